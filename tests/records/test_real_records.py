"""Public PhysioNet records, against the values of an independent implementation."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import wfdb

from parasweep import InputError, read_beats
from parasweep.records import analyze, day
from tests.records.series import summary

FOLDER = Path(os.environ.get("PARASWEEP_RECORDS", ""))
EXPECTED = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.name else {"none": {}}

pytestmark = pytest.mark.skipif(not FOLDER.name, reason="PARASWEEP_RECORDS is not set")


@pytest.mark.parametrize("record", EXPECTED)
def test_every_expected_value(record):
    ours = summary(read_beats(FOLDER / record, marks="ignore"))
    for key, value in EXPECTED[record].items():
        printed = pytest.approx(value, abs=5.1e-5) if isinstance(value, float) else value
        assert ours[key] == printed, key
    for key in {"tb_pei", "tb_iei", "pattern", "ecl_s"} - set(EXPECTED[record]):
        assert ours[key] is None
        assert ours["undefined"][key]


@pytest.mark.parametrize("record", ["mitdb/207", "mitdb/208", "sddb/41"])
def test_beats_are_those_that_wfdb_rdann_reads(record):
    theirs = wfdb.rdann(str(FOLDER / record), "atr")
    is_beat = np.isin(theirs.symbol, list("NLRBVrFAaJSejnE/fQ?!"))
    assert np.array_equal(
        read_beats(FOLDER / record, marks="ignore").time, theirs.sample[is_beat] / theirs.fs
    )


@pytest.mark.parametrize(
    ("export", "record"),
    [
        ("119.ann2rr_full.txt", "mitdb/119"),
        ("119.ann2rr_is3_w.txt", "mitdb/119"),
        ("119.rdann_v.txt", "mitdb/119"),
        ("119.rdann_x_v.txt", "mitdb/119"),
        ("119annotations.txt", "mitdb/119"),
        ("sddb41.rdann_v.txt", "sddb/41"),
    ],
)
def test_a_text_export_gives_the_beats_of_its_binary_record(export, record):
    text, binary = (
        read_beats(FOLDER / each, marks="ignore") for each in (f"text/{export}", record)
    )
    assert np.array_equal(text.kind, binary.kind)
    assert np.diff(text.time) == pytest.approx(np.diff(binary.time), abs=0.0011)
    assert summary(text)["nib_counts"] == summary(binary)["nib_counts"]


def test_intervals_without_labels_are_refused():
    with pytest.raises(InputError, match="labels are needed"):
        read_beats(FOLDER / "text" / "unlabelled_rr.txt")


def test_the_marks_of_an_rdann_export_are_those_of_its_binary_record():
    text, binary = (summary(read_beats(FOLDER / f)) for f in ("text/sddb41.rdann_v.txt", "sddb/41"))
    assert text["nib_counts"] == binary["nib_counts"]
    unreadable = (each["left_out"]["unreadable_time_s"] for each in (text, binary))
    assert next(unreadable) == pytest.approx(next(unreadable), abs=0.1) != 0


def test_the_slope_within_windows_has_the_other_sign(monkeypatch):
    result = summary(read_beats(FOLDER / "ltdb/14134"))
    assert result["xx_xr_slope_windowed"] < -0.5 and result["xx_xr_slope"] > 0.5
    # The independent values are of windows with 20 intervals or more.
    monkeypatch.setattr(day, "MIN_WINDOW_LINE_POINTS", 20)
    slopes = day.windowed_slopes(analyze(FOLDER / "ltdb/14134").windows)
    assert (len(slopes), np.sum(slopes < 0), round(np.median(slopes), 2)) == (94, 81, -0.53)


def test_two_intervals_make_no_pattern():
    result = summary(read_beats(FOLDER / "mitdb/207"))
    assert (result["pattern"], result["counts"]["pattern"]) == (None, 2)


@pytest.mark.parametrize("record", ["mitdb/107", "mitdb/210"])
def test_paced_and_fibrillating_records_have_no_sinus_beat(record):
    result = summary(read_beats(FOLDER / record))
    assert (result["sinus"], result["ectopic_fraction"]) == (0, None)
    assert result["left_out"]["non_sinus_time_s"] == pytest.approx(1805, abs=1)


@pytest.mark.parametrize(
    ("record", "fibrillates"),
    [("mitdb/210", True), ("mitdb/106", False), ("mitdb/208", False), ("ltdb/14172", False)],
)
def test_fibrillation_is_noticed_without_its_marks(record, fibrillates):
    warnings = read_beats(FOLDER / record, marks="ignore").attrs["warnings"]
    assert any("fibrillation" in each for each in warnings) == fibrillates


def test_a_real_ishne_file():
    result = summary(read_beats(FOLDER / "ishne/1-300m.ann"))
    assert (result["sinus"], result["other"]) == (1223, 4)
