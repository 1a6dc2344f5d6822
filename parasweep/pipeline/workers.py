"""Processes for work that holds the GIL, as drawing does."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from parasweep.errors import InputError


@contextmanager
def worker_processes(count: int) -> Iterator[Executor]:
    """Forks of this process, so that all share its imports. It must have no threads yet."""
    context = multiprocessing.get_context("fork")
    pool = (
        ProcessPoolExecutor(count, context, _end_with_parent)
        if count > 1
        else ThreadPoolExecutor(1)
    )
    try:
        pool.submit(int)  # The first task starts them all.
        yield pool
    except BrokenProcessPool:
        raise InputError(
            "a worker was killed, perhaps for lack of memory. Use fewer cores"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer.
    threading.Thread(target=wait, daemon=True).start()
