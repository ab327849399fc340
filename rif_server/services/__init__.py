"""Private PostgreSQL and Redis, and the worker process."""
