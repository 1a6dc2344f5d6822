"""A curve given as a Python function."""

import json
import math

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep import InputError
from parasweep.core.prc import build_curve
from parasweep.core.prc_function import cubics_of
from parasweep.core.prc_lookup import tabulate

PLANE = {"te_ts": np.linspace(1.013, 3.99, 40), "theta_ts": [0.13, 0.47], "iterations": 3000}
PHASES = np.random.default_rng(0).uniform(0, 1, 5000)


def steep(phase):
    """Curve D."""
    hill = phase**22.74 / (phase**22.74 + 0.38**22.74)
    return 1 + 0.215 * np.exp(-(((phase - 0.35) / 0.057) ** 2)) + 0.92 * (phase - 1) * hill


def test_it_gives_the_cube_of_the_same_formula_and_can_be_computed_again():
    ours, named = parasweep.sweep(prc=steep, **PLANE), parasweep.sweep(prc="D", **PLANE)
    locked = named.regime.values == 0
    assert ours.prc == "steep" and locked.mean() > 0.8
    assert np.array_equal(ours.cycle_sinus.values[locked], named.cycle_sinus.values[locked])
    np.testing.assert_allclose(
        ours.lyapunov[:].values[locked], named.lyapunov.values[locked], atol=1e-4
    )
    xr.testing.assert_identical(parasweep.sweep(**json.loads(ours.config)), ours)


@pytest.mark.parametrize(
    ("g", "jumps"),
    [
        (steep, ()),
        (lambda phase: 1, ()),
        (lambda phase: 1 + math.sin(2 * math.pi * phase) / 7, ()),
        (lambda phase: 1 if phase < 0.6 else 1 + 0.89 * (phase - 1), (0.6,)),
        (lambda phase: np.where(phase < 0.3, 1 + phase / 3, 0.8 + phase / 5), (0.3,)),
        (lambda phase: np.interp(phase, [0, 0.31, 0.77, 1], [1, 1.1, 0.9, 1]), ()),
        (lambda phase: 1 + phase * np.log(phase) / 5, ()),
    ],
)
def test_the_pieces_follow_it_and_stay_on_the_fast_path(g, jumps):
    curve = build_curve({"cubics": cubics_of(g)})
    np.testing.assert_allclose(
        1 + curve.shift(PHASES), [g(each) for each in PHASES], atol=3e-10, rtol=0
    )
    assert curve.jumps == jumps
    assert np.isnan(tabulate(curve).pieces[:-1, 0]).mean() < 0.002


def test_single_precision_is_followed_as_far_as_it_goes():
    curve = build_curve({"cubics": cubics_of(lambda phase: steep(phase).astype(np.float32))})
    np.testing.assert_allclose(1 + curve.shift(PHASES), steep(PHASES), atol=2e-6)


def test_functions_share_an_axis_with_other_curves():
    prc = [lambda p: 1, "A", lambda p: 1 - p * (1 - p), {"name": "mine", "function": steep}]
    cube = parasweep.sweep("forced", prc=prc, tau=0.4)
    assert cube.prc.values.tolist() == ["custom_1", "A", "custom_3", "mine"]


@pytest.mark.parametrize(
    ("g", "cause"),
    [
        (lambda phase: steep(phase) - 1, "returns g, not g − 1"),
        (lambda phase: np.sqrt(0.5 - phase), "gives nan at phase 0.5"),
        (lambda phase: 1 + np.random.default_rng(0).normal(0, 0.01, len(phase)), "too rough"),
        (lambda phase, other: 1, "raised TypeError"),
        (lambda phase: {}[0], "raised KeyError"),
        (lambda phase: None, "one real number"),
        ({"function": "sin(phase)"}, "only Python"),
        ({"cubics": [1, 2]}, "not as a cube stores it"),
    ],
)
def test_a_bad_function_is_refused(g, cause):
    with pytest.raises(InputError, match=cause):
        parasweep.sweep(prc=g, te_ts=2, theta_ts=0.4)
