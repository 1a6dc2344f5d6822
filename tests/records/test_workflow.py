"""A real Snakemake run of a config that holds only records, one of them unreadable."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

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
    "ectopic_fraction",
    "heartprint",
    "murakawa",
    "nib",
    "nib_by_rate",
    "takayanagi",
    "xx_xr",
]


def snakemake(folder, *options):
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE, "--cores", "2"]
    done = subprocess.run(
        [*command, *options, "--configfile", "config.yaml"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "config.yaml").write_text(CONFIG)
    (folder / GOOD).write_text(as_csv(rhythm("NNNvNNNVNNVNVN" * 5)))
    (folder / "broken.csv").write_text("rr\n0.8\n0.9\n")
    stale = folder / "my results" / "records" / "broken" / "statistics.nc"
    stale.parent.mkdir(parents=True)
    stale.touch()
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


def test_no_sweep_runs(run):
    made = {path.name for path in (run[0] / "my results").iterdir() if path.name[0] != "."}
    assert made == {"records", "logs", "benchmarks"}


def test_only_a_changed_record_would_run_again(run):
    folder, _ = run
    (folder / GOOD).write_text(as_csv(rhythm("NNV" * 5)))
    os.utime(folder / GOOD, (0, 0))
    plan = snakemake(folder, "--dry-run")
    assert "record=good" in plan
    assert "record=broken" not in plan
