"""The workflow on a real Slurm. Run these with `make test-slurm`."""

import re
import subprocess
import time

import pytest
from dask_jobqueue import SLURMCluster

from tests.workflow.support import Project

pytestmark = pytest.mark.slurm

KEYS = {
    "prc": ["A"],
    "te_ts": {"start": 1.01, "stop": 3.99, "num": 48},
    "theta_ts": {"start": 0, "stop": 0.9, "num": 32},
    "iterations": 1_000_000,
}
# This Slurm keeps no accounts, and its jobs are short.
WITHOUT_ACCOUNTING = [
    *("--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


def slurm_jobs(*options):
    command = ["squeue", "--noheader", "--format=%i|%T|%C|%m|%l|%k", *options]
    return [line.split("|") for line in subprocess.check_output(command, text=True).splitlines()]


def test_through_the_profile_with_a_job_cancelled(tmp_path):
    project = Project(tmp_path, sweeps={"long": KEYS}, execution={"block_cells": 32, "jobs": 2})
    run = project.start("--profile", "profiles/slurm", *WITHOUT_ACCOUNTING)
    while not list(tmp_path.glob("results/long/.cube.zarr.work/*/receipts/*")):
        assert run.poll() is None, run.stdout.read()
        time.sleep(0.01)
    subprocess.run(["scancel", slurm_jobs("--states=RUNNING")[0][0]], check=True)
    output = run.communicate(timeout=400)[0]
    assert run.returncode == 0, output

    project.assert_holds("long", KEYS)
    assert (tmp_path / "results/long/figures/zones_A.png").exists()
    logs = "".join(log.read_text() for log in tmp_path.glob("results/logs/compute_shards/*/*"))
    assert sum(map(int, re.findall(r"kept (\d+)", logs))) > 0, output

    jobs = [job for job in slurm_jobs("--states=all") if "compute_shards" in job[5]]
    assert sorted(job[1] for job in jobs) == ["CANCELLED", "COMPLETED", "COMPLETED"]
    assert {job[2] for job in jobs} == {"4"}
    assert all(job[4] != "UNLIMITED" and job[3].endswith("M") for job in jobs)


def test_through_dask_jobqueue(tmp_path):
    heart = {"model": "parasystole", "prc": "B", "te": 1.76, "noise": [0, 0.07], "beats": 2000}
    sweeps = {"map": KEYS | {"iterations": 20_000}, "heart": heart}
    with SLURMCluster(
        cores=1,
        memory="1.5GB",
        walltime="00:10:00",
        worker_extra_args=["--host 127.0.0.1", "--no-dashboard"],
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        log_directory=str(tmp_path / "workers"),
        n_workers=2,
    ) as cluster:
        execution = {"scheduler": cluster.scheduler_address, "block_cells": 100}
        project = Project(tmp_path, sweeps=sweeps, execution=execution)
        project.run("cubes")
        assert cluster.scheduler.n_tasks > 10
    for name, keys in sweeps.items():
        project.assert_holds(name, keys)
