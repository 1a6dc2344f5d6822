"""The curves, and the tables from which the kernel reads them."""

import numba
import numpy as np
import pytest

import parasweep
from parasweep.core.prc import build_curve, named_curve
from parasweep.core.prc_lookup import shift_and_slope, tabulate
from tests.models.circle import plain

AWKWARD = {
    "steep": {
        "family": "gauss_hill",
        "C": 0.3,
        "phi_max": 0.4,
        "sigma": 0.002,
        "S": 0.9,
        "h": 0.5,
        "N": 5000,
    },
    "root-like": {
        "family": "gauss_hill",
        "C": 0,
        "phi_max": 0.4,
        "sigma": 0.1,
        "S": 0.5,
        "h": 0.01,
        "N": 1.3,
    },
    "curved": {
        "family": "biphasic",
        "delay": 0.2,
        "phi_delay": 0.37,
        "advance": 0.3,
        "phi_advance": 0.37,
        "curvature": 4,
    },
    "close points": {"points": [[0, 0], [0.3, 0.1], [0.3, -0.1], [0.300001, -0.2], [1, 0]]},
}


@numba.njit
def read_table(table, phases):
    read = np.empty((len(phases), 2))
    for i, phase in enumerate(phases):
        read[i, 0], read[i, 1] = shift_and_slope(table, phase)
    return read


def phases_for(curve):
    """Random ones, and those on and beside every corner and the edges of pieces."""
    edges = np.r_[curve.corners, 0.6, np.arange(1024) / 1024, 1]
    beside = [np.nextafter(edges, side) for side in (0, 1)]
    return np.concatenate([np.random.default_rng(7).random(50_000), edges, *beside])


@pytest.mark.parametrize("prc", plain.CURVES)
def test_published_curves_are_within_1e_12_of_their_formulas(prc):
    curve = named_curve(prc)
    phases = phases_for(curve)
    g, slope = np.array([plain.g_and_slope(*plain.numbers_of(prc), x) for x in phases[::7]]).T
    np.testing.assert_allclose(curve.shift(phases[::7]), g - 1, rtol=0, atol=1e-14)
    np.testing.assert_allclose(curve.slope(phases[::7]), slope, rtol=0, atol=1e-12)
    read = read_table(tabulate(curve), phases)
    np.testing.assert_allclose(read[:, 0], curve.shift(phases), rtol=0, atol=1e-12)
    np.testing.assert_allclose(read[:, 1], curve.slope(phases), rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_curves_are_within_1e_12_too(name):
    curve = build_curve(AWKWARD[name])
    phases = phases_for(curve)
    read = read_table(tabulate(curve), phases)
    np.testing.assert_allclose(read[:, 0], curve.shift(phases), rtol=0, atol=1e-12)


def test_curve_e_takes_its_right_hand_value_at_the_jump():
    below, at = named_curve("E").shift([np.nextafter(0.6, 0), 0.6])
    assert below == pytest.approx(0.35 / (1 + 0.6**10))
    assert at == pytest.approx(0.95 * -0.4 / 2)


def test_the_biphasic_family_has_its_extremes_where_it_is_told():
    curve = build_curve(AWKWARD["curved"] | {"phi_advance": 0.6})
    assert curve.shift([0, 0.37, 0.6, 1]) == pytest.approx([0, 0.2, -0.3, 0])
    phases = np.arange(0.005, 1, 0.01)
    numerical = (curve.shift(phases + 1e-7) - curve.shift(phases - 1e-7)) / 2e-7
    np.testing.assert_allclose(curve.slope(phases), numerical, atol=1e-6)


def test_a_zero_slope_gives_minus_infinity():
    curve = {"points": [[0, 0], [0.5, 0], [0.5, -0.5], [1, 0]]}
    assert parasweep.sweep(prc=curve, te_ts=1.5, theta_ts=0.4).lyapunov == -np.inf


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0], [0.7, -0.5], [1, 0]], "fires before its stimulus"),
        ([[0, 0], [0.1, 0.6], [1, 0]], r"pushes the phase below 0 \(g > 1 \+ φ\)"),
        ([[0, 1], [0.5, 1.1], [1, 1]], "subtract 1"),
        ([[0, 0], [50, 0.1], [100, 0]], "must run from 0 to 1"),
        ([[0, 0], [0.6, 0], [0.5, 0], [1, 0]], "phases must rise"),
    ],
)
def test_impossible_curves_are_refused_by_name(points, message):
    with pytest.raises(parasweep.InputError, match=message):
        parasweep.sweep(prc={"points": points}, te_ts=[2, 4], theta_ts=[0.1, 0.8])


def test_a_curve_parameter_as_an_axis_gives_the_cells_of_each_curve():
    grid = {"te_ts": np.linspace(1.5, 2.5, 9), "theta_ts": 0.4}
    cube = parasweep.sweep(prc={"family": "D", "N": [5, 22.74], "S": [0.5, 0.92]}, **grid)
    assert cube.lyapunov.dims == ("S", "N", "te_ts")
    published = parasweep.sweep(prc="D", **grid).lyapunov.values
    assert cube.lyapunov.sel(N=22.74, S=0.92).values.tolist() == published.tolist()
    assert cube.lyapunov.sel(N=5, S=0.92).values.tolist() != published.tolist()
