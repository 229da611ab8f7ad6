"""A token bucket for each user, in this process's event loop."""

import time


class RateLimit:
    def __init__(self, per_second: float, burst: int) -> None:
        self._rate, self._burst = per_second, burst
        self._buckets: dict[str, tuple[float, float]] = {}  # the level, and when it was that

    def take(self, user: str) -> float:
        """0 if the request may go ahead, and otherwise the seconds until one may."""
        now = time.monotonic()
        level, then = self._buckets.get(user, (self._burst, now))
        level = min(self._burst, level + (now - then) * self._rate)
        if level < 1:
            return (1 - level) / self._rate
        self._buckets[user] = level - 1, now
        return 0
