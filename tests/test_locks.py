"""Locks between the nodes of a cluster, whose file system lets `flock` succeed on all of them."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import parasweep
from parasweep import _locks
from parasweep._locks import is_locked, locked
from tests.cubes.support import CELLS, assert_holds, computed_by_store, store
from tests.cubes.test_kills import at_change, start_doomed

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")

FORK = multiprocessing.get_context("fork")


@pytest.fixture(autouse=True)
def become(monkeypatch):
    """Move to another node. A process that is forked stays on the node that it began on."""
    monkeypatch.setattr("fcntl.flock", lambda *arguments: None)
    monkeypatch.setattr(_locks, "_SECONDS_BETWEEN_BEATS", 0.05)
    monkeypatch.setattr(_locks, "SECONDS_TO_LAPSE", 2)
    return lambda node: monkeypatch.setattr(socket, "gethostname", lambda: node)


def test_one_node_at_a_time_has_the_lock(tmp_path, become):
    count = tmp_path / "count"
    count.write_text("0")

    def add():
        for _ in range(15):
            with locked(tmp_path / "work/lock"):
                seen = int(count.read_text())
                time.sleep(0.002)
                count.write_text(str(seen + 1))

    jobs = []
    for node in "abcd":
        become(node)
        jobs.append(FORK.Process(target=add))
        jobs[-1].start()
    for job in jobs:
        job.join()
    assert count.read_text() == "60"


def test_the_folder_may_go_just_as_it_is_found_but_a_broken_link_is_an_error(tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    mkdir, removals = os.mkdir, [work.rmdir]

    def beside_a_leaving_holder(*arguments):
        try:
            mkdir(*arguments)
        finally:
            if removals:
                removals.pop()()

    monkeypatch.setattr(os, "mkdir", beside_a_leaving_holder)
    with locked(work / "lock"):
        assert is_locked(work / "lock") and not removals
    work.symlink_to(tmp_path / "absent")
    with pytest.raises(FileExistsError), locked(work / "lock"):
        pass


@pytest.mark.parametrize("seconds_behind", [0, 3600])
def test_a_run_on_another_node_is_refused_whatever_its_clock(
    tmp_path, become, monkeypatch, seconds_behind
):
    with locked(tmp_path / ".cube.zarr.work/run.lock"):
        node, now = socket.gethostname(), time.time
        become("other")
        monkeypatch.setattr(time, "time", lambda: now() + seconds_behind)
        with pytest.raises(parasweep.InputError, match=f"another run is at work.* on {node}"):
            store(tmp_path / "cube.zarr")


def test_a_run_that_died_on_one_node_is_finished_on_another(tmp_path, become):
    path = tmp_path / "cube.zarr"
    start_doomed(path, at_change(3, "os.rename", "receipts")).join()
    assert not is_locked(tmp_path / ".cube.zarr.work/run.lock")
    become("other")
    assert 0 < computed_by_store(path) < CELLS
    assert_holds(path)


def test_a_suspended_run_that_was_taken_over_changes_nothing_when_it_wakes(tmp_path, become, capfd):
    path = tmp_path / "cube.zarr"
    first = start_doomed(path, at_change(2, "os.rename", "receipts"), signal.SIGSTOP)
    os.waitpid(first.pid, os.WUNTRACED)
    try:
        become("other")
        store(path, iterations=50)
    finally:
        os.kill(first.pid, signal.SIGCONT)
    first.join()
    assert "another run has taken over" in capfd.readouterr().err
    assert_holds(path, iterations=50)


def test_sweeping_and_opening_need_neither_fcntl_nor_fork(tmp_path):
    """The libraries come first, since on this system they take their own ways through fcntl."""
    code = (
        "import os, sys, dask.threaded, numba, psutil, xarray, zarr\n"
        "sys.modules['fcntl'] = None\n"
        "del os.fork\n"
        "import parasweep\n"
        "parasweep.sweep(prc='B', te_ts=[2, 2.25], theta_ts=0.4, store='cube.zarr')\n"
        "print(int(parasweep.open_cube('cube.zarr').cycle_sinus[1]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path) == b"8\n"
