"""What is read as it stands, but is unlike a heart, gets a warning that is true."""

import numpy as np
import pytest

from parasweep import InputError, read_beats
from tests.records.series import as_csv, labels_of, rhythm, series, summary, write_record

pytestmark = pytest.mark.filterwarnings("ignore::parasweep.errors.InputWarning")


def warnings_of(read, beats):
    return " ".join(read(as_csv(beats)).attrs["warnings"])


@pytest.mark.parametrize("pattern", ["NNNV", "NV", "NNNNNNNNv"])
def test_premature_beats_that_a_detector_labels_normal(read, pattern):
    beats = rhythm(pattern * 60 + "NN")
    assert warnings_of(read, beats) == ""
    assert "are premature, and none is labelled so" in warnings_of(
        read, series(beats.time, "N" * len(beats))
    )


def test_hardly_any_beat_but_pvcs(read):
    beats = series(0.8 * np.arange(500), ("N" + "V" * 99) * 5)
    assert "only 5 of 500 beats are sinus, and 495 are PVCs" in warnings_of(read, beats)


def test_atrial_beats_are_not_advised_to_be_sinus(read):
    said = warnings_of(read, series(0.8 * np.arange(400), "NAAA" * 100))
    assert "many are atrial, junctional or paced: 'A' × 300" in said and "=sinus" not in said


def test_a_long_fibrillation_is_told_in_plain_minutes(read):
    time = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 82_900))
    assert "for about 1,380 min" in warnings_of(read, series(time, "N" * len(time)))


def test_a_noise_mark_that_nothing_clears_costs_one_step(tmp_path):
    beats = rhythm("NNNV" * 250)
    marks = [
        (round(250 * t), label, 0) for t, label in zip(beats.time, labels_of(beats), strict=True)
    ]
    samples, labels, subtypes = zip(
        *sorted([*marks, (2600, "~", 0), (25_300, "~", -1)]), strict=True
    )
    found = summary(read_beats(write_record(tmp_path, samples, labels, subtype=np.array(subtypes))))
    assert (found["sinus"], found["ventricular"]) == (750, 250)
    assert (found["left_out"]["unreadable_time_s"], found["nib_counts"]) == (1, {"3": 248})


def test_a_header_alone_is_named(tmp_path):
    (tmp_path / "rec.hea").write_text("rec 2 360\n")
    (tmp_path / "rec.dat").write_bytes(bytes(100))
    with pytest.raises(InputError, match=r"header.*annotation"):
        read_beats(tmp_path / "rec.hea")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (
            f"version https://git-lfs.github.com/spec/v1\noid sha256:{'2c' * 32}\nsize 9\n",
            "Git LFS",
        ),
        ("/annex/objects/SHA256E-s150000--2c9320b9.atr\n", "git-annex"),
        ("<!DOCTYPE html>\n<html><body>Sign in</body></html>\n", "web page"),
    ],
)
@pytest.mark.parametrize("suffix", ["ecg", "atr", "csv"])
def test_what_stands_in_for_a_file_is_named(read, text, name, suffix):
    with pytest.raises(InputError, match=name):
        read(text, f"rec.{suffix}")
