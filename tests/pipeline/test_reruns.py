"""One project, taken through the changes that its user might make."""

import base64
import json
import os
import re

import pytest
import yaml

import parasweep
from parasweep.cli import main
from tests.cubes.support import snapshot
from tests.pipeline.support import Project, another_release, cells_computed, jobs_in

pytestmark = pytest.mark.slow

PLANE = {
    "te_ts": {"start": 1, "stop": 4, "num": 61},
    "theta_ts": {"start": 0, "stop": 0.9, "num": 10},
    "iterations": 1000,
}
SWEEPS = {
    "plane": PLANE | {"prc": ["B"]},
    "cell": {"prc": ["pure", "D"], "te_ts": 2.15, "theta_ts": 0.4},
}
COMMENTED = ("models/circle/kernel.py", "plotting/style.py", "cubes/build.py")
CONFIG = {"sweeps": SWEEPS, "execution": {"jobs": 3, "block_cells": 100}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """In a folder whose name a shell would take apart."""
    project = Project(tmp_path_factory.mktemp("run") / "it's $HOME; é", **CONFIG)
    project.output = project.run("--cores", "32")
    return project


@pytest.fixture
def project(finished, tmp_path):
    return finished.copy(tmp_path / "copy")


def with_plane(**changes):
    return CONFIG | {"sweeps": SWEEPS | {"plane": SWEEPS["plane"] | changes}}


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


def test_a_users_own_hooks_and_rules_work_beside_ours(project):
    with (project.folder / "Snakefile").open("a") as file:
        file.write(
            "onstart: print('my start')\n"
            "rule mine:\n  input: 'results/plane/sweep.yaml'\n  output: 'mine.txt'\n"
            "  run: open(output[0], 'w').write(str(config['execution']['jobs']))\n"
        )
    project.configure(**with_plane(iterations=999))
    assert "my start" in project.run("mine.txt")
    assert (project.folder / "mine.txt").read_text() == "3"
    project.assert_holds("plane", SWEEPS["plane"] | {"iterations": 999})


def test_a_second_run_does_nothing_even_with_other_cores_and_jobs(project):
    project.configure(**CONFIG | {"execution": {"jobs": 2, "block_cells": 100}})
    assert "Nothing to be done" in project.run("--cores", "1")


@pytest.mark.parametrize("snakemakes_notes", [True, False])
def test_a_figure_setting_redraws_and_recomputes_no_cube(finished, tmp_path, snakemakes_notes):
    project = finished.copy(tmp_path / "copy", snakemakes_notes)
    os.utime(project.folder / "results/plane/sweep.yaml")
    os.utime(project.folder / "results/cell/sweep.yaml")
    project.configure(**with_plane(figures={"theta_ts": 0.3}))
    assert set(jobs_in(project.run("--dry-run"))) == {"draw_maps+plane+B", "all"}


def test_a_lost_sweep_yaml_is_made_again_with_what_follows_it_and_the_cube_stays(project):
    before = snapshot(project.cube("plane"))
    (project.folder / "results/plane/sweep.yaml").unlink()
    assert set(jobs_in(project.run())) == {"publish_cube", "draw_maps+plane+B", "all"}
    assert snapshot(project.cube("plane")) == before
    assert "Nothing to be done" in project.run()


def test_another_curve_is_all_that_is_computed_and_drawn(project):
    project.configure(**with_plane(prc=["A", "B"]))
    output = project.run()
    assert "610 cells will be reused and 610 computed" in output
    assert cells_computed(output) == 610
    assert [rule for rule in jobs_in(output) if "draw" in rule] == ["draw_maps+plane+A"]
    project.assert_holds("plane", SWEEPS["plane"] | {"prc": ["A", "B"]})
    assert "Nothing to be done" in project.run()


def test_a_slip_and_then_growth_under_a_new_name(project, capsys, monkeypatch):
    project.configure(**with_plane(te_ts=PLANE["te_ts"] | {"num": 6}))
    output = project.run("cubes")
    assert cells_computed(output) == 0
    assert "will be kept as superseded" in output and "is kept as superseded at" in output

    longer = SWEEPS["plane"] | {"te_ts": {"start": 1, "stop": 4.15, "num": 64}}
    project.configure(**CONFIG | {"sweeps": {"renamed": longer}})
    output = project.run("cubes")
    assert "610 cells will be reused and 30 computed" in output
    assert cells_computed(output) == 30
    project.assert_holds("renamed", longer)

    monkeypatch.chdir(project.folder)
    capsys.readouterr()
    main(["discard", "--superseded", "--json", "--configfile", "mine.yaml"])
    assert [row["cube"] for row in json.loads(capsys.readouterr().out)] == [
        str(project.cube("plane"))
    ]
    assert not list(project.folder.glob("results/*/*.superseded"))


def test_an_upgrade_computes_nothing_until_it_is_asked_to(project, tmp_path):
    """It has a new revision of the map, and a fix to the figures."""
    revision = 'revision = 7\n    changes = {7: "exact labels"}\n    stored_bytes_per_cell = 25'
    release = another_release(
        tmp_path / "release",
        ("models/circle/model.py", "stored_bytes_per_cell = 25", revision),
        ("plotting/style.py", '"savefig.dpi": 300', '"savefig.dpi": 50'),
    )
    project.environment = os.environ | {"PYTHONPATH": release}
    before, figure = snapshot(project.cube("plane")), "results/plane/figures/zones_B.png"
    size = (project.folder / figure).stat().st_size
    output = project.run(figure)
    assert set(jobs_in(output)) == {"draw_maps+plane+B"}
    assert (project.folder / figure).stat().st_size < size / 3
    assert snapshot(project.cube("plane")) == before

    (line,) = re.findall(r"^plane: .*", output, re.MULTILINE)
    assert "exact labels" in line
    plan = project.run("--dry-run", *re.search(r"run with `(.*)`", line)[1].split())
    assert "0 cells will be reused and 610 computed" in plan and "cell:" not in plan


def test_an_edited_comment_reruns_nothing(project, tmp_path):
    edits = [(name, '"""', '# A comment.\n"""Another ') for name in COMMENTED]
    project.environment = os.environ | {"PYTHONPATH": another_release(tmp_path / "release", *edits)}
    assert "Nothing to be done" in project.run()


def test_changing_one_sweep_reruns_only_that_one(project):
    changed = SWEEPS["cell"] | {"prc": ["D"]}
    figures = project.folder / "results/cell/figures"
    (figures / "mine.txt").write_text("keep me")
    project.configure(**CONFIG | {"sweeps": SWEEPS | {"cell": changed}})
    assert "plane" not in "".join(re.findall(r"^ +output: .*", project.run(), re.MULTILINE))
    project.assert_holds("cell", changed)
    assert {file.name for file in figures.glob("[a-z]*")} == {"note_D.txt", "mine.txt"}


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
def test_a_damaged_cube_is_mended_by_a_run_and_not_by_a_dry_one(project):
    cube = project.cube("plane")
    (2 * parasweep.open_cube(cube).rotation).rename("mine").to_zarr(cube, mode="a")
    (cube / "rhythm/c.0.0.0").write_bytes(b"")
    (project.cube("cell") / "provenance/manifest.json").unlink()
    before = snapshot(project.folder / "results")
    assert jobs_in(project.run("--dry-run"))["compute_shards"] == 1
    assert snapshot(project.folder / "results") == before

    output = project.run("cubes")
    assert sum(map(int, re.findall(r"Computed (\d+) shards", output))) == 1
    project.assert_holds("cell", SWEEPS["cell"])
    expected = parasweep.sweep(**SWEEPS["plane"])
    assert parasweep.open_cube(cube).identical(expected.assign(mine=2 * expected.rotation))


def test_forceall_computes_every_cell_again(project):
    assert cells_computed(project.run("--forceall", "results/plane/sweep.yaml")) == 610
    project.assert_holds("plane", SWEEPS["plane"])
    assert not list(project.folder.glob("results/*/*.superseded"))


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
    """All rules share one environment."""
    lints = re.findall(r"^ +\* (.*):$", project.fail("--lint"), re.MULTILINE)
    meant = "Specify a conda environment"
    assert lints and [lint for lint in lints if not re.match(meant, lint)] == []
