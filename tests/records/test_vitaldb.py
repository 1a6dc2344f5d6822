"""The VitalDB Arrhythmia Database's files, against a plain reading with pandas."""

import os
from pathlib import Path

import pandas as pd
import pytest

from parasweep import analyze, read_beats

FOLDER = Path(os.environ.get("PARASWEEP_RECORDS", ""))
FILES = sorted(FOLDER.glob("arrdb/*.csv")) if FOLDER.name else []
SINUS_RHYTHMS = r"N|SR-.*"

pytestmark = [
    pytest.mark.skipif(not FILES, reason="PARASWEEP_RECORDS is not set"),
    pytest.mark.filterwarnings("ignore::parasweep.errors.InputWarning"),
]


def plain_beats(file):
    """Give a row for each time that has a beat. One with two labels is of unknown kind."""
    rows = pd.read_csv(file)
    rows["bad"] = rows.bad_signal_quality | (rows.rhythm_label == "Noise")
    by_time = rows.dropna(subset="beat_type").groupby("time_second")
    beats = by_time.first()
    beats.loc[by_time.beat_type.nunique() > 1, "beat_type"] = "U"
    return beats, rows.beat_type.count() - len(beats)


def counts(summary):
    return summary["sinus"], summary["ventricular"], summary["other"]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem[16:])
def test_every_beat_is_counted_once(file):
    beats, repeats = plain_beats(file)
    normal, pvcs = (beats.beat_type == "N").sum(), (beats.beat_type == "V").sum()
    ours = analyze(read_beats(file, marks="ignore")).summary()
    assert counts(ours) == (normal, pvcs, len(beats) - normal - pvcs)
    assert ours["left_out"]["beats_marked_twice"] == repeats


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem[16:])
def test_rhythm_and_quality_are_used(file):
    beats, _ = plain_beats(file)
    good = beats[~beats.bad].copy()
    # Ventricular tachycardia leaves the atria as they were.
    atria = good.rhythm_label.where(good.rhythm_label != "VT").ffill().fillna("N")
    sinus = ((good.beat_type == "N") & atria.str.fullmatch(SINUS_RHYTHMS)).sum()
    pvcs = (good.beat_type == "V").sum()
    ours = analyze(file).summary()
    assert counts(ours) == (sinus, pvcs, len(good) - sinus - pvcs)
    assert ours["left_out"]["unreadable_beats"] == beats.bad.sum()
