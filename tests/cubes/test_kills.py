"""Real signals, sent just before a run changes the file system."""

import multiprocessing
import os
import shutil
import signal
import sys
from itertools import count

import pytest

import parasweep
from parasweep.cubes.store import Location
from tests.cubes.support import (
    CELLS,
    KEYS,
    assert_holds,
    assert_same_bits,
    build_of,
    computed_by_store,
    store,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")

FORK = multiprocessing.get_context("fork")
CHANGES = ("os.rename", "os.remove", "os.rmdir")
OLD = {
    "growing": {"theta_ts": [0.2, 0.4]},
    "superseding": {"theta_ts": [0.2, 0.4, 0.8]},
}
SAMPLED = 23
NEW_CELLS = CELLS // 3


def start_doomed(path, is_fatal, fatal_signal=signal.SIGKILL, **changes):
    def watch(event, arguments):
        if event in CHANGES and is_fatal(event, " ".join(map(str, arguments[:2]))):
            os.kill(os.getpid(), fatal_signal)

    def run():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A runner may ignore it.
        sys.addaudithook(watch)
        store(path, threads=1, **changes)

    process = FORK.Process(target=run)
    process.start()
    return process


def at_change(number, event, where):
    """The `number`-th event of a kind whose source, or target, holds the text `where`."""
    seen = count(1)
    return lambda name, paths: name == event and where in paths and next(seen) == number


def at_step(number):
    """Each move of a folder counts, and a sample of the changes that are made to many files."""
    seen, others = count(1), count()

    def is_fatal(event, paths):
        moves_a_folder = event == "os.rename" and os.path.isdir(paths.split()[0])  # noqa: PTH112
        return (moves_a_folder or next(others) % SAMPLED == 0) and next(seen) == number

    return is_fatal


def cubes_at(path):
    location = Location.at(path)
    return [parasweep.open_cube(each).load() for each in [path, *location.superseded()]]


@pytest.mark.parametrize("case", [*OLD, "undoing a slip"])
@pytest.mark.slow
def test_a_kill_at_any_point_loses_neither_cube(tmp_path, case):
    old_keys = OLD.get(case, OLD["superseding"])
    old, new = parasweep.sweep(**KEYS | old_keys), parasweep.sweep(**KEYS)
    if case not in OLD:
        store(tmp_path / "start/cube.zarr")
    store(tmp_path / "start/cube.zarr", **old_keys)

    for step in count(1):
        path = shutil.copytree(tmp_path / "start", tmp_path / str(step)) / "cube.zarr"
        process = start_doomed(path, at_step(step))
        process.join(120)
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL

        found = cubes_at(path)
        assert all(cube.identical(old) or cube.identical(new) for cube in found), step
        assert any(cube.identical(old) for cube in found) or case == "growing", step
        build = build_of(path)
        left = 0 if build.result else sum(build.missing.values())
        assert computed_by_store(path) == left <= NEW_CELLS * (case in OLD), step

        published, *superseded = cubes_at(path)
        assert_same_bits(published, new)
        assert [cube.identical(old) for cube in superseded] == [True] * (case != "growing"), step
        kept = {"cube.zarr", *["cube.zarr.superseded"] * (case != "growing")}
        assert {each.name for each in path.parent.iterdir()} == kept, step
    assert step > (12 if case in OLD else 3)


@pytest.mark.parametrize("fatal_signal", [signal.SIGKILL, signal.SIGINT])
def test_finished_shards_are_not_computed_again(path, fatal_signal):
    process = start_doomed(path, at_change(3, "os.rename", "receipts"), fatal_signal)
    process.join(120)
    assert process.exitcode == (-signal.SIGKILL if fatal_signal == signal.SIGKILL else 1)
    done = int(parasweep.open_cube(path, partial=True).computed.sum())
    assert done >= 30
    assert computed_by_store(path) == CELLS - done
    assert_holds(path)


@pytest.mark.parametrize("superseded", [False, True])
def test_discarding_after_a_kill_between_the_moves_brings_the_old_cube_back(path, superseded):
    store(path, iterations=50)
    start_doomed(path, at_change(1, "os.rename", "/store ")).join(120)
    assert not path.exists()
    Location.at(path).discard(superseded)
    assert path.exists()
    assert_holds(path, iterations=50)


def test_a_second_run_is_refused_while_the_first_lives(path):
    first = start_doomed(path, at_change(2, "os.rename", "receipts"), signal.SIGSTOP)
    os.waitpid(first.pid, os.WUNTRACED)
    try:
        for intrude in (lambda: store(path, iterations=50), Location.at(path).discard):
            with pytest.raises(parasweep.InputError, match="another run is at work"):
                intrude()
    finally:
        os.kill(first.pid, signal.SIGCONT)
    first.join(120)
    assert_holds(path)


def test_two_jobs_with_the_same_shards_compute_each_once(path):
    """As when the job of a killed run is still alive."""
    build_of(path).prepare()
    computed = FORK.Value("i", 0)

    def add(cells):
        with computed.get_lock():
            computed.value += cells or 0

    jobs = [
        FORK.Process(target=lambda: build_of(path).compute(range(4), 1, on_done=add))
        for _ in range(2)
    ]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join(120)
    assert ([job.exitcode for job in jobs], computed.value) == ([0, 0], CELLS)
