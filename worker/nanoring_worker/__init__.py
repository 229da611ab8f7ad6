"""The Celery workers, and the bell that wakes them. Internal: programs import `nanoring`."""
