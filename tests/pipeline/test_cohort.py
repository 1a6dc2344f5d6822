"""A cohort in the workflow: its config, and real runs that redo only what has changed."""

import csv
import json
import shutil

import pandas as pd
import pytest

import parasweep
from parasweep.cohorts.columns import FIT_COLUMNS
from parasweep.cohorts.settings import result_files
from parasweep.errors import InputError
from parasweep.pipeline.config import Snakefile, load_project
from parasweep.pipeline.many_records import FEWEST_TO_SHARE
from parasweep.records.table import COLUMNS
from tests.cohorts.patients import write_hearts
from tests.pipeline.support import Project, jobs_in

COHORT = {
    "covariates": "holter/patients.csv",
    "include": {"age": {"at_least": 52}},
    "group_by": "arm",
}


def test_a_snakefile_keeps_a_cohort_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for theirs in ("ALL", ["a", "b"], {"samples": "a.tsv"}):
        assert load_project(snakefile=Snakefile(sections={"cohort": theirs})).config.cohort is None
    with pytest.raises(InputError, match="cohort: there are no records"):
        load_project(snakefile=Snakefile(sections={"cohort": {"group_by": "arm"}}))


def test_a_sweep_may_be_called_cohort_unless_there_is_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = {
        "sweeps": {"cohort": {"prc": "B", "te_ts": 2, "theta_ts": 0.4}},
        "records": {"a": "a.csv"},
    }
    assert list(load_project(overrides=config).sweeps) == ["cohort"]
    with pytest.raises(InputError, match="holds other results"):
        load_project(overrides=config | {"cohort": None})


def write_covariates(project, count, *more):
    rows = [f"{seed};{50 + seed};{'AB'[seed % 2]}" for seed in range(count)]
    (project.folder / COHORT["covariates"]).write_text("\n".join(["record;age;arm", *rows, *more]))


def analysed(project):
    """When each record was last analysed."""
    files = project.folder.glob("results/records/*/summary.json")
    return {file.parent.name: file.stat().st_mtime_ns for file in files}


@pytest.mark.slow
def test_many_records_share_jobs_and_only_what_changes_is_redone(tmp_path):
    count, records = FEWEST_TO_SHARE + 2, {"h": {"path": "holter", "figures": False}}
    records["short"] = {"path": "holter/000.csv", "figures": False, "fit": True}
    project = Project(tmp_path / "study", records=records, cohort=COHORT | {"group_by": "amr"})
    holter, results = project.folder / "holter", project.folder / "results"
    write_hearts(holter, count)
    (holter / "005.csv").write_text("not a record")
    write_covariates(project, count, "99;60;A")
    assert "Did you mean 'arm'" in project.fail() and not analysed(project)

    project.configure(records=records, cohort=COHORT)
    output = project.run()
    assert jobs_in(output)["analyze_records"] <= 8 and "analyze_record" not in jobs_in(output)
    assert "names that match no record: 99" in output and "Record h-005 could not be read" in output
    assert {file.name for file in (results / "cohort").iterdir()} == set(result_files(True))
    rows = list(csv.DictReader((results / "records/cohort.csv").read_text().splitlines()))
    assert list(rows[0]) == [*COLUMNS, *FIT_COLUMNS, "age", "arm", "included", "reason"]
    assert [i for i, row in enumerate(rows) if row["included"] == "False"] == [0, 1, 5, count]
    assert "too few PVCs" in rows[count]["fit_error"]
    alone = parasweep.analyze(holter / "007.csv").summary()
    assert (rows[7]["age"], rows[7]["ventricular"]) == ("57", str(alone["ventricular"]))
    assert "holter/008.csv" in (results / "logs/analyze_record/h-008.log").read_text()
    again = parasweep.cohort(
        pd.read_csv(results / "records/cohort.csv"), group_by="arm"
    ).first_table
    assert again["p"].tolist() == pytest.approx(
        pd.read_csv(results / "cohort/first_table.csv")["p"].tolist(), nan_ok=True
    )
    assert "Nothing to be done" in project.run()
    assert "Nothing to be done" in project.copy(tmp_path / "copy", snakemakes_notes=False).run("-n")

    before = analysed(project)
    write_covariates(project, count + 1)
    assert jobs_in(project.run()) == {"tabulate_cohort": 1, "all": 1}
    shutil.copy(holter / "007.csv", holter / f"{count:03}.csv")
    assert jobs_in(project.run()) == {"analyze_records": 1, "tabulate_cohort": 1, "all": 1}
    assert analysed(project).items() > before.items()
    assert f"All (n = {count + 1 - 3})" in (results / "cohort/first_table.md").read_text()

    shutil.copy(holter / "007.csv", holter / "005.csv")
    project.run("results/records/h-005/summary.json")
    assert (
        json.loads((results / "records/h-005/summary.json").read_text())["sinus"] == alone["sinus"]
    )
    assert jobs_in(project.run("-n")) == {"tabulate_cohort": 1, "all": 1}
    assert jobs_in(project.run("-n", "--forcerun", "analyze_record"))["analyze_records"] > 5
