"""What a run says, and refuses, before it computes anything."""

import json
import re
import subprocess
import sys

import pytest

from parasweep.cubes.build import Build
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.status import estimate
from parasweep.cubes.store import Location
from parasweep.cubes.tasks import Progress
from parasweep.pipeline import cluster
from parasweep.pipeline.config import Execution
from tests.pipeline.support import Project, jobs_in


def grid(te_ts, theta_ts):
    return {
        "prc": ["A", "B", "C", "D", "E"],
        "te_ts": {"start": 1, "stop": 4, "num": te_ts},
        "theta_ts": {"start": 0, "stop": 0.95, "num": theta_ts},
    }


def test_a_dry_run_of_a_billion_cells_tells_the_cost_and_writes_nothing(tmp_path):
    project = Project(tmp_path, sweeps={"big": grid(40_000, 5000)})
    output = project.run("cubes", "--dry-run", "--profile", "profiles/slurm")
    cost = (
        r"big: 1,000,000,000 cells, about [\d.]+ h of CPU time, about [\d.]+ GB on disk in [\d,]+"
    )
    assert re.search(cost + " files", output)
    assert "threads: 4" in output, "as the real run would ask of Slurm"
    assert 5 < jobs_in(output)["compute_shards"] < 100
    assert not (tmp_path / "results").exists()


def test_a_mistake_gets_one_message_and_exit_status_2(tmp_path):
    run = Project(tmp_path, sweeps={"typo": grid(5, 5) | {"iteration": 5}}).start()
    last_line = run.communicate()[0].splitlines()[-1]
    assert run.returncode == 2
    assert last_line.startswith(
        "parasweep: error: mine.yaml: sweeps.typo: unknown key 'iteration'. "
        "Did you mean 'iterations'?"
    )


def test_parasweep_run_needs_no_project_and_reads_utf_16(tmp_path):
    config = "sweeps:\r\n  mine: {prc: B, te_ts: [2, 3], theta_ts: 0.4, iterations: 1e5}\r\n"
    (tmp_path / "notepad.yaml").write_text(config, "utf-16")
    command = [sys.executable, "-m", "parasweep", "run", "-n", "--configfile", "notepad.yaml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "mine: 2 cells" in result.stderr) == (0, True), result.stderr


@pytest.mark.parametrize("cores", [1, 2, 32, None])
@pytest.mark.parametrize("size", [(3, 2), (1201, 191), (40_000, 5000)])
def test_the_jobs_share_out_every_shard_once(size, cores, tmp_path):
    build = Build(Location.at(tmp_path / "cube.zarr"), resolve_sweep(grid(*size)))
    parts = list(cluster.plan_parts(build, Execution(), cores).values())
    shards = sorted(shard for part in parts for shard in part.shards)
    assert shards == list(range(build.layout.shard_count))
    threads = cluster.threads_per_job(build, Execution(), cores)
    assert threads <= (cores or 4)
    seconds = estimate(build).cpu_seconds / len(parts) / threads
    assert all(60 * part.minutes > 3 * seconds for part in parts)
    if cores is None and len(parts) > 1:
        assert seconds > 100, "start-up must be a small share of a cluster job"


def test_long_work_shows_its_progress(monkeypatch, capsys):
    clock = iter([0, 60, 62, 70])
    monkeypatch.setattr("parasweep.cubes.tasks.monotonic", lambda: next(clock))
    progress = Progress("atlas", total=10, done=2)
    for _ in range(3):
        progress.advance()
    assert capsys.readouterr().err == "atlas: 50% done, about 25 s left\n"


PASTED = (
    "sweeps:\xa0\n\xa0\xa0mine:\n    prc: B\xa0# é\n    te_ts: [2,\u202f3]\n    theta_ts:\xa0 0.4\n"
)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_plain_snakemake_reads_any_encoding_and_no_break_spaces(tmp_path, encoding):
    project = Project(tmp_path)
    text = PASTED.replace("\u202f", " ") if encoding == "cp1252" else PASTED
    (tmp_path / "mine.yaml").write_text(text, encoding)
    assert "mine: 2 cells" in project.run("cubes", "--dry-run")


def test_plain_snakemake_names_the_line_of_a_mistake_in_the_yaml(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "mine.yaml").write_text("sweeps:\n  mine:\n\tprc: B\n")
    assert "mine.yaml: line 3: this is not valid YAML" in project.fail("--dry-run")


@pytest.mark.parametrize(
    ("note", "waits"),
    [
        ({"workdir": "."}, True),
        ({"workdir": "elsewhere"}, False),
        ({"parasweep_plan": {"slurm_run": "abc"}}, True),
        ({"parasweep_plan": {"slurm_run": None}}, False),
    ],
)
def test_only_jobs_that_a_killed_run_submitted_are_waited_for(
    tmp_path, monkeypatch, capsys, note, waits
):
    rows = f"7\\tabc\\t{tmp_path}\\trule_compute_shards\\n8\\tother\\t{tmp_path}\\t(null)\\n"
    (tmp_path / "squeue").write_text(f"#!/bin/sh\nprintf '{rows}'\n")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".runs").mkdir()
    (tmp_path / ".runs/note.json").write_text(json.dumps(note))
    cluster.wait_for_earlier_jobs(tmp_path, for_real=False)
    told = capsys.readouterr().err
    assert ("wait for 1 job" in told and told.endswith("scancel --name=abc\n")) == waits
