"""The job that traces the exact outlines of one curve's zones, and saves them as a table."""

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from parasweep._io.files import write_text
from parasweep.errors import counted
from parasweep.orbits.outlines import find_outlines
from parasweep.pipeline.made_from import Task


def save_outlines(task: Task, processes: int) -> str:
    """Write the table, and sum it up. The root finders hold the GIL, so threads would not do."""
    plane = task.settings["cell"], dict(task.settings["window"]), task.settings["max_period"]
    if processes == 1:
        table = find_outlines(*plane)
    else:
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(processes, context, _end_with_parent) as pool:
            table = find_outlines(*plane, pool.map)
    write_text(Path(task.outputs[0]), table.to_csv(index=False))
    return f"Traced {counted(table['zone'].nunique(), 'zone')}."


def _end_with_parent() -> None:
    """Keep a worker from waiting for ever once its job has been killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
