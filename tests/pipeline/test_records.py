"""A real Snakemake run of a config that holds only records, one of them unreadable."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from tests.cubes.support import snapshot
from tests.pipeline.support import another_release, jobs_in
from tests.records.readers.physionet import serving
from tests.records.series import as_csv, rhythm

SNAKEFILE = Path(__file__).parents[2] / "workflow" / "Snakefile"
GOOD = "it's {day} 1.csv"
CONFIG = f"""
results: my results
records:
  good: {{path: "{GOOD}", interpolated: skip, start: 0:00:02}}
  broken: broken.csv
"""
FIGURES = [
    "day",
    "ectopic_fraction",
    "heartprint",
    "murakawa",
    "nib",
    "nib_by_rate",
    "takayanagi",
    "xx_xr",
]


def snakemake(folder, *options, status=0, environment=None):
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE, "--cores", "2"]
    done = subprocess.run(
        [*command, *options, "--configfile", "config.yaml"],
        cwd=folder,
        env=os.environ | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == status, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "config.yaml").write_text(CONFIG)
    (folder / GOOD).write_text(as_csv(rhythm("NNNvNNNVNNVNVN" * 5)))
    (folder / "broken.csv").write_text("rr\n0.8\n0.9\n")
    stale = folder / "my results" / "records" / "broken" / "statistics.nc"
    (stale.parent / "figures").mkdir(parents=True)
    for file in (stale, stale.parent / "figures/nib.png", stale.parent / "figures/mine.png"):
        file.touch()
    return folder, snakemake(folder)


def test_a_record_gets_its_summary_dataset_and_figures(run):
    good = run[0] / "my results" / "records" / "good"
    summary = json.loads((good / "summary.json").read_text())
    assert summary["nib_counts"] == {"1": 5, "2": 10, "4": 4}
    assert summary["window_s"] == [2, None]
    data = xr.load_dataset(good / "statistics.nc")
    assert data.interval_nib.values.tolist()[:4] == [2, 2, 1, 4]
    for suffix in ("png", "pdf"):
        assert sorted(file.stem for file in (good / "figures").glob(f"*.{suffix}")) == FIGURES


def test_an_unreadable_record_is_reported_and_stops_nothing(run):
    folder, printed = run
    records = folder / "my results" / "records"
    assert "Record broken could not be read: broken.csv: beat labels are needed" in printed
    good, broken = csv.DictReader((records / "cohort.csv").read_text().splitlines())
    assert (good["error"], good["ventricular"]) == ("", "20")
    assert "labels are needed" in broken["error"]
    assert (records / "two_ratios.png").exists()
    assert not (records / "broken" / "statistics.nc").exists()
    assert [file.name for file in (records / "broken/figures").glob("*.png")] == ["mine.png"]


def test_no_sweep_runs(run):
    made = {path.name for path in (run[0] / "my results").iterdir() if path.name[0] != "."}
    assert made == {"records", "logs", "benchmarks"}


@pytest.fixture
def copy(run, tmp_path):
    """As `scp -r` makes it, and without Snakemake's notes."""
    ignore = shutil.ignore_patterns(".snakemake")
    return shutil.copytree(run[0], tmp_path / "copy", ignore=ignore, copy_function=shutil.copyfile)


def test_a_copy_is_up_to_date(copy):
    os.utime(copy / GOOD)
    assert "Nothing to be done" in snakemake(copy)


def test_only_a_changed_file_would_be_read_again(copy):
    (copy / GOOD).write_text(as_csv(rhythm("NNV" * 5)))
    os.utime(copy / GOOD, (0, 0))
    plan = snakemake(copy, "--dry-run")
    assert "record=good" in plan
    assert "record=broken" not in plan


def test_an_edited_entry_is_analysed_again_and_users_files_stay(copy):
    (copy / "config.yaml").write_text(CONFIG.replace("0:00:02", "0:00:03"))
    (mine := copy / "my results/records/good/figures/for my talk.png").write_text("mine")
    assert jobs_in(snakemake(copy)) == {"analyze_record": 1, "tabulate_cohort": 1, "all": 1}
    assert json.loads((mine.parents[1] / "summary.json").read_text())["window_s"] == [3, None]
    assert mine.read_text() == "mine"


def test_a_fix_to_the_statistics_would_analyse_again(copy, tmp_path):
    release = another_release(
        tmp_path / "release", ("records/statistics.py", "\ndef ", "\nx = 1\ndef ")
    )
    plan = snakemake(copy, "--dry-run", environment={"PYTHONPATH": release})
    assert jobs_in(plan)["analyze_record"] == 2


def test_a_file_that_is_away_for_a_moment_loses_nothing(copy):
    records = copy / "my results/records"
    before, table = snapshot(records / "good"), (records / "cohort.csv").read_text()
    (copy / GOOD).rename(copy / "away")
    printed = snakemake(copy, "--forceall", status=2)
    assert f"record good: {GOOD}: no such file. Its earlier results are kept" in printed
    assert (snapshot(records / "good"), (records / "cohort.csv").read_text()) == (before, table)
    (copy / "away").rename(copy / GOOD)
    assert "analyze_record" not in jobs_in(snakemake(copy))


def test_a_file_that_goes_while_its_job_waits_loses_nothing(copy):
    """A rule of the user's takes it away, after the run has been planned."""
    (copy / "Snakefile").write_text(
        f"include: {str(SNAKEFILE)!r}\n"
        "rule unmount:\n  priority: 9\n  output: touch('done')\n  shell: 'mv it*.csv away'\n"
    )
    good = copy / "my results/records/good"
    (good / "figures/mine.png").touch()
    before, summary = snapshot(good), (good / "summary.json").read_text()
    options = ["--snakefile", "Snakefile", "--cores", "1", "--latency-wait", "1", "--forceall"]
    snakemake(copy, "done", "my results/records/good/summary.json", *options, status=1)
    assert (good / "summary.json").read_text() == summary  # Snakemake has copied it back.
    others = [name for name in before if name[0] != "." and name != "summary.json"]
    assert [snapshot(good).get(name) for name in others] == [before[name] for name in others]


@pytest.mark.slow
def test_a_failed_download_is_no_result_and_a_good_one_is_kept(tmp_path):
    (study := tmp_path / "study").mkdir()
    (study / "config.yaml").write_text("records: {net: 'physionet:demo/rec'}")
    summary = study / "results/records/net/summary.json"
    with serving(tmp_path / "server") as server:
        snakemake(study, "--dry-run", environment=server.environment)
        assert server.asked == [] and not (study / "results").exists()

        server.troubles = ["busy"] * 4
        printed = snakemake(study, status=2, environment=server.environment)
        assert "503" in printed and "The next run tries again" in printed
        assert "503" in (study / "results/records/cohort.csv").read_text()
        assert not summary.exists()

        snakemake(study, environment=server.environment)
        assert json.loads(summary.read_text())["source"] == "physionet:demo/rec"
        assert "503" not in (study / "results/records/cohort.csv").read_text()
        server.asked.clear()
        assert "Nothing to be done" in snakemake(study, environment=server.environment)
        assert server.asked == []


@pytest.mark.slow
def test_a_folder_of_figures_is_a_target_and_the_report_shows_it(copy):
    (mine := copy / "my results/records/good/figures/mine.txt").write_text("mine")
    output = snakemake(copy, "my results/records/good/figures", "--force")
    assert jobs_in(output)["figure_folder"] == 1 and mine.read_text() == "mine"
    shutil.rmtree(copy / "my results/records/good/.report")
    snakemake(copy, "--report", "report.html")
    assert "takayanagi.png" in (copy / "report.html").read_text()


@pytest.mark.slow
def test_a_deleted_summary_stays_in_the_cohort_while_its_file_is_away(copy):
    table = (copy / "my results/records/cohort.csv").read_text()
    (copy / "my results/records/good/summary.json").unlink()
    (copy / GOOD).rename(copy / "away")
    snakemake(copy, status=2)
    assert (copy / "my results/records/cohort.csv").read_text() == table


@pytest.mark.slow
@pytest.mark.parametrize("path", ["disk", "disk/*.csv", "*/*.txt"])
def test_a_folder_that_is_away_loses_nothing(tmp_path, path):
    (tmp_path / "config.yaml").write_text(f"records: {{ward: {{path: '{path}', figures: false}}}}")
    suffix = Path(path).suffix or ".csv"
    for name in ("disk/a", "disk/b", "here/c"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}{suffix}").write_text(as_csv(rhythm("NNV" * 5)))
    snakemake(tmp_path)
    table = (cohort := tmp_path / "results/records/cohort.csv").read_text()

    (tmp_path / "disk").rename(tmp_path / ".away")
    printed = snakemake(tmp_path, status=2)
    assert f"disk/a{suffix}: no such file. Its earlier results are kept" in printed
    assert cohort.read_text() == table
    (tmp_path / ".away").rename(tmp_path / "disk")
    assert "analyze_record" not in jobs_in(snakemake(tmp_path, "--dry-run"))
