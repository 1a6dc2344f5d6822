"""Runs independent tasks on Dask: in this process's threads, or on a distributed cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import dask.threaded
from dask.callbacks import Callback
from dask.system import CPU_COUNT

from parasweep.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
R = TypeVar("R")


def active_client() -> Client | None:
    """The user's Dask client, if there is one. Nobody has one without importing `distributed`."""
    if "distributed" not in sys.modules:
        return None
    try:
        client: Client = sys.modules["distributed"].get_client()
    except ValueError:
        return None
    return client


def connect(scheduler: str | None, scheduler_file: str | None) -> Client:
    from distributed import Client

    if scheduler_file and not Path(scheduler_file).is_file():  # Dask would wait for ever.
        raise InputError(
            f"the scheduler file {scheduler_file} does not exist. Start the cluster first"
        )
    try:
        return Client(scheduler, scheduler_file=scheduler_file, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler or scheduler_file} ({error}). Start the "
            "cluster, or take the scheduler out of the config"
        ) from None


def run_tasks(
    task: Callable[[T], R],
    items: Sequence[T],
    on_done: Callable[[R], None],
    threads: int | None = None,
    client: Client | None = None,
) -> None:
    """Call `task` on each item, and `on_done` here on each result, which is then let go."""
    if client is not None:
        _run_on_cluster(task, items, on_done, client)
        return

    # Dask keeps every result until the end, so each goes in a list that the callback empties.
    def boxed(item: T) -> list[R]:
        return [task(item)]

    def after_task(key: Any, result: list[R], *state: Any) -> None:
        on_done(result.pop())

    graph = {("task", i): (partial(boxed, item),) for i, item in enumerate(items)}
    callbacks = [Callback(posttask=after_task)._callback]
    # A pool of our own is joined on the way out, so no task outlives an error or Ctrl-C.
    with dask.threaded.ContextAwareThreadPoolExecutor(threads or CPU_COUNT) as pool:
        dask.threaded.get(graph, list(graph), pool=pool, callbacks=callbacks)


def _run_on_cluster(
    task: Callable[[T], R], items: Sequence[T], on_done: Callable[[R], None], client: Client
) -> None:
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        print("Waiting for the Dask cluster's first worker.", file=sys.stderr, flush=True)
    pending = as_completed(client.map(task, items, pure=False), loop=client.loop)
    try:
        for future in pending:
            on_done(future.result())
            future.release()
    except KilledWorker as error:
        raise InputError(
            f"Dask workers keep dying, last at {error.last_worker.address}. Check their memory "
            "and time limits, then run again"
        ) from None
    finally:
        client.cancel(list(pending.futures))
