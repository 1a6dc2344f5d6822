"""Whoever asks for a zone or for attractors can end the search once it is no longer wanted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextmanager
def interrupted_by(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` between the steps of this thread's searches. It may wait, or raise."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def allow_interrupt() -> None:
    _check.get()()
