"""The Celery worker: extraction, analysis, export and loading. It has no public Python names."""
