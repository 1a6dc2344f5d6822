"""Progress and time left, as plain lines that suit a terminal and a log alike."""

import sys
import time
from collections.abc import Callable

_SECONDS_BETWEEN_LINES = 5


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 else "under 1 s"


def byte_size(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


def progress_line(done: int, total: int, done_in_run: int, seconds: float) -> str:
    left = ""
    if done_in_run > 0 and done < total:
        left = f", about {duration((total - done) * seconds / done_in_run)} left"
    return f"{done / total:.0%} done{left}"


class Ticker:
    """Prints a line now and then, and nothing at all for short work."""

    def __init__(self, label: str, line: Callable[[], str]) -> None:
        self._label, self._line = label, line
        self._last = time.monotonic()

    def tick(self) -> None:
        if time.monotonic() - self._last >= _SECONDS_BETWEEN_LINES:
            self._last = time.monotonic()
            print(f"{self._label}: {self._line()}", file=sys.stderr, flush=True)
