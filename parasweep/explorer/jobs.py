"""Runs the page's work in the background, so that a newer request can cancel an older one."""

import logging
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from parasweep.errors import InputError, collecting_warnings
from parasweep.explorer.cells import Work

T = TypeVar("T")

_PAUSE = 0.03
"""Seconds. A turn of the wheel or a drag sends many requests, of which only the last counts."""


class Cancelled(Exception):
    """A newer request has taken this one's place."""


OnPage = Callable[[Callable[[], None]], Any]
"""Runs a function where the page may be changed."""
Tell = Callable[[str | None, list[str]], None]
"""Takes the error of a request, or None, and its warnings."""


class Jobs:
    """Those of one page."""

    def __init__(self, on_page: OnPage, threads: int) -> None:
        self.soon, self._threads = on_page, threads
        self._all: list[Latest] = []

    def latest(self, tell: Tell) -> "Latest":
        self._all.append(Latest(self.soon, tell, self._threads))
        return self._all[-1]

    def close(self) -> None:
        for each in self._all:
            each.close()


class Latest:
    """One thread, that works on the latest request of one kind."""

    def __init__(self, on_page: OnPage, tell: Tell, threads: int) -> None:
        self._on_page, self._tell, self._threads = on_page, tell, threads
        self._thread, self._cancelled = ThreadPoolExecutor(1), threading.Event()

    def start(self, steps: Callable[[Work], Iterable[T]], show: Callable[[T], None]) -> None:
        """Show what each step gives, unless a newer request has come."""
        self.cancel()
        self._cancelled = cancelled = threading.Event()

        def check() -> None:
            if cancelled.is_set():
                raise Cancelled

        def deliver(action: Callable[[], None]) -> None:
            check()
            self._on_page(lambda: None if cancelled.is_set() else action())

        def run() -> None:
            cancelled.wait(_PAUSE)
            with suppress(Cancelled), collecting_warnings() as doubts:
                error = None
                try:
                    check()
                    for result in steps(Work(self._threads, check)):
                        deliver(partial(show, result))
                except Cancelled:
                    raise
                except (InputError, OSError) as refusal:
                    error = str(refusal)
                except Exception as fault:  # A user's model may raise anything.
                    logging.getLogger(__name__).exception("The page's work failed")
                    error = f"{type(fault).__name__}: {fault}. The terminal shows where"
                deliver(partial(self._tell, error, doubts))

        self._thread.submit(run)

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
        self._thread.shutdown(wait=False)
