"""Public PhysioNet records, against the values of an independent implementation."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import wfdb

from parasweep import InputError, read_beats
from tests.records.series import summary

FOLDER = Path(os.environ.get("PARASWEEP_RECORDS", ""))
EXPECTED = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.name else {"none": {}}

pytestmark = pytest.mark.skipif(not FOLDER.name, reason="PARASWEEP_RECORDS is not set")


@pytest.mark.parametrize("record", EXPECTED)
def test_every_expected_value(record):
    ours = summary(read_beats(FOLDER / record))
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
    assert np.array_equal(read_beats(FOLDER / record).time, theirs.sample[is_beat] / theirs.fs)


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
    text, binary = read_beats(FOLDER / "text" / export), read_beats(FOLDER / record)
    assert np.array_equal(text.kind, binary.kind)
    assert np.diff(text.time) == pytest.approx(np.diff(binary.time), abs=0.0011)
    assert summary(text)["nib_counts"] == summary(binary)["nib_counts"]


def test_intervals_without_labels_are_refused():
    with pytest.raises(InputError, match="labels are needed"):
        read_beats(FOLDER / "text" / "unlabelled_rr.txt")
