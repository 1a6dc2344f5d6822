import csv
import json
from pathlib import Path

import pytest

from parasweep.cli import main
from parasweep.records import analyze, figures
from parasweep.records.figures import heartprint_figure
from parasweep.records.report import failure
from parasweep.records.table import row_of, write_table
from tests.records.series import as_csv, rhythm, write_record


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("beats.csv").write_text(as_csv(rhythm("NNNvNNNVNNVNVN")))


def run(capsys, *words):
    status = main(["analyze", *words])
    return status, *capsys.readouterr()


@pytest.mark.parametrize(
    ("options", "nib"),
    [
        ([], [0, 1, 1, 1, 0, 0]),
        (["--interpolated", "skip"], [0, 1, 2, 0, 0, 0]),
        (["--start", "5", "--stop", "0:00:11"], [0, 0, 1, 0, 0, 0]),
    ],
)
def test_json_is_all_that_is_printed(capsys, options, nib):
    status, out, err = run(capsys, "beats.csv", "--json", *options)
    assert (status, json.loads(out)["nib_0_to_5"], err) == (0, nib, "")


def test_the_report_says_what_is_undefined_and_why(capsys):
    _, out, _ = run(capsys, "beats.csv", "--stop", "3")
    assert "Undefined" in out
    assert "omega: no PVC" in out


def test_a_vendors_table_and_its_unknown_code(capsys):
    Path("vendor.txt").write_text("Nr;Abstand;Art\n1;200;1\n2;200;1\n3;125;5\n4;275;1\n5;200;9\n")
    options = "--columns rr=Abstand,label=3 --labels 1=sinus --labels 5=ventricular --fs 250"
    status, out, err = run(capsys, "vendor.txt", "--json", *options.split())
    assert (status, json.loads(out)["coupling_mean_s"]) == (0, 0.5)
    assert "warning: vendor.txt: unknown labels were counted as other beats: '9' × 1" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["absent.atr"], "absent.atr: no such file"), (["beats.csv", "--labels", "N"], "NAME=VALUE")],
)
def test_a_mistake_gets_one_line_and_status_2(capsys, words, cause):
    status, out, err = run(capsys, *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_an_unreadable_file_does_not_stop_a_cohort(capsys, monkeypatch):
    monkeypatch.setattr(figures, "FIGURES", {})  # See test_workflow.py.
    Path("other").mkdir()
    Path("other/beats.csv").write_text("")
    status, out, err = run(capsys, "other/beats.csv", "beats.csv", "--out", "out", "--json")
    assert (status, [summary["name"] for summary in json.loads(out)]) == (2, ["beats", "beats-2"])
    assert "other/beats.csv: the file is empty" in err
    bad, good = csv.DictReader(Path("out/cohort.csv").read_text().splitlines())
    assert "empty" in bad["error"]
    assert (good["error"], good["ventricular"], good["burden"]) == ("", "4", "0.285714")
    assert json.loads(Path("out/beats-2/summary.json").read_text()) == json.loads(out)[1]


def test_a_name_is_no_formula_in_the_cohort_table(tmp_path):
    write_table([row_of(failure("a", "=1+1.csv", OSError("-")))], tmp_path, figure=False)
    (row,) = csv.DictReader((tmp_path / "cohort.csv").read_text().splitlines())
    assert (row["source"], row["error"]) == ("'=1+1.csv", "'-")


def test_the_heartprint_has_seven_panels_and_a_name_is_no_mathtext():
    figure = heartprint_figure(analyze(rhythm("NNV" * 30)).heartprint, r"$\oops$")
    assert sum(axes.get_label() != "<colorbar>" for axes in figure.axes) == 7
    figure.draw_without_rendering()


def test_figures_can_be_skipped_and_none_of_an_earlier_run_stays(capsys):
    for name in ("beats/figures/nib.png", "beats/figures/mine.png", "two_ratios.png"):
        Path("out", name).parent.mkdir(parents=True, exist_ok=True)
        Path("out", name).touch()
    assert run(capsys, "beats.csv", "beats.csv", "--out", "out", "--no-figures")[0] == 0
    assert [file.name for file in Path("out").rglob("*.p*")] == ["mine.png"]
    assert all(Path("out", name).exists() for name in ("cohort.csv", "beats-2/statistics.nc"))


def test_a_folder_is_a_cohort_of_its_records(capsys):
    Path("ward").mkdir()
    Path("beats.csv").rename("ward/a.csv")
    write_record(Path("ward"), [200, 400, 500, 800], "NNVN")
    for name in ("rec.dat", "notes.pdf", "README.txt", ".DS_Store"):
        Path("ward", name).write_bytes(b"\0\1")
    status, out, err = run(capsys, "ward", "--json", "--out", "out", "--no-figures")
    found = {each["name"]: each["ventricular"] for each in json.loads(out)}
    assert (status, found) == (0, {"a": 4, "rec": 1})
    assert "README.txt, notes.pdf" in err
    assert Path("out/cohort.csv").read_text().count("\n") == 3


def test_a_folder_without_records_is_refused(capsys):
    Path("ward").mkdir()
    status, _, err = run(capsys, "ward")
    assert (status, "holds no file of beats" in err) == (2, True)
