"""The measurements on which all statistics stand."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from parasweep.core.beats import sinus_cycles
from parasweep.records import analyze
from parasweep.records.intervals import measure_ectopy
from tests.records.series import rhythm, series, summary


def plain_intervals(times, labels):
    """Beat by beat: (NIB, V-V, PEI) of each interval between PVCs, or None if it is broken."""
    pvcs = [index for index, label in enumerate(labels) if label == "V"]
    for first, last in pairwise(pvcs):
        inside, span = labels[first + 1 : last], times[first : last + 1]
        if "A" in inside or any(b - a > 3 for a, b in pairwise(span)):
            yield None
        else:
            yield len(inside), span[-1] - span[0], span[1] - span[0]


@pytest.mark.parametrize("seed", range(5))
def test_random_series_agree_with_a_plain_implementation(seed):
    rng = np.random.default_rng(seed)
    labels = "".join(rng.choice(list("NVA"), 3000, p=[0.68, 0.3, 0.02]))
    times = np.cumsum(rng.uniform(0.3, 1.3, 3000) + 3 * (rng.random(3000) < 0.02)).tolist()
    every = list(plain_intervals(times, labels))
    valid = list(filter(None, every))
    analysis = analyze(series(times, labels))
    data, result = analysis.to_dataset(), analysis.summary()

    assert data.interval_nib.values.tolist() == [nib for nib, _, _ in valid]
    assert data.interval_vv.values == pytest.approx([vv for _, vv, _ in valid])
    assert result["left_out"]["broken_intervals"] == every.count(None)
    assert result["nib_counts"] == Counter(str(nib) for nib, _, _ in valid)

    pairs = Counter((a[0], b[0]) for a, b in pairwise(every) if a and b)
    counts = np.ndenumerate(data.transition_count.values)
    assert {pair: count for pair, count in counts if count} == pairs
    assert int(data.interval_follows.sum()) == pairs.total()

    xx, xr = np.array([(vv, pei) for nib, vv, pei in valid if nib == 1]).T
    (slope, intercept), covariance = np.polyfit(xr, xx, 1, cov=True)
    line = [result[key] for key in ("xx_xr_slope", "xx_xr_intercept_s", "xx_xr_slope_stderr")]
    assert line == pytest.approx([slope, intercept, covariance[0, 0] ** 0.5], abs=1e-6)


def test_the_sinus_beat_after_an_interpolated_pvc_is_counted_or_skipped():
    beats = rhythm("NNNvNNNVNNvNvNN")
    assert measure_ectopy(beats, "count").intervals.nib.tolist() == [3, 2, 1]
    assert measure_ectopy(beats, "skip").intervals.nib.tolist() == [2, 2, 0]
    assert summary(beats)["interpolated_pvcs"] == 3


def test_blocked_sinus_beats_are_put_back():
    beats = rhythm("NNVNNVVNNvNN", ts=0.8, coupling=0.4)
    assert sinus_cycles(beats).start == pytest.approx(0.8 * np.arange(1, 11))
    assert summary(beats)["ectopic_fraction"] == pytest.approx(4 / 10)


def test_unbroken_bigeminy_is_taken_to_have_full_pauses():
    result = summary(rhythm("NV" * 20 + "N", ts=0.8))
    assert (result["sinus_interval_s"], result["ectopic_fraction"]) == (0.8, 0.5)


def test_the_local_sinus_interval_is_a_mean_of_four_that_stops_at_a_gap():
    times = np.cumsum([0, 0.6, 0.8, 1.0, 1.2, 1.4, 9, 0.5, 0.7])
    means = sinus_cycles(series(times, "N" * 9)).local_mean()
    assert means == pytest.approx([0.7, 0.8, 0.9, 1.1, 1.2, 0.6, 0.6])


def test_a_gap_is_more_than_three_seconds():
    result = summary(series([0.1, 1.1, 4.1, 5.1, 8.2, 9], "VNVNVN"))
    assert result["intervals"] == 1
    assert (result["left_out"]["gaps"], result["left_out"]["gap_time_s"]) == (1, 3.1)
