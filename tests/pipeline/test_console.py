"""What `parasweep run` prints."""

import subprocess
import sys

import pytest

from tests.pipeline.support import Project, jobs_in
from tests.records.series import as_csv, rhythm

SWEEP = {"prc": ["pure", "C"], "te_ts": [1.7, 2.1, 2.6], "theta_ts": [0.2, 0.4], "iterations": 300}
OWN_RULE = """
rule broken:
    log: "broken.log"
    shell: "echo the true cause >{log}; exit 1"
"""


def run(project, *words):
    command = [sys.executable, "-m", "parasweep", "run", *words, "--configfile", "mine.yaml"]
    result = subprocess.run(command, cwd=project.folder, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, sweeps={"mine": SWEEP})


def test_a_run_ends_with_what_it_made_and_what_to_open(project):
    status, output = run(project)
    lines = [
        line
        for line in output.splitlines()
        if "done, about" not in line and "Compiling" not in line
    ]
    assert status == 0 and len(lines) == 5, output
    assert lines[0].startswith("mine: 12 cells") and lines[1].startswith("Done in")
    assert lines[2:] == [
        "  results/mine/cube.zarr  a cube of 12 cells",
        "  results/mine/figures    8 figures, as PNG and PDF",
        "Open first: results/mine/figures/zones_C.png",
    ]
    assert (project.folder / lines[-1].split()[-1]).exists()
    (log,) = project.folder.glob(".snakemake/log/*")
    assert jobs_in(log.read_text())["publish_cube"] == 1

    assert run(project)[1].startswith("Everything is up to date.\n  results/mine/cube.zarr")


@pytest.mark.slow
def test_snakemakes_own_output_is_one_option_away(project):
    assert jobs_in(run(project, "--dry-run")[1])["publish_cube"] == 1
    _, output = run(project, "cubes", "--full-output")
    assert jobs_in(output)["publish_cube"] == 1
    assert "Open first, in Python: parasweep.open_cube('results/mine/cube.zarr')" in output


@pytest.mark.slow
def test_the_last_lines_are_of_the_directory_that_was_given(project):
    output = run(project, "cubes", "--directory", "there")[1]
    assert "This run made:\n  results/mine/cube.zarr" in output


def test_a_failed_job_is_loud(project):
    with (project.folder / "Snakefile").open("a") as file:
        file.write(OWN_RULE)
    status, output = run(project, "broken")
    assert status == 1 and "Error in rule broken" in output and "\nthe true cause" in output
    assert "Done in" not in output


@pytest.mark.slow
def test_a_command_that_runs_no_job_gives_its_answer(project):
    assert "publish_cube" in run(project, "--list-rules")[1]
    assert "digraph" in run(project, "--dag")[1]
    assert not (project.folder / "results").exists()


def test_records_can_go_without_figures(tmp_path):
    project = Project(tmp_path, records={"day": {"path": "day.csv", "figures": False}})
    (tmp_path / "day.csv").write_text(as_csv(rhythm("NNNVNNNVNNVNVN")))
    status, output = run(project)
    assert status == 0 and output.endswith(
        "statistics of 1 record\nOpen first: results/records/cohort.csv\n"
    ), output
    written = {file.name for file in (tmp_path / "results/records/day").rglob("[!.]*.*")}
    assert written == {"summary.json", "statistics.nc"}
