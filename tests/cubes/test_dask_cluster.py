"""A Dask cluster of several processes, on loopback."""

import os
import signal
import threading
import time

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import parasweep
from parasweep.cubes import tasks
from parasweep.cubes.manifest import Manifest
from tests.core.measured.points import noisy_points
from tests.cubes.sampled import CURVES
from tests.cubes.support import KEYS, assert_holds, build_of, store
from tests.pipeline.support import Project

NOISY = {"model": "reentry", "ts": [0.7, 0.8, 0.9], "seed": [1, 2, 3], "noise": 0.03, "beats": 500}
OWN_CURVES = KEYS | {
    "prc": [
        lambda phase: 1 - phase * (1 - phase) / 2,
        {"name": "measured", "measured": noisy_points("B"), "resamples": 2},
    ]
}
SAMPLED = CURVES | {"samples": 6}
OPTIONS = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
SLOW = {"iterations": 3_000_000, "prc": ["A", "B", "D"]}


@pytest.fixture(scope="module")
def scheduler_file(tmp_path_factory):
    return str(tmp_path_factory.mktemp("dask") / "scheduler.json")


@pytest.fixture(scope="module")
def cluster(scheduler_file):
    with LocalCluster(
        n_workers=2, scheduler_kwargs={"scheduler_file": scheduler_file}, **OPTIONS
    ) as cluster:
        yield cluster


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(
    ("keys", "stored"),
    [(KEYS, False), (NOISY, True), (OWN_CURVES, True), (SAMPLED, False), (SAMPLED, True)],
)
def test_sweep_uses_the_active_client(cluster, tmp_path, keys, stored):
    with Client(cluster) as client:
        before = tasks_run(client)
        path = tmp_path / "cube.zarr" if stored else None
        remote = parasweep.sweep(**keys, block_cells=4, store=path)
        assert tasks_run(client) > before
    xr.testing.assert_identical(remote.load(), parasweep.sweep(**keys))


@pytest.mark.slow
@pytest.mark.parametrize("by", ["scheduler", "scheduler_file"])
def test_the_workflow_finds_the_cluster_in_the_config(cluster, scheduler_file, tmp_path, by):
    with Client(cluster, set_as_default=False) as client:
        where = {"scheduler": cluster.scheduler_address, "scheduler_file": scheduler_file}
        project = Project(tmp_path, sweeps={"small": KEYS}, execution={by: where[by]})
        before = tasks_run(client)
        project.run("cubes")
        assert tasks_run(client) > before
    project.assert_holds("small", KEYS)


def test_a_lost_worker_costs_only_its_shard(cluster, tmp_path):
    path = tmp_path / "cube.zarr"
    drafts = build_of(path, **SLOW).checkpoint.path / "drafts"
    with Client(cluster) as client:
        pids = client.run(os.getpid)
        killed = []

        def kill_a_busy_worker():
            while not killed and not path.exists():
                time.sleep(0.005)
                for pid in pids.values():
                    files = psutil.Process(pid).open_files()
                    if not killed and any(str(drafts) in file.path for file in files):
                        os.kill(pid, signal.SIGKILL)
                        killed.append(pid)

        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        store(path, **SLOW)
        killer.join()
    assert killed
    xr.testing.assert_identical(parasweep.open_cube(path).load(), parasweep.sweep(**KEYS | SLOW))


def test_workers_reuse_what_an_earlier_run_on_them_has_left(cluster, path):
    longer = {"te_ts": {"start": 1.5, "stop": 2.7, "num": 13}}
    with Client(cluster):
        store(path)
        store(path, **longer)
    assert sum(entry.reused for entry in Manifest.read(path).shards) == 66
    assert_holds(path, **longer)


def test_a_scheduler_with_no_workers_is_told_of_until_one_comes(path, monkeypatch):
    lines = []
    monkeypatch.setattr(tasks, "_SECONDS_BETWEEN_REMINDERS", 0.05)
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **OPTIONS) as empty,
        Client(empty),
    ):

        def start_a_worker_when_told_twice(line):
            lines.append(line)
            if len(lines) == 2:
                empty.scale(1)

        monkeypatch.setattr(tasks, "tell", start_a_worker_when_told_twice)
        store(path)
        assert f"{empty.scheduler_address} has no workers" in lines[1]
    assert_holds(path)


def test_a_missing_scheduler_file_is_one_clear_error(tmp_path):
    project = Project(tmp_path, sweeps={"small": KEYS}, execution={"scheduler_file": "gone.json"})
    assert "scheduler file gone.json does not exist" in project.fail("cubes")
