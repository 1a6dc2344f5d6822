"""Windows, and what Holter studies report, against plain implementations."""

import re

import numpy as np
import pytest
from scipy import stats

from parasweep import InputError, simulate
from parasweep.records import analyze
from parasweep.records.day_figure import day_figure
from parasweep.records.readers.source import read_beats
from parasweep.records.table import row_of
from tests.records.series import labels_of, rhythm, series, summary


@pytest.fixture(scope="module")
def holter():
    clock = {"ts": 0.9, "ts_amplitude": 0.2, "ts_period": 7200, "ts_jitter": 0.02}
    return simulate(prc="A", te=1.9, noise=0.04, beats=30_000, **clock).expressed()


@pytest.mark.parametrize(("window", "length"), [(300, 300), ("0:20:00", 1200)])
def test_each_window_is_as_a_plain_loop_finds_it(holter, window, length):
    data = analyze(holter, window=window).to_dataset()
    time, labels = holter.time, labels_of(holter)
    bigeminy = np.array([match.start() for match in re.finditer("(?=VNV)", labels)])
    assert np.isfinite(data.window_xx_xr_slope).any()
    for start in data.window.values[1::3]:
        ours, inside = data.sel(window=start), np.flatnonzero(time // length == start // length)
        assert ours.window_burden == pytest.approx(np.mean([labels[i] == "V" for i in inside]))
        rate = 60 / np.mean(time[inside] - time[inside - 1])
        assert ours.window_heart_rate == pytest.approx(rate)
        coupling = [time[i] - time[i - 1] for i in inside if labels[i - 1 : i + 1] == "NV"]
        assert ours.window_coupling == pytest.approx(np.mean(coupling))
        first = bigeminy[np.isin(bigeminy + 2, inside)]
        xr, xx = time[first + 1] - time[first], time[first + 2] - time[first]
        slope = stats.linregress(xr, xx).slope if len(first) >= 40 else np.nan
        assert ours.window_xx_xr_slope == pytest.approx(slope, nan_ok=True)
    median = np.nanmedian(data.window_xx_xr_slope)
    assert data.xx_xr_slope_windowed == pytest.approx(median, abs=1e-6)


def test_a_drifting_rate_turns_the_pooled_slope_but_not_the_windowed():
    random, steps = np.random.default_rng(0), []
    while (now := sum(steps)) < 3000:
        level, off = 0.8 + 0.05 * (now // 300), random.uniform(-0.03, 0.03)
        steps += [level + off, 0.6 * level - 1.5 * off]
    result = summary(series(np.cumsum(steps), "NV" * (len(steps) // 2)))
    assert result["xx_xr_slope_windowed"] == pytest.approx(-0.5, abs=0.1)
    assert result["xx_xr_slope"] == pytest.approx(1.6, abs=0.1)


def test_burden_couplets_runs_and_snib():
    pattern = "NNVNNVNNVVNAVVVNNVVNVVVVVN"
    result = summary(series(0.8 * np.arange(len(pattern)), pattern))
    expected = {"couplets": 2, "runs": 2, "longest_run": 5, "commonest_nib": 0, "snib": 8}
    expected |= {"burden": round(14 / 26, 6), "pvcs_per_hour": 14 * 3600 / 20}
    assert {key: result[key] for key in expected} == expected
    row = row_of(result)
    assert {key: float(row[key]) for key in expected} == expected


def test_a_gap_ends_a_run_and_is_no_time_for_pvcs():
    result = summary(series([*range(10), *range(100, 110)], "N" * 8 + "VVVV" + "N" * 8))
    assert (result["couplets"], result["runs"], result["pvcs_per_hour"]) == (2, 0, 4 * 3600 / 18)


@pytest.mark.parametrize(
    ("pvcs", "kind"),
    [
        ([10, 40, 35, 80, 90, 85, 130, 150], "fast"),
        ([150, 130, 85, 90, 80, 35, 40, 10], "slow"),
        ([50, 90, 20, 70, 30, 95, 40, 60], "independent"),
    ],
)
def test_the_heart_rate_class_is_pearsons_over_the_hours(pvcs, kind):
    rates, times, labels = range(50, 90, 5), [], ""
    for hour, (rate, count) in enumerate(zip(rates, pvcs, strict=True)):
        times += list(3600 * hour + np.arange(60 * rate) * 60 / rate)
        labels += ("NNNNV" * count).ljust(60 * rate, "N")
    result, theirs = summary(series(times, labels)), stats.pearsonr(rates, pvcs)
    assert result["heart_rate_class"] == kind
    assert result["heart_rate_correlation"] == pytest.approx(theirs.statistic, abs=1e-3)
    assert result["heart_rate_p"] == pytest.approx(theirs.pvalue, abs=1e-3)


def test_half_an_hour_has_no_heart_rate_class():
    assert "too few hours" in summary(rhythm("NNV" * 600))["undefined"]["heart_rate_class"]


@pytest.mark.parametrize("window", [0, -300, "five", float("nan")])
def test_a_window_needs_a_length(window):
    with pytest.raises(InputError, match="window"):
        analyze(rhythm("NNV"), window=window)


def test_the_figure_has_the_time_of_day_and_shades_what_is_left_out():
    times = np.datetime64("2024-01-01T23:30") + np.timedelta64(1, "s") * np.arange(3600)
    table = {"time": times, "label": "NNV" * 1200, "rhythm": ["N"] * 3000 + ["AFIB"] * 600}
    figure = day_figure(analyze(read_beats(table)))
    figure.draw_without_rendering()
    assert {"23:50", "0:00"} <= {tick.get_text() for tick in figure.axes[-1].get_xticklabels()}
    assert "Left out: atrial fibrillation" in [text.get_text() for text in figure.legends[0].texts]
