"""A column that could change the result is used, or else a warning names it."""

import numpy as np
import pandas as pd
import pytest

from parasweep import InputError, read_beats
from tests.records.series import labels_of, rhythm, summary

pytestmark = pytest.mark.filterwarnings("ignore::parasweep.errors.InputWarning")

BEATS = rhythm("NNV" * 40 + "NN", ts=0.8, coupling=0.48)
ROWS = np.arange(len(BEATS))
IS_BAD = (ROWS >= 30) & (ROWS < 36)


def table(**columns):
    return pd.DataFrame({"time": BEATS.time.round(3), "label": list(labels_of(BEATS)), **columns})


@pytest.mark.parametrize(
    ("name", "bad", "good"),
    [
        ("bad_signal_quality", "True", "False"),
        ("Artifact", 1, 0),
        ("noise", "x", ""),
        ("isValid", "no", "yes"),
        ("Signal quality", "poor", "good"),
        ("rhythm", "Noise", "N"),
    ],
)
def test_flagged_rows_are_left_out(read, name, bad, good):
    text = table(**{name: np.where(IS_BAD, bad, good)}).to_csv(index=False)
    found = summary(read(text))
    assert (found["sinus"], found["ventricular"], found["nib_counts"]) == (78, 38, {"2": 36})
    assert found["left_out"]["unreadable_beats"] == 6 and not found["warnings"]
    assert summary(read(text, marks="ignore"))["nib_counts"] == {"2": 39}


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("AFIB/AFL", "atrial fibrillation or flutter"),
        ("Atrial fibrillation", "atrial fibrillation"),
        ("(AFL", "atrial flutter"),
        ("AVB", "heart block"),
        ("Paced", "paced rhythm"),
    ],
)
def test_no_beat_in_another_rhythm_is_sinus(code, reason):
    found = summary(read_beats(table(Rhythm=np.where(IS_BAD, code, "SR-mPVC-BT"))))
    assert (found["sinus"], found["ventricular"], found["other"]) == (78, 40, 4)
    assert found["left_out"]["rhythm_time_s"] == {reason: pytest.approx(4.8)}
    assert found["left_out"]["paced_beats"] == (4 if code == "Paced" else 0)


@pytest.mark.parametrize(
    ("name", "cells", "doubt"),
    [
        ("quality", np.where(IS_BAD, 0.2, 0.9), "mark a bad signal"),
        ("quality", np.where(IS_BAD, 0, 1), "mark a bad signal"),
        ("checked", IS_BAD, "mark a bad signal"),
        ("remark", np.where(IS_BAD, "AFIB", ""), "tell the rhythm"),
        ("patient_id", np.where(ROWS < 60, 1, 2), "tell several records apart"),
        ("reviewed", np.where(IS_BAD, "V", list(labels_of(BEATS))), "hold other labels"),
    ],
)
def test_a_column_in_doubt_gets_a_warning(name, cells, doubt):
    beats = read_beats(table(**{name: cells}))
    assert len(beats) == len(BEATS) and beats.attrs["columns"][name] == "not used"
    [warning] = beats.attrs["warnings"]
    assert f"column {name!r} is not used, but may {doubt}" in warning


def test_a_column_that_cannot_matter_gets_none():
    beats = read_beats(table(amplitude=np.sin(ROWS).round(2), patient_id=7, row=ROWS))
    assert not beats.attrs["warnings"] and beats.attrs["columns"]["amplitude"] == "not used"


def test_a_user_can_name_the_flags():
    assert len(read_beats(table(checked=IS_BAD), columns={"noise": "checked"})) == len(BEATS) - 6
    assert len(read_beats(table(checked=IS_BAD), columns={"quality": "checked"})) == 6
    with pytest.raises(InputError, match="column 'q' must hold true and false"):
        read_beats(table(q=ROWS), columns={"quality": "q"})


def test_a_clock_of_any_name_shows_the_rows_that_are_missing():
    rr = np.diff(BEATS.time, prepend=0).round(3)
    frame = table(rr=rr).rename(columns={"time": "when"})[~IS_BAD]
    found = summary(read_beats(frame))
    assert found["left_out"]["gaps"] == 1 and found["nib_counts"] == {"2": 36}


@pytest.mark.parametrize("seconds", [1.0, 2.5, 5.0])
def test_the_times_of_radio_packets_do_not_time_the_beats(seconds):
    received = np.ceil(BEATS.time / seconds) * seconds + 1.7e9
    rr = np.rint(1000 * np.diff(BEATS.time, prepend=0))
    found = summary(read_beats(table(rr_ms=rr).assign(time=received)))
    assert found["nib_counts"] == {"2": 39} and found["coupling_mean_s"] == 0.48


def test_a_unit_may_be_typed_beside_each_number(read):
    beats = read("rr,label\n800 ms,N\n800 ms,N\n480 ms,V\n1120 ms,N\n")
    assert np.diff(beats.time) == pytest.approx([0.8, 0.48, 1.12])
