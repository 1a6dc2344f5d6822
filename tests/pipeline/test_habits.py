"""What a Snakemake user expects of any workflow, tried through the real command."""

import json
import os
import re
import subprocess
import sys

import pytest
import yaml

from parasweep.pipeline import SNAKEFILE
from tests.cubes.support import snapshot
from tests.models.test_edits import SOURCE
from tests.pipeline.support import Project, cells_computed, jobs_in
from tests.records.series import as_csv, rhythm

pytestmark = pytest.mark.slow

CELL = {"prc": "B", "te_ts": 2.25, "theta_ts": 0.4, "iterations": 300}
SWEEP_RULES = {"compute_shards", "publish_cube", "draw_maps+cell+all"}
COPY = """
rule mine:
    input: "results/cell/sweep.yaml"
    output: "mine.txt"
    shell: "cp {input} {output}"
"""


def add_to_snakefile(project, after="", before=""):
    file = project.folder / "Snakefile"
    file.write_text(before + file.read_text() + after)


def snakemake(folder, *words, status=0, environment=None):
    """With no config but the Snakefile's own."""
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *words]
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == status, run.stdout + run.stderr
    return run.stdout + run.stderr


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("habits"), sweeps={"cell": CELL})
    (project.folder / "own.smk").write_text(f"include: 'Snakefile'\n{COPY}")
    project.run("all", "mine.txt", "--snakefile", "own.smk")
    return project


@pytest.fixture
def project(finished, tmp_path):
    project = finished.copy(tmp_path / "copy")
    add_to_snakefile(project, COPY)
    return project


def test_the_graph_shows_what_depends_on_what(project):
    graph = project.run("all", "mine.txt", "--rulegraph")
    names = dict(re.findall(r'(\d+)\[label = "([^"]+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    assert {edge for edge in edges if edge[1] != "all"} == {
        ("compute_shards", "publish_cube"),
        ("publish_cube", "draw_maps+cell+all"),
        ("publish_cube", "mine"),
    }


def test_the_dag_draws_finished_jobs_dashed_and_changes_nothing(project):
    project.configure(sweeps={"cell": CELL, "new": CELL | {"te_ts": 3}})
    before = snapshot(project.folder / "results")
    jobs = re.findall(r'label = "(compute_shards.*)"\]', project.run("--dag"))
    assert {("sweep: cell" in job, "dashed" in job) for job in jobs} == {(True, True), (False,) * 2}
    assert snapshot(project.folder / "results") == before


@pytest.mark.parametrize(
    ("forced", "rules"),
    [
        ("compute_shards", SWEEP_RULES | {"mine"}),
        ("publish_cube", {"publish_cube", "draw_maps+cell+all", "mine"}),
        ("results/cell/figures/note.txt", {"draw_maps+cell+all"}),
    ],
)
def test_forcerun_reruns_a_job_and_all_that_follows_it(project, forced, rules):
    output = project.run("all", "mine.txt", "--dry-run", "--forcerun", forced)
    assert set(jobs_in(output)) - {"all"} == rules


def test_until_stops_there_and_the_next_run_does_the_rest(project):
    project.configure(sweeps={"cell": CELL | {"te_ts": 3}})
    assert set(jobs_in(project.run("--until", "compute_shards"))) == {"compute_shards"}
    project.assert_holds("cell", CELL)
    assert set(jobs_in(project.run("cubes"))) == {"publish_cube", "cubes"}
    project.assert_holds("cell", CELL | {"te_ts": 3})


def test_keep_going_finishes_the_sweeps_that_can_be_finished(tmp_path):
    project = Project(
        tmp_path, models=["mine.py"], sweeps={"bad": {"model": "weights", "x": 1}, "cell": CELL}
    )
    (tmp_path / "mine.py").write_text(SOURCE.replace('{"y": rounded', '{"z": rounded'))
    assert "a dict that has 'y'" in project.fail("cubes", "--keep-going")
    project.assert_holds("cell", CELL)


def test_deleting_all_output_loses_no_cell(project):
    before = snapshot(project.cube("cell"))
    project.run("--delete-all-output")
    assert not (project.folder / "results/cell/sweep.yaml").exists()
    assert "compute_shards" not in jobs_in(project.run("cubes"))
    assert snapshot(project.cube("cell")) == before


def test_a_rule_after_sweep_yaml_reruns_when_the_sweep_changes(project):
    project.configure(sweeps={"cell": CELL | {"te_ts": 3}})
    project.run("mine.txt")
    assert yaml.safe_load((project.folder / "mine.txt").read_text())["sweeps"]["cell"]["te_ts"] == 3
    assert "Nothing to be done" in project.run("mine.txt")


def test_a_rule_after_sweep_yaml_reruns_when_only_the_model_has_changed(tmp_path):
    project = Project(tmp_path, models=["mine.py"], sweeps={"cell": {"model": "weights", "x": 1}})
    add_to_snakefile(project, COPY)
    (tmp_path / "mine.py").write_text(SOURCE)
    project.run("mine.txt")
    (tmp_path / "mine.py").write_text("# A comment.\n" + SOURCE)
    assert "Nothing to be done" in project.run("mine.txt")
    (tmp_path / "mine.py").write_text(SOURCE + "W.extend([20])\n")
    assert cells_computed(project.run("cubes")) == 1
    assert set(jobs_in(project.run("mine.txt"))) == {"mine"}


def test_a_stale_output_from_a_clock_that_is_ahead_is_made_again(finished, tmp_path):
    project = finished.copy(tmp_path / "copy", snakemakes_notes=False)
    for file in (project.folder / "results").rglob("*"):
        os.utime(file, (file.stat().st_mtime + 7200,) * 2)
    project.configure(sweeps={"cell": CELL | {"te_ts": 3}})
    project.run("cubes")
    project.assert_holds("cell", CELL | {"te_ts": 3})


MAKE_RECORD = """
rule export:
    input: "raw.txt"
    output: OUTPUT
    shell: "cp {input} {output}"
"""


@pytest.mark.parametrize("output", ['"day.csv"', 'temp("day.csv")'])
def test_a_rule_of_the_users_makes_a_records_file(tmp_path, output):
    project = Project(tmp_path, records={"day": {"path": "day.csv", "figures": False}})
    add_to_snakefile(project, MAKE_RECORD.replace("OUTPUT", output))
    for pvcs in (5, 7):
        (tmp_path / "raw.txt").write_text(as_csv(rhythm("NNV" * pvcs)))
        assert set(jobs_in(project.run())) == {"export", "analyze_record", "tabulate_cohort", "all"}
        summary = json.loads((tmp_path / "results/records/day/summary.json").read_text())
        assert summary["ventricular"] == pvcs
    assert "Nothing to be done" in project.run()


def test_a_file_may_be_named_like_a_path_variable(tmp_path):
    project = Project(tmp_path, records={"day": {"path": "<unknown>.csv", "figures": False}})
    target = "results/records/day/summary.json"
    (tmp_path / "<unknown>.csv").write_text(as_csv(rhythm("NNV" * 5)))
    project.run(target)
    assert json.loads((tmp_path / target).read_text())["ventricular"] == 5
    (tmp_path / "<unknown>.csv").write_text(as_csv(rhythm("NNV" * 6)))
    assert jobs_in(project.run(target, "--dry-run")) == {"analyze_record": 1}


def test_a_configfile_line_before_the_include_may_also_have_the_users_keys(project):
    config = f"colour: red\nrecord: x\nsweeps:\n  010: {json.dumps(CELL)}\n"
    (project.folder / "study.yaml").write_text(config)
    add_to_snakefile(project, before='configfile: "study.yaml"\n')
    output = snakemake(project.folder, "--dry-run", "--config", "colour=blue")
    assert re.findall(r"(?m)^(\S+): [\d,]+ cells", output) == ["010"]
    assert "'record' is left to your own rules. Did you mean 'records'?" in output


def test_python_may_change_the_config_before_the_include(project):
    before = (
        'import numpy as np\nconfigfile: "mine.yaml"\nconfig["mine"] = np.zeros(3)\n'
        'config["sweeps"]["cell"]["te_ts"] = np.linspace(2.25, 3, 2)\n'
    )
    add_to_snakefile(project, before=before)
    assert "1 cells will be reused and 1 computed" in snakemake(project.folder, "--dry-run")


def test_a_configfile_line_for_the_default_adds_no_atlas_to_another_config(project):
    add_to_snakefile(project, before='configfile: "config/config.yaml"\n')
    assert "Nothing to be done" in project.run("--dry-run")


MODULE = """
module NAME:
    snakefile: {snakefile!r}
    config: {config}
    {more}
use rule * from NAME as NAME_*
"""


def module(name, config, more=""):
    return MODULE.format(snakefile=SNAKEFILE, config=config, more=more).replace("NAME", name)


def test_modules_run_their_own_sweeps_and_no_atlas(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text(yaml.safe_dump({"one": {"sweeps": {"a": CELL}}}))
    (tmp_path / "Snakefile").write_text(
        'configfile: "config/config.yaml"\n'
        + module("one", 'config["one"]')
        + module("two", {"results": "out", "sweeps": {"b": CELL | {"te_ts": 3}}})
        + "rule both:\n  input: rules.one_all.input, rules.two_all.input\n  output: 'done'\n"
        "  default_target: True\n  run: open(output[0], 'w').close()\n"
    )
    assert cells_computed(snakemake(tmp_path)) == 2
    cubes = {str(path.parent.relative_to(tmp_path)) for path in tmp_path.glob("*/*/cube.zarr")}
    assert cubes == {"results/a", "out/b"}
    plan = snakemake(tmp_path, "--dry-run", "--forcerun", "two_compute_shards")
    assert "0 cells will be reused and 1 computed" in plan and "rule one_" not in plan
    snakemake(tmp_path, "--report", "report.html")


def test_a_modules_prefix_is_refused(tmp_path):
    (tmp_path / "Snakefile").write_text(module("one", {"sweeps": {"a": CELL}}, "prefix: 'x'"))
    assert "takes no prefix. Set `results`" in snakemake(tmp_path, status=2)


def test_a_default_storage_provider_is_refused_before_any_work(tmp_path):
    project = Project(tmp_path, sweeps={"cell": CELL})
    output = project.fail("--default-storage-provider", "fs", "--default-storage-prefix", "there")
    assert "the default storage provider fs cannot be used: jobs write their cube" in output
    assert not {"results", "there"} & {path.name for path in tmp_path.iterdir()}


def test_the_home_folder_may_be_read_only(tmp_path):
    """Nothing can be made below a file, even by root."""
    project = Project(tmp_path / "study", sweeps={"cell": CELL})
    (tmp_path / "file").touch()
    others = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
    project.environment = others | {"HOME": str(tmp_path / "file/home")}
    assert "MPLCONFIGDIR" not in project.run()
    project.assert_holds("cell", CELL)


def test_new_curves_share_the_jobs_that_draw_and_many_cores_are_not_all_used(tmp_path):
    project = Project(tmp_path, sweeps={"cell": CELL | {"prc": ["A", "B", "C"]}})
    assert jobs_in(project.run("--cores", "1"))["draw_maps+cell+A+to+C"] == 1
    assert "Nothing to be done" in project.run("--cores", "3")
    plan = project.run("--dry-run", "--forceall", "--cores", str(8 * os.cpu_count()))
    assert jobs_in(plan)["draw_maps+cell+B"] == 1
    assert min(map(int, re.findall(r"draw_maps\S+:\n(?:.+\n)*? +threads: (\d+)", plan))) >= 8
