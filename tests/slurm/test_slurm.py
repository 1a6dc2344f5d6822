"""The workflow on a real Slurm. Run these with `make test-slurm`."""

import os
import re
import signal
import subprocess
import time

import pytest
from dask_jobqueue import SLURMCluster

from tests.pipeline.support import Project, cells_computed
from tests.records.readers.physionet import serving

pytestmark = pytest.mark.slurm

KEYS = {
    "prc": ["A"],
    "te_ts": {"start": 1.01, "stop": 3.99, "num": 48},
    "theta_ts": {"start": 0, "stop": 0.9, "num": 32},
    "iterations": 1_000_000,
}
# This Slurm keeps no accounts, and its jobs are short.
PROFILE = [
    *("--profile", "profiles/slurm"),
    *("--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


def slurm_jobs(*options):
    command = ["squeue", "--noheader", "--format=%i|%T|%C|%m|%l|%k", *options]
    return [line.split("|") for line in subprocess.check_output(command, text=True).splitlines()]


def test_through_the_profile_with_a_job_cancelled(tmp_path):
    project = Project(tmp_path, sweeps={"long": KEYS}, execution={"block_cells": 32, "jobs": 2})
    plan = project.run("--dry-run", *PROFILE)
    run = project.start(*PROFILE)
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
    shown = re.search(r"rule compute_shards:.*?threads: (\d+).*?resources: ([^\n]*)", plan, re.S)
    memory, minutes = (re.search(rf"{key}=(\d+)", shown[2])[1] for key in ("mem_mb", "runtime"))
    first_try = min(jobs, key=lambda job: int(job[0]))
    assert first_try[2:5] == [shown[1], f"{memory}M", f"{minutes}:00"] and shown[1] == "4"


def test_a_killed_run_and_an_edited_config_while_jobs_are_queued(tmp_path):
    keys = KEYS | {"iterations": 2000}
    longer = keys | {"prc": ["A", "B"]}
    project = Project(tmp_path, sweeps={"queued": keys}, execution={"block_cells": 400, "jobs": 2})
    subprocess.run(["scontrol", "update", "PartitionName=main", "State=DOWN"], check=True)
    try:
        first = project.start("cubes", *PROFILE, start_new_session=True)
        while len(slurm_jobs()) < 2:
            assert first.poll() is None, first.stdout.read()
            time.sleep(0.1)
        os.killpg(first.pid, signal.SIGKILL)
        first.communicate()

        project.configure(sweeps={"queued": longer}, execution={"block_cells": 400})
        second = project.start("cubes", *PROFILE)
        assert any("Waiting for 2 jobs" in line for line in second.stdout)
        assert len(slurm_jobs()) == 2
        (tmp_path / "mine.yaml").write_text("sweeps: {half typed")
        (tmp_path / "config/config.yaml").unlink()
    finally:
        subprocess.run(["scontrol", "update", "PartitionName=main", "State=UP"], check=True)
    output = second.stdout.read()
    assert second.wait() == 0, output

    assert "1,536 cells will be reused and 1,536 computed" in output
    logs = "".join(log.read_text() for log in tmp_path.glob("results/logs/compute_shards/*/*"))
    assert cells_computed(logs) == 1536
    project.assert_holds("queued", longer)
    assert {job[1] for job in slurm_jobs("--states=all") if "queued" in job[5]} == {"COMPLETED"}


def test_a_record_is_downloaded_before_its_job_is_submitted(tmp_path):
    project = Project(tmp_path / "study", records={"net": "physionet:demo/rec"})
    with serving(tmp_path / "server") as server:
        project.environment = os.environ | server.environment
        run = project.start("results/records/net/summary.json", *PROFILE)
        assert any("has been submitted" in line for line in run.stdout)
    output = run.stdout.read()
    assert run.wait() == 0, output
    assert "error" not in (project.folder / "results/records/net/summary.json").read_text()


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
