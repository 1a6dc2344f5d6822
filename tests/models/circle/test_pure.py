"""Rigid rotation against closed forms."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import parasweep
from parasweep.models.circle.regimes import COMMENSURATE, QUASIPERIODIC


def three_gaps(tau, b):
    """Slater's theorem: the times at which a rotation by τ returns to [0, b), and their shares."""
    steps = np.arange(1, 10**5)
    ahead = steps * tau % 1
    m, n = steps[ahead < b][0], steps[1 - ahead < b][0]
    alpha, beta = ahead[m - 1], 1 - ahead[n - 1]
    return {m - 1: 1 - alpha / b, n - 1: 1 - beta / b, m + n - 1: (alpha + beta - b) / b}


def test_three_gap_theorem():
    # Square roots lie far from every fraction, so a finite orbit comes close to the limit.
    roots = np.sqrt([2, 3, 5, 6, 7, 8, 10, 11, 12, 13, 14, 15])
    te_ts, theta_ts = np.r_[roots, (1 + roots) / 2], np.random.default_rng(3).uniform(0.05, 0.8, 8)
    cube = parasweep.sweep(
        prc="pure", te_ts=te_ts, theta_ts=theta_ts, iterations=10**6, nib_max=999
    )
    assert (cube.regime == QUASIPERIODIC).all()
    assert (cube.lyapunov == 0).all()
    np.testing.assert_allclose(cube.ectopic_fraction, (1 - theta_ts) / te_ts[:, None], atol=1e-4)
    np.testing.assert_allclose(cube.rotation, np.outer(1 / te_ts, theta_ts**0), atol=2e-6)
    for i, j in np.ndindex(cube.regime.shape):
        gaps = three_gaps(1 / te_ts[i], (1 - theta_ts[j]) / te_ts[i])
        expected = np.zeros(1001)
        for nib, share in gaps.items():
            expected[min(nib, 1000)] += share
        ours = np.r_[cube.nib_prob.values[i, j], cube.nib_overflow.values[i, j]]
        np.testing.assert_allclose(ours, expected, atol=1e-3)
        assert set(cube.nib_top.values[i, j]) == set(gaps)
    assert cube.obeys_rules.all()


@pytest.mark.parametrize("start", ["0", "0.1", "0.25"])
def test_a_round_grid_in_exact_arithmetic(start):
    """Many of these orbits land exactly on 0 or on b."""
    cube = parasweep.sweep(
        prc="pure",
        te_ts={"start": 1, "stop": 4, "step": 0.05},
        theta_ts={"start": 0, "stop": 0.95, "step": 0.05},
        initial_phase=float(start),
        nib_max=99,
    )
    assert (cube.regime == COMMENSURATE).all()
    assert (cube.lyapunov == 0).all()
    for i, j in np.ndindex(cube.regime.shape):
        tau = 1 / (1 + Fraction(i, 20))
        b, period = tau * (1 - Fraction(j, 20)), tau.denominator
        visits = [k for k in range(period) if (Fraction(start) + k * tau) % 1 < b]
        gaps = Counter(np.diff([*visits, visits[0] + period]) - 1 if visits else [])
        expected = [gaps[nib] / max(len(visits), 1) for nib in range(100)]
        assert cube.nib_prob.values[i, j].tolist() == expected
        assert cube.cycle_sinus.values[i, j] == period
        assert cube.cycle_ectopic.values[i, j] == tau.numerator


@pytest.mark.parametrize(
    "rigid",
    [
        {"prc": "pure"},
        {"prc": "D", "coupling": 0},
        {"prc": {"family": "B", "C": 0, "S": 0}},
        {"prc": {"points": [[0, 0], [0.3, 0], [1, 0]]}},
    ],
)
def test_no_rigid_rotation_is_chaotic_or_entrained(rigid):
    te_ts = np.r_[np.linspace(1, 4, 61), np.random.default_rng(4).uniform(1, 4, 40), 2 + 1e-13]
    cube = parasweep.sweep(**rigid, te_ts=te_ts, theta_ts=np.linspace(0, 0.95, 20))
    assert set(np.unique(cube.regime)) == {COMMENSURATE, QUASIPERIODIC}
    assert (cube.lyapunov == 0).all()


def test_an_orbit_on_a_flat_part_of_the_curve_is_not_entrained():
    """`weak` is 0 below phase 0.5, where this 1:1 orbit stays."""
    cube = parasweep.sweep(prc="weak", te_ts=1, theta_ts=0.9, initial_phase=0.3)
    assert (cube.regime, cube.cycle_sinus, cube.lyapunov) == (COMMENSURATE, 1, 0)
