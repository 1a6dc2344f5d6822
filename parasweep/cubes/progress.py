"""Progress and time left, as plain lines that suit a terminal and a log alike."""

import sys
from time import monotonic

_SECONDS_BETWEEN_LINES = 5


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def byte_size(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


class Progress:
    """Prints a line now and then, and nothing at all for short work."""

    def __init__(self, label: str, total: int, done: int = 0) -> None:
        self._label, self._total, self.done = label, total, done
        self._first: tuple[float, int] | None = None
        self._printed = monotonic()

    def advance(self, amount: int = 1) -> None:
        self.done += amount
        now = monotonic()
        if self._first is None:  # The wait for a compiler or a queue says nothing of the pace.
            self._first, self._printed = (now, self.done), now
        since, done_then = self._first
        if now - self._printed >= _SECONDS_BETWEEN_LINES and done_then < self.done < self._total:
            self._printed = now
            left = (self._total - self.done) * (now - since) / (self.done - done_then)
            line = f"{self.done / self._total:.0%} done, about {duration(left)} left"
            print(f"{self._label}: {line}", file=sys.stderr, flush=True)
