"""A record is fitted in a process of its own, which leaves the page quick and can be ended."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from parasweep.core.beats import BeatSeries
from parasweep.errors import InputError, collecting_warnings
from parasweep.explorer.jobs import Work

_LATER = {
    "estimate": "fitting the best one to the whole record",
    "verdict": "comparing its free runs with the record",
    "forecaster": "preparing the forecast",
    "summary": "finding the ranges and the backtest",
}
"""These parts of a fit's evidence are worked out in turn, after the search."""
STEPS = {
    "focus": "searching for a focus, which takes longest",
    "rivals": "searching the other mechanisms",
    "drift": "trying rests and drift",
    **_LATER,
}
_NICENESS, _LOOK_SECONDS = 10, 0.1


class Progress(NamedTuple):
    done: int
    """So many of the steps are over."""
    seconds: int


def fit_apart(beats: BeatSeries, interpolated: str, work: Work) -> Iterator[Progress | bytes]:
    """Yield the progress each second, and at last the file that `Fit.save` would write."""
    ours, theirs = Pipe()
    # `multiprocessing` would run the user's script again in the new process.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
        stdin=subprocess.DEVNULL,
        pass_fds=[theirs.fileno()],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the server, whose end also ends the fit.
    )
    theirs.close()
    start, told = time.monotonic(), Progress(0, 0)
    try:
        yield told
        ours.send((beats, interpolated, work.threads))
        while isinstance(news := ours.recv() if ours.poll(_LOOK_SECONDS) else told.done, int):
            work.check()
            if (progress := Progress(news, int(time.monotonic() - start))) != told:
                yield (told := progress)
    except (EOFError, ConnectionError):
        raise InputError(
            "the fit ended without a result. It may have lacked memory, or the terminal says why"
        ) from None
    finally:
        process.kill()
        process.wait()
        ours.close()
    if isinstance(news, InputError):
        raise news
    yield news


def _fit_for(server: Connection) -> None:
    """Fit the record that the server sends. This runs in the new process."""
    from parasweep.fitting.report import saved
    from parasweep.fitting.result import examining

    def begin(step: str) -> None:
        server.send([*STEPS].index(step))

    beats, interpolated, threads = server.recv()
    threading.Thread(target=_end_with, args=[server], daemon=True).start()
    os.nice(_NICENESS)
    try:
        # The saved fit holds the warnings about its record.
        with collecting_warnings(), examining([beats], interpolated, threads) as evidence:
            evidence = replace(evidence, begin=begin)
            for part in ("searches", *_LATER):
                if part in _LATER:
                    begin(part)
                getattr(evidence, part)
    except InputError as error:
        server.send(InputError(str(error)))
        return
    with TemporaryDirectory() as folder:
        saved.save(evidence, path := Path(folder, saved.FILE_NAME))
        file = path.read_bytes()
    server.send(file)


def _end_with(server: Connection) -> None:
    with suppress(EOFError, OSError):
        server.recv()
    os._exit(1)


if __name__ == "__main__":
    _fit_for(Connection(int(sys.argv[1])))
