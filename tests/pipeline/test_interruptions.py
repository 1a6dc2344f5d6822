"""The whole workflow, stopped as users and machines stop it."""

import json
import os
import re
import signal
import time

import psutil
import pytest

from parasweep.cli import main
from tests.pipeline.support import Project

KEYS = {
    "prc": "A",
    "te_ts": {"start": 1.01, "stop": 3.99, "num": 48},
    "theta_ts": {"start": 0, "stop": 0.9, "num": 32},
    "iterations": 1_000_000,
}


def receipts(project):
    return len(list(project.folder.glob("results/long/.cube.zarr.work/*/receipts/*")))


def as_from_a_terminal():
    os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start_and_wait_for(project, count):
    run = project.start("cubes", preexec_fn=as_from_a_terminal)
    while receipts(project) < count:
        assert run.poll() is None, run.stdout.read()
        time.sleep(0.01)
    return run


@pytest.mark.slow
def test_ctrl_c_then_a_second_run_then_kill_9_then_the_rest(tmp_path, monkeypatch, capsys):
    execution = {"block_cells": 32, "jobs": 2}
    project = Project(tmp_path, sweeps={"long": KEYS}, execution=execution)
    monkeypatch.chdir(tmp_path)

    run = start_and_wait_for(project, 3)
    family = psutil.Process(run.pid).children(recursive=True)
    assert not [
        port for each in family for port in each.net_connections() if port.status == "LISTEN"
    ]
    os.killpg(run.pid, signal.SIGINT)
    run.communicate()
    assert run.returncode != 0 and not project.cube("long").exists()

    run = start_and_wait_for(project, receipts(project) + 3)
    os.killpg(run.pid, signal.SIGSTOP)
    try:
        assert "another run is at work" in project.fail("cubes")
        capsys.readouterr()
        main(["status", "--json", "--configfile", "mine.yaml"])
        (status,) = json.loads(capsys.readouterr().out)
    finally:
        os.killpg(run.pid, signal.SIGKILL)
        run.communicate()
    assert status["state"] == "running" and status["seconds_left"] > 0
    assert 0 < len(status["missing_shards"]) == status["shards"] - receipts(project)

    output = project.run("cubes")
    computed = sum(map(int, re.findall(r"Computed (\d+) shards", output)))
    assert computed == len(status["missing_shards"])
    project.assert_holds("long", KEYS)
