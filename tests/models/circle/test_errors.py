"""`nib_stderr`, `steps` and `tolerance`, against the scatter of independent and longer runs."""

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep.errors import InputError

PLANE = {"te_ts": np.linspace(1.013, 3.99, 60), "theta_ts": np.linspace(0.013, 0.9, 12)}
CURVES = list("ABCDE")


def largest_miss(cube, truth):
    return abs(cube.nib_prob - truth.nib_prob).max("nib")


@pytest.fixture(scope="module")
def truth():
    return parasweep.sweep(prc=CURVES, iterations=400_000, **PLANE)


def test_the_error_is_the_scatter_between_independent_runs():
    cube = parasweep.sweep(prc=["C", "D"], initial_phase=np.linspace(0.011, 0.97, 40), **PLANE)
    chaotic = ((cube.lyapunov > 0.02) & (cube.ectopic_fraction > 0.05)).all("initial_phase")
    scatter = cube.nib_prob.std("initial_phase", ddof=1).max("nib")
    chosen = (chaotic & (scatter > 0.001)).values
    ratio = (cube.nib_stderr.mean("initial_phase") / scatter).values[chosen]
    assert len(ratio) > 30
    assert 0.9 < np.median(ratio) < 1.25
    assert np.quantile(ratio, 0.05) > 0.7


@pytest.mark.parametrize("tolerance", [0, 0.005, 0.02])
def test_three_errors_cover_a_longer_run(truth, tolerance):
    cube = parasweep.sweep(prc=CURVES, tolerance=tolerance, **PLANE)
    sampled = (cube.cycle_sinus == 0).values
    covered = (largest_miss(cube, truth) <= 3 * cube.nib_stderr).values[sampled]
    assert len(covered) > 1000
    assert covered.mean() >= 0.95
    if tolerance <= 0.005:
        assert (largest_miss(cube, truth) <= 0.025).mean() >= 0.99


def test_a_cycle_has_no_error_and_counts_one_turn():
    cube = parasweep.sweep(prc=["pure", "B"], te_ts=np.arange(20, 80) / 20, theta_ts=0.4)
    on_cycle = cube.cycle_sinus > 0
    assert 0 < on_cycle.mean() < 1
    assert not cube.nib_stderr.values[on_cycle].any()
    assert (cube.steps == cube.cycle_sinus.where(on_cycle, 20_000)).all()


def test_a_run_too_short_for_batches_has_no_error():
    cube = parasweep.sweep(prc="pure", te_ts=5**0.5, theta_ts=0.4, iterations=[255, 256])
    assert np.isnan(cube.nib_stderr).values.tolist() == [True, False]


@pytest.fixture(scope="module")
def stopped():
    return parasweep.sweep(prc=CURVES, tolerance=0.01, iterations=50_000, **PLANE)


def test_a_cell_stops_only_within_its_tolerance(stopped):
    early = ((stopped.cycle_sinus == 0) & (stopped.steps < 50_000)).values
    assert early.sum() > 1000
    assert stopped.steps.max() == 50_000
    assert stopped.nib_stderr.values[early].max() < 0.01
    assert stopped.lyapunov_stderr.values[early].max() < 0.01


def test_a_stopped_cell_is_the_fixed_run_of_as_many_steps(stopped):
    cells = stopped.sel(prc="B").stack(cell=list(PLANE))
    cells = cells.isel(cell=(cells.cycle_sinus == 0).values).isel(cell=slice(None, None, 40))
    assert len(np.unique(cells.steps)) > 3
    for _, cell in cells.groupby("cell"):
        point = {name: cell[name].item() for name in PLANE}
        fixed = parasweep.sweep(prc="B", iterations=cell.steps.item(), **point)
        np.testing.assert_array_equal(fixed.nib_prob, cell.nib_prob.squeeze())
        assert fixed.lyapunov.item() == pytest.approx(cell.lyapunov.item(), abs=1e-12)


def test_stopping_depends_on_no_neighbour(stopped):
    keys = {"tolerance": [0.03, 0.01, 0], "iterations": 50_000, "block_cells": 37}
    mixed = parasweep.sweep(prc=["B", "D"], **keys, **PLANE)
    xr.testing.assert_equal(mixed.sel({"tolerance": 0.01}), stopped.sel(prc=["B", "D"]))


def test_an_orbit_that_creeps_past_a_cycle_is_not_stopped():
    """Beside 2:1, the phase drifts through the window of bigeminy in 6,000 steps or more."""
    te_ts = 1 / (0.5 + np.geomspace(5e-6, 5e-5, 12) * 2**0.5 / 1.4)
    keys = {"prc": "pure", "te_ts": te_ts, "theta_ts": 0.4, "iterations": 4_000_000}
    cube = parasweep.sweep(**keys, tolerance=0.005)
    np.testing.assert_allclose(cube.ectopic_fraction, 0.6 / te_ts, atol=0.015)


def test_the_forced_oscillator_stops_on_its_exponent():
    keys = {"prc": "D", "tau": np.linspace(0.013, 1, 300)}
    cube = parasweep.sweep("forced", tolerance=0.02, **keys)
    longer = parasweep.sweep("forced", iterations=400_000, **keys)
    early = ((cube.cycle_sinus == 0) & (cube.steps < 20_000)).values
    assert early.sum() > 10
    assert (abs(cube.lyapunov - longer.lyapunov)[early] < 0.06).mean() > 0.95


@pytest.mark.parametrize("tolerance", [-0.01, 0.5, 5])
def test_a_tolerance_is_a_probability(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        parasweep.sweep(prc="B", te_ts=2, theta_ts=0.4, tolerance=tolerance)
