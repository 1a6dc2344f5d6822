"""From a histogram or a record to the cells, and along the heart rate."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import parasweep
from parasweep import InputError, Kind
from parasweep.errors import InputWarning
from parasweep.simulation import write_csv
from tests.queries.cubes import atlas, damaged, span

HISTOGRAM = {1: 50, 4: 30, 6: 20}


@pytest.fixture(scope="module")
def plane():
    return parasweep.sweep(
        prc="B", te_ts=span(1.2, 3, 91), theta_ts=span(0.1, 0.6, 26), iterations=4000
    )


def test_the_distance_is_the_total_variation(plane):
    wanted = np.zeros(65)
    wanted[[1, 4, 6]] = 0.5, 0.3, 0.2
    ours = np.dstack([plane.nib_prob, plane.nib_overflow])
    expected = np.where(ours.any(-1), np.abs(ours - wanted).sum(-1) / 2, 1)
    counts = np.bincount(np.repeat([1, 4, 6], [5, 3, 2]))
    for given in (HISTOGRAM, pd.Series(HISTOGRAM), {"1": 5, "4": 3, "6": 2}, wanted, counts):
        np.testing.assert_allclose(plane.parasweep.match(given), expected, atol=1e-11)
    cell = plane.sel(te_ts=2.4, theta_ts=0.44)
    assert cell.parasweep.match(cell.nib_prob) == 0


def test_values_above_the_cap_are_one_class():
    cube = parasweep.sweep(prc="pure", te_ts=1.65, theta_ts=0.4, nib_max=2)
    with pytest.warns(InputWarning, match="larger nib_max"):
        assert cube.parasweep.match({1: 5, 2: 6, 9: 2}) == pytest.approx(2 / 13 - 1 / 12)


def test_a_record_finds_the_cell_that_made_it(plane, tmp_path):
    beats = parasweep.simulate(prc="B", te=2.4 * 0.8, theta=0.44 * 0.8, ts=0.8, beats=20_000)
    write_csv(beats, tmp_path / "day.csv")
    for record in (beats, parasweep.analyze(beats), tmp_path / "day.csv"):
        best = plane.parasweep.best_matches(record, 3)
        assert best.distance.is_monotonic_increasing and len(best) == 3
        assert tuple(best.iloc[0][["te_ts", "theta_ts"]]) == (2.4, 0.44)
    assert set(best.nib[0]) == set(plane.nib_top.sel(te_ts=2.4, theta_ts=0.44).values)
    star = plane.parasweep.plot_match(beats, Figure().subplots()).lines[-1]
    assert star.get_xydata().tolist() == [[2.4, 0.44]]


def test_a_band_of_heart_rates_takes_only_its_own_intervals(plane):
    beats = parasweep.simulate(
        prc="B", te=1.92, theta=0.256, sinus_intervals=[0.8] * 4000 + [1.28] * 4000
    )
    for band, te_ts, theta_ts in (((70, 80), 2.4, 0.32), ((45, 55), 1.5, 0.2)):
        distance = plane.parasweep.match(beats, heart_rate=band)
        assert distance.sel(te_ts=te_ts, theta_ts=theta_ts) < 0.06
    assert plane.parasweep.match(beats).sel(te_ts=2.4, theta_ts=0.32) > 0.3
    with pytest.raises(InputError, match="no interval between two PVCs at 100 to 120"):
        plane.parasweep.match(beats, heart_rate=(100, 120))


def test_a_stored_cube_stays_lazy_and_its_missing_cells_match_nothing(tmp_path):
    cube, whole = damaged(tmp_path), atlas().sel(prc="B")
    distance = cube.parasweep.match(HISTOGRAM)
    assert distance.chunks and (distance.isnull() == ~cube.computed).all()
    expected = whole.where(cube.computed.compute()).parasweep.best_matches(HISTOGRAM, 7)
    pd.testing.assert_frame_equal(cube.parasweep.best_matches(HISTOGRAM, 7), expected)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([1, 4, 6], "values or their counts"),
        ({}, "empty"),
        ({1.5: 1}, "whole NIB values"),
        ({1: -1, 2: 3}, "share from 0"),
        (7, "expected a NIB histogram"),
        ("nowhere.csv", "no such file"),
    ],
)
def test_what_is_no_histogram_is_refused(plane, given, cause):
    with pytest.raises(InputError, match=cause):
        plane.parasweep.match(given)


def test_a_mask_heeds_the_probabilities(plane):
    wanted = np.array([0.5, 0.3, 0.2])
    near = np.abs(plane.nib_prob.sel(nib=[1, 4, 6]).values - wanted).max(-1)
    for given in (Counter(HISTOGRAM), dict(zip([1, 4, 6], wanted, strict=True))):
        assert np.array_equal(plane.parasweep.mask(nib=given, within=0.1), near <= 0.1)
    assert (
        0
        < plane.parasweep.mask(nib=HISTOGRAM).sum()
        < plane.parasweep.mask(nib=[1, 4, 6]).sum() / 5
    )
    half = plane.parasweep.mask(nib={1: 0.5}, within=0.01)
    assert np.array_equal(half, abs(plane.nib_prob.sel(nib=1) - 0.5) <= 0.01 + 1e-12)


def test_the_burden_of_pure_parasystole_in_closed_form():
    cube = parasweep.sweep(
        prc="pure", te_ts=np.linspace(1.0137, 4, 40)[::-1], theta_ts=span(0, 0.7, 141)
    )
    line = cube.parasweep.by_heart_rate(te=2, theta=0.4)
    ts = 60 / line.heart_rate
    assert line.heart_rate[0] == pytest.approx(30 * 1.0137) and 0.68 < (0.4 / ts).max() <= 0.725
    assert line.burden.values == pytest.approx((ts.values - 0.4) / 2, abs=0.007)
    steps = cube.parasweep.plot_heart_rate(2, 0.4, ax=Figure().subplots()).patches[0].get_data()
    drawn = steps.values[np.searchsorted(steps.edges, line.heart_rate) - 1]
    assert drawn == pytest.approx(100 * line.burden.values)
    for times, cause in (
        ((2000, 400), "milliseconds"),
        ((2, 1.9), "Sweep theta_ts"),
        ((2, 0.4, 0.3), "Sweep conduction_ts"),
    ):
        with pytest.raises(InputError, match=cause):
            cube.parasweep.by_heart_rate(*times)


def test_a_delay_in_seconds_follows_the_rate_too():
    keys = {"te_ts": [2.25, 3], "theta_ts": [0.4, 0.3], "conduction_ts": [0, 0.36, 0.48]}
    line = parasweep.sweep(prc="C", **keys).parasweep.by_heart_rate(2.25, 0.3, 0.36)
    assert line.heart_rate.values.tolist() == [60, 80]
    assert line.conduction_ts.values.tolist() == [0.36, 0.48]
    assert line.theta_ts.values.tolist() == [0.3, 0.4]


def test_interpolated_pvcs_add_to_all_beats():
    keys = {"prc": "pure", "te": 1.731, "theta": 0.3, "blocking": "refractory", "beats": 20_000}
    line = parasweep.sweep("parasystole", ts=[1.2, 0.8], **keys).parasweep.by_heart_rate(1.731, 0.3)
    seen = parasweep.simulate(ts=1.2, **keys).expressed()
    burden = float(line.burden.sel(heart_rate=50))
    assert burden == pytest.approx(np.mean(seen.kind == Kind.VENTRICULAR), abs=1e-3)
    assert burden < line.ectopic_fraction.sel(heart_rate=50) - 0.1
