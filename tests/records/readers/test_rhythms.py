"""Rhythm and noise marks, and rhythms that have no mark."""

import numpy as np
import pytest

from parasweep import read_beats
from parasweep.simulation import write_csv, write_wfdb
from tests.records.series import labels_of, summary, write_record

QUALITY = {"~bad": -1, "~noisy": 3, "~clean": 0}


@pytest.fixture
def marked(tmp_path):
    """A beat each second, with "(RHYTHM" and the keys of QUALITY between them."""

    def marked(text, **options):
        rows, sample = [], 0
        for word in text.split():
            if word[0] in "(~":
                label, note = ("+", word) if word[0] == "(" else ("~", "")
                rows.append((sample + 10 + len(rows), label, note, QUALITY.get(word, 0)))
                continue
            for label in word:
                rows.append((sample := sample + 250, label, "", 0))
        samples, labels, notes, subtypes = zip(*rows, strict=True)
        fields = {"aux_note": list(notes), "subtype": np.array(subtypes)}
        return read_beats(write_record(tmp_path, samples, labels, **fields), **options)

    return marked


@pytest.mark.parametrize("rhythm", ["(AFIB", "(AFL", "(P", "(SVTA", "(NOD"])
def test_no_beat_of_another_rhythm_is_sinus(marked, rhythm):
    text = f"(N NVNNVN {rhythm} NNVNV (N NVNNNVN"
    result = summary(beats := marked(text))
    assert labels_of(beats) == "NVNNVN" + "AAVAV" + "NVNNNVN"
    assert result["nib_counts"] == {"2": 1, "3": 1}
    assert result["left_out"]["non_sinus_time_s"] == pytest.approx(5, abs=0.1)
    assert labels_of(marked(text, marks="ignore")) == "NVNNVNNNVNVNVNNNVN"


def test_ventricular_rhythms_leave_the_atria_as_they_were(marked):
    assert labels_of(marked("(N NN (B VNVN (AFIB NN (B VNVN (N NN")) == "NNVNVNAAVAVANN"


def test_a_rhythm_that_began_before_start_holds_after_it(marked):
    assert labels_of(marked("(AFIB NNNNNN (N NN", start=3.5)) == "AAANN"


@pytest.mark.parametrize(
    ("text", "nib"),
    [
        ("NVN ~bad ~clean NVNV", {"1": 1}),
        ("NVN ~bad NVN ~clean NVNV", {"1": 1}),
        ("NVN ~noisy NVN ~clean V", {"1": 1, "2": 1}),
    ],
)
def test_only_what_is_unreadable_breaks_an_interval(marked, text, nib):
    assert summary(marked(text))["nib_counts"] == nib


@pytest.mark.parametrize(("write", "name"), [(write_csv, "copy.csv"), (write_wfdb, "copy.atr")])
def test_a_written_series_keeps_its_breaks(marked, tmp_path, write, name):
    write(marked("NVN ~bad ~clean NVNV"), tmp_path / name)
    assert summary(read_beats(tmp_path / name))["nib_counts"] == {"1": 1}


def test_a_column_of_rhythms():
    table = {"rr_s": [0.8] * 6, "label": "NNNVNN", "rhythm": ["N", "N", "AF", "AF", "AF", "N"]}
    assert labels_of(read_beats(table)) == "NNAVAN"


@pytest.mark.parametrize("seed", range(3))
def test_fibrillation_is_told_from_sinus_arrhythmia(seed):
    random, beat = np.random.default_rng(seed), np.arange(600)
    breathing = 0.9 + 0.15 * np.sin(2 * np.pi * beat / 4.3) + random.normal(0, 0.02, len(beat))
    fibrillation = 0.3 + random.gamma(6, 0.07, len(beat))
    said = [
        "fibrillation" in str(read_beats({"rr_s": rr, "label": "N" * len(rr)}).attrs["warnings"])
        for rr in (breathing, fibrillation)
    ]
    assert said == [False, True]
