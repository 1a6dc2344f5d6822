"""Several columns that time the same beats."""

import numpy as np
import pytest

from parasweep import read_beats
from tests.records.series import summary

LABELS = "NNNVNNVNNN" * 40
RR = np.tile([800, 800, 800, 440, 1160, 800, 440, 1160, 800, 800], 40)
RR += np.random.default_rng(0).integers(-20, 20, len(RR))
MS = np.cumsum(RR)


def steps_ms(beats):
    return np.round(1000 * np.diff(beats.time)).tolist()


@pytest.mark.parametrize("decimals", [0, 1, 2, 3])
@pytest.mark.parametrize("to_next", [False, True])
def test_exact_intervals_are_preferred_to_a_coarser_clock(decimals, to_next):
    rr = np.roll(RR, -to_next)
    table = {"time": np.round(MS / 1000, decimals), "rr": rr, "label": LABELS}
    beats = read_beats(table, rr_to_next=to_next)
    assert (steps_ms(beats), beats.attrs["warnings"]) == (RR[1:].tolist(), [])


def test_an_exact_clock_is_preferred_to_coarser_intervals():
    beats = read_beats({"time": MS / 1000, "rr": np.round(RR / 1000, 1), "label": LABELS})
    assert steps_ms(beats) == RR[1:].tolist()


@pytest.mark.parametrize("fs", [None, 250])
def test_the_samples_tell_that_rr_is_in_ms_whatever_fs_is(fs):
    beats = read_beats({"sample": MS // 4, "rr": RR, "time": MS / 1000, "label": LABELS}, fs=fs)
    assert steps_ms(beats) == pytest.approx(RR[1:], abs=4)


def test_rows_that_were_deleted_break_the_interval_that_held_them():
    kept = np.arange(len(RR)) != 11
    table = {"time": np.round(MS / 1000, 1), "rr_ms": RR, "label": np.array([*LABELS])}
    result = summary(read_beats({name: values[kept] for name, values in table.items()}))
    assert result["nib_counts"] == {"2": 40, "6": 38}
    assert "disagree on 1 of" in result["warnings"][0]


def test_a_lone_coarse_clock_is_said_to_blur():
    beats = read_beats({"time": np.round(MS / 1000, 1), "label": LABELS})
    assert "only to 0.1 s" in beats.attrs["warnings"][0]


def test_a_pace_unlike_a_hearts_is_said_aloud():
    beats = read_beats({"sample": MS, "label": LABELS}, fs=128)
    assert "unlike a human heart" in beats.attrs["warnings"][0]
