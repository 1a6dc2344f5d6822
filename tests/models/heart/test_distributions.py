"""The clocks and the random parts, against their definitions."""

import numpy as np
import pytest
from scipy import stats

from parasweep import simulate
from parasweep.core.beats import Kind
from tests.models.heart.hearts import (
    coupling_intervals,
    ectopic_discharges,
    sinus_discharges,
    times,
)


def assert_independent_draws(values, distribution):
    assert stats.kstest(values, distribution.cdf).pvalue > 0.001
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / np.sqrt(len(values))


def test_noise_on_the_ectopic_cycle_is_gaussian_into_its_tails():
    beats = simulate(prc="pure", ts=10, te=2, noise=0.1, beats=200_000)
    z = (np.diff(ectopic_discharges(beats)) - 2) / 0.1
    assert_independent_draws(z, stats.norm())
    for limit in (3, 3.7, 4.2):
        expected = 2 * stats.norm.sf(limit) * len(z)
        assert np.sum(abs(z) > limit) == pytest.approx(expected, abs=4 * np.sqrt(expected))


def test_random_discharges_are_a_poisson_process():
    waits = np.diff(ectopic_discharges(simulate("random", rate=2.5, beats=20_000)))
    assert_independent_draws(waits, stats.expon(scale=1 / 2.5))


def test_gaussian_coupling_is_centred_on_a_line_in_the_sinus_interval():
    keys = {"coupling_interval": 0.29, "coupling_slope": 0.21, "noise": 0.03, "theta": 0.2}
    for ts in (0.7, 1.1):
        coupling = coupling_intervals(simulate("fixed_coupling", ts=ts, beats=20_000, **keys))
        assert_independent_draws(coupling, stats.norm(0.29 + 0.21 * ts, 0.03))


def test_jitter_is_uniform():
    intervals = np.diff(sinus_discharges(simulate("random", ts_jitter=0.02, beats=20_000)))
    assert_independent_draws(intervals, stats.uniform(0.78, 0.04))


def test_the_refractory_spread_is_uniform():
    # A discharge at 0.42 s escapes 0.4 s ± 10 % three times in four.
    keys = {"coupling_interval": 0.42, "probability": 1, "theta_spread": 0.1, "ts": 1}
    pvcs = times(simulate("fixed_coupling", beats=40_000, **keys), Kind.VENTRICULAR)
    assert len(pvcs) / 40_000 == pytest.approx(0.75, abs=0.01)


def test_the_sinusoid_runs_in_time():
    sinus = sinus_discharges(simulate("random", ts=0.9, ts_amplitude=0.105, beats=500))
    expected = 0.9 + 0.105 * np.sin(2 * np.pi * sinus[:-1] / 43)
    assert np.diff(sinus) == pytest.approx(expected, abs=1e-12)


def test_the_staircase_of_2002_lasts_as_long_as_note_22_says():
    sinus = sinus_discharges(simulate("random", ts=0.5, ts_step=1 / 128, beats=96_001))
    assert np.array_equal(np.diff(sinus), np.repeat(0.5 + np.arange(96) / 128, 1000))
    assert sinus[-1] == 83_625


def test_each_pvc_of_a_reentry_is_followed_by_another_with_one_chance():
    keys = {"ts": 1.2, "theta": 0.5, "pvc_theta": 0.3, "couplet_probability": 0.5}
    seen = simulate("reentry", beats=40_000, **keys).expressed()
    is_pvc = seen.kind == Kind.VENTRICULAR
    couplets = is_pvc[1:] & is_pvc[:-1]
    assert couplets.sum() / is_pvc.sum() == pytest.approx(0.5, abs=0.015)
    assert np.diff(seen.time)[couplets] == pytest.approx(0.39)
