"""The Celery workers, and the notifier that wakes them. Internal: programs import `nanoring`."""
