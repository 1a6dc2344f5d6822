"""Real signals, sent just before a run changes the file system."""

import multiprocessing
import os
import signal
import sys
from itertools import count

import pytest

import parasweep
from parasweep.cubes.places import Place
from tests.cubes.support import SHARDS, assert_holds, shard_files, store, work_on

FORK = multiprocessing.get_context("fork")
OLD = {"iterations": 50}


def start_doomed(path, is_fatal, fatal_signal):
    def watch(event, arguments):
        if event in ("os.rename", "os.remove", "os.rmdir") and is_fatal(event, arguments):
            os.kill(os.getpid(), fatal_signal)

    def run():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A runner may ignore it.
        sys.addaudithook(watch)
        store(path, threads=1)

    process = FORK.Process(target=run)
    process.start()
    return process


def at_change(number, event, where):
    """The `number`-th event of a kind whose source, or target, holds the text `where`."""
    seen = count(1)
    return lambda name, paths: (
        name == event and where in " ".join(map(str, paths[:2])) and next(seen) == number
    )


POINTS = {
    "laying out the store": (3, "os.rename", ".new/store"),
    "before the work exists": (1, "os.rename", ".new "),
    "within the first shard": (5, "os.rename", "drafts"),
    "before a receipt": (2, "os.rename", "receipts"),
    "before the last receipt": (SHARDS, "os.rename", "receipts"),
    "sealing": (2, "os.rename", "/store/rhythm/zarr.json"),
    "before the old cube moves out": (1, "os.rename", "previous"),
    "between the two moves": (1, "os.rename", "/store "),
    "before the old cube is removed": (2, "os.rename", "previous"),
    "removing the old cube": (4, "os.remove", "c.0.0.0 "),
    "removing the work": (1, "os.remove", "recipe.json"),
}


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    ("point", "fatal_signal"),
    [
        *((point, signal.SIGKILL) for point in POINTS),
        ("within the first shard", signal.SIGINT),
        ("between the two moves", signal.SIGINT),
    ],
)
def test_a_killed_run_loses_nothing(tmp_path, point, fatal_signal):
    path = tmp_path / "cube.zarr"
    store(path, **OLD)
    process = start_doomed(path, at_change(*POINTS[point]), fatal_signal)
    process.join(120)
    assert process.exitcode == (-signal.SIGKILL if fatal_signal == signal.SIGKILL else 1)

    work = work_on(path)
    # The old cube or the new one is there, whole. For an instant the old one stands aside.
    if work.is_done():
        assert_holds(path)
    else:
        assert_holds(path if path.exists() else work.place.work_root / "previous", **OLD)
    finished = shard_files(path) if work.is_done() else {}
    for shard in range(SHARDS):
        if receipt := work.folder.intact(shard):
            files = shard_files(work.folder.store)
            finished |= {name: files[name] for name in receipt.files if name in files}

    store(path)
    assert_holds(path)
    assert finished.items() <= shard_files(path).items()
    assert [each.name for each in tmp_path.iterdir()] == ["cube.zarr"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_discarding_after_a_kill_between_the_moves_brings_the_old_cube_back(tmp_path):
    path = tmp_path / "cube.zarr"
    store(path, **OLD)
    start_doomed(path, at_change(*POINTS["between the two moves"]), signal.SIGKILL).join(120)
    assert not path.exists()
    Place.at(path).discard_work()
    assert_holds(path, **OLD)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_second_run_is_refused_while_the_first_lives(tmp_path):
    path = tmp_path / "cube.zarr"
    first = start_doomed(path, at_change(*POINTS["before a receipt"]), signal.SIGSTOP)
    os.waitpid(first.pid, os.WUNTRACED)
    try:
        for intrude in (lambda: store(path, **OLD), Place.at(path).discard_work):
            with pytest.raises(parasweep.InputError, match="another run is at work"):
                intrude()
    finally:
        os.kill(first.pid, signal.SIGCONT)
    first.join(120)
    assert_holds(path)
