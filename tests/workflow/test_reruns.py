"""One project, taken through the changes that its user might make."""

import base64
import re
import shutil

import pytest
import yaml

from tests.workflow.support import Project, jobs_in

PLANE = {
    "te_ts": {"start": 1, "stop": 4, "num": 61},
    "theta_ts": {"start": 0, "stop": 0.9, "num": 10},
    "iterations": 1000,
}
SWEEPS = {
    "plane": PLANE | {"prc": ["B"]},
    "cell": {"prc": ["pure", "D"], "te_ts": 2.15, "theta_ts": 0.4},
}
CONFIG = {"sweeps": SWEEPS, "execution": {"jobs": 3, "block_cells": 100}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """In a folder whose name a shell would take apart."""
    project = Project(tmp_path_factory.mktemp("run") / "it's $HOME; é", **CONFIG)
    project.output = project.run("--cores", "32")
    return project


@pytest.fixture
def project(finished, tmp_path):
    shutil.copytree(finished.folder, tmp_path / "copy")
    return Project(tmp_path / "copy", **CONFIG)


def test_the_first_run_builds_cubes_figures_logs_and_benchmarks(finished):
    assert jobs_in(finished.output)["compute_shards"] == 4
    for name, keys in SWEEPS.items():
        finished.assert_holds(name, keys)
    results = finished.folder / "results"
    assert {file.name for file in (results / "plane/figures").glob("[a-z]*")} == {
        f"{kind}_B.{suffix}"
        for kind in ("zones", "nib", "lyapunov", "entrainment")
        for suffix in ("png", "pdf")
    }
    assert not (results / "atlas").exists()
    assert not list(results.glob("*/.cube.zarr.work"))
    assert len(list(results.glob("logs/**/*.log"))) == len(
        list(results.glob("benchmarks/**/*.tsv"))
    )
    recorded = yaml.safe_load((results / "plane/sweep.yaml").read_text())
    finished.assert_holds("plane", recorded["sweeps"]["plane"])


def test_a_second_run_does_nothing_even_with_other_cores_and_jobs(project):
    project.configure(**CONFIG | {"execution": {"jobs": 2, "block_cells": 100}})
    assert "Nothing to be done" in project.run("--cores", "1")


def test_a_figure_setting_recomputes_no_cube(project):
    sweeps = SWEEPS | {"plane": SWEEPS["plane"] | {"figures": {"theta_ts": 0.3}}}
    project.configure(**CONFIG | {"sweeps": sweeps})
    assert set(jobs_in(project.run("--dry-run"))) == {"draw_maps+plane+B", "all"}


def test_changing_one_sweep_reruns_only_that_one(project):
    changed = SWEEPS["cell"] | {"prc": ["D"]}
    figures = project.folder / "results/cell/figures"
    (figures / "mine.txt").write_text("keep me")
    project.configure(**CONFIG | {"sweeps": SWEEPS | {"cell": changed}})
    assert "plane" not in "".join(re.findall(r"^ +output: .*", project.run(), re.MULTILINE))
    project.assert_holds("cell", changed)
    assert {file.name for file in figures.glob("[a-z]*")} == {"note_D.txt", "mine.txt"}


def test_a_damaged_cube_is_mended(project):
    (project.cube("plane") / "rhythm/c.0.0.0").write_bytes(b"")
    output = project.run("cubes")
    assert sum(map(int, re.findall(r"Computed (\d+) shards", output))) == 1
    project.assert_holds("plane", SWEEPS["plane"])


def test_a_failed_rerun_leaves_the_last_good_cube(project):
    sweeps = {"plane": SWEEPS["plane"] | {"iterations": 999}}
    project.configure(sweeps=sweeps, execution={"scheduler_file": "gone.json"})
    project.fail("--forceall")
    project.assert_holds("plane", SWEEPS["plane"])


def test_the_report_is_one_file_with_figures_config_and_run_times(project):
    project.run("--report", "report.html")
    page = (project.folder / "report.html").read_text()
    figure = (project.folder / "results/plane/figures/zones_B.png").read_bytes()
    assert base64.b64encode(figure[:3000]).decode()[:40] in page
    assert "sweep.yaml" in page
    assert re.search(r'"rule": "compute_shards", "runtime": \d', page)


def test_snakemake_finds_no_lint_but_what_is_meant(project):
    """All rules share one environment, and the interpreter's path must trigger no rerun."""
    lints = re.findall(r"^ +\* (.*):$", project.fail("--lint"), re.MULTILINE)
    meant = "Specify a conda environment|Shell command directly uses variable [A-Z]+ "
    assert lints and [lint for lint in lints if not re.match(meant, lint)] == []
