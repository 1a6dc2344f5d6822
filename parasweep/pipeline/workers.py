"""Processes for work that holds the GIL, as drawing does."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from parasweep.errors import InputError

_function: Callable[..., None]
"""In a worker. It is inherited, and so need not be pickled."""


def call_in_forks(
    function: Callable[..., None], calls: Iterable[Sequence[Any]], count: int
) -> None:
    """Call it with each list of arguments, in forks that share all that this process has loaded."""
    if count == 1:
        for arguments in calls:
            function(*arguments)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start, (function,))
    try:
        list(pool.map(_call, calls))
    except BrokenProcessPool:
        raise InputError(
            "a worker was killed, perhaps for lack of memory. Use fewer cores"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _call(arguments: Sequence[Any]) -> None:
    _function(*arguments)


def _start(function: Callable[..., None]) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(1)
