"""Background jobs. Their state is in PostgreSQL; Redis carries only their ids."""
