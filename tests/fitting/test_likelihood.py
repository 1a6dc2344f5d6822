"""The kernels against closed forms, and against plain simulations of one episode."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from parasweep.core.prc import named_curve
from parasweep.fitting.scoring import Baseline, Scorer
from parasweep.fitting.space import Candidate
from parasweep.models.heart.likelihood import COUPLET, Episodes

# A PVC at time 0, half a second after a sinus beat, and then a pause and an uneven rhythm.
SINUS = np.r_[-0.5, 1.1 + np.cumsum([0, 0.8, 0.74, 0.85, 0.78, 0.9, 0.7, 0.82, 0.77, 0.8, 0.86])]
STEP, TIMING = 0.001, 0.001
ENDS = np.arange(COUPLET + STEP / 2, SINUS[-1], STEP)
REFRACTORY = {"theta": 0.2, "theta_slope": 0.2, "theta_spread": 0.0}
THETA = 0.2 + 0.2 * 0.8
RUNS = 40_000


def all_outcomes():
    """A PVC at each of ENDS, and then the episode that is still open at the last sinus beat."""
    ended = np.r_[ENDS, SINUS[-1]]
    closed = np.arange(len(ended)) < len(ENDS)
    first, nib = np.ones(len(ended), int), np.searchsorted(SINUS, ended) - 1
    return Episodes(SINUS, np.full(len(SINUS), 0.8), TIMING, 0 * ended, ended, closed, first, nib)


def chances(mechanism, prc=None, **values):
    candidate = Candidate(mechanism, REFRACTORY | values, prc)
    scorer = Scorer(mechanism, all_outcomes(), np.ones(1), slots=4)
    likelihood = scorer.likelihood(candidate.cell(scorer), candidate.shifts())[0]
    return np.r_[likelihood[:-1] * STEP, likelihood[-1]]


def assert_matches(forecast, times, tolerance):
    """The largest gap between the two cumulative distributions. Sampling alone gives 0.005."""
    simulated = np.searchsorted(np.sort(times), ENDS + STEP / 2) / len(times)
    assert np.abs(np.cumsum(forecast[:-1]) - simulated).max() < tolerance
    assert forecast[-1] == pytest.approx(1 - simulated[-1], abs=tolerance)


def is_excitable(times):
    return times - SINUS[np.searchsorted(SINUS, times, "right") - 1] > THETA


def test_one_cycle_of_pure_parasystole_is_gaussian():
    forecast = chances("parasystole", "pure", te=1.65, noise=0.04, conduction=0, coupling=1)
    expected = STEP * norm.pdf(ENDS, 1.65, 0.04)
    assert np.abs(forecast[:-1] - expected).max() < 0.01 * expected.max()


@pytest.mark.parametrize(
    ("prc", "te", "noise", "conduction"),
    [
        ("pure", 1.3, 0.05, 0.0),
        ("B", 2.1, 0.03, 0.0),
        ("C", 2.45, 0.06, 0.2),
        ("weak", 1.35, 0.08, 0.6),
        ("D", 2.2, 0.02, 0.0),
        ("E", 1.9, 0.05, 0.1),
    ],
)
def test_parasystole_matches_a_plain_simulation(prc, te, noise, conduction):
    rng, curve = np.random.default_rng(1), named_curve(prc)
    due, pvc = te + noise * rng.normal(size=RUNS), np.full(RUNS, np.inf)
    for arrival in [*(SINUS + conduction), SINUS[-1] + 1]:
        while (fired := np.isinf(pvc) & (due < arrival)).any():
            pvc = np.where(fired & is_excitable(due), due, pvc)
            due += fired * (te + noise * rng.normal(size=RUNS))
        if arrival > 0:
            phase = np.clip(1 - (due - arrival) / te, 0, 1)
            due = np.maximum(due + te * curve.shift(phase), arrival)
    forecast = chances("parasystole", prc, te=te, noise=noise, conduction=conduction, coupling=1)
    assert_matches(forecast, pvc, 0.03)


def test_random_is_a_poisson_process_in_excitable_time():
    excitable = is_excitable(ENDS)
    expected = 1 - np.exp(-0.6 * STEP * np.cumsum(excitable))
    assert np.cumsum(chances("random", rate=0.6)[:-1]) == pytest.approx(expected, abs=0.002)


def test_fixed_coupling_matches_a_plain_simulation():
    rng, pvc = np.random.default_rng(2), np.full(RUNS, np.inf)
    for beat, gap in zip(SINUS[1:], np.diff(SINUS[1:]), strict=False):
        delay = 0.35 + 0.25 * 0.8 + 0.12 * rng.normal(size=RUNS)
        seen = (rng.random(RUNS) < 0.3) & (delay > THETA) & (delay < gap)
        pvc = np.minimum(pvc, np.where(seen, beat + delay, np.inf))
    keys = {"probability": 0.3, "coupling_interval": 0.35, "coupling_slope": 0.25, "noise": 0.12}
    assert_matches(chances("fixed_coupling", **keys), pvc, 0.01)


def test_reentry_matches_a_plain_simulation():
    rng, pvc, entered = np.random.default_rng(3), np.full(RUNS, np.inf), SINUS[0]
    for beat in SINUS[1:]:
        if beat - entered >= 1.55:
            travel = 0.3 + 0.3 * math.exp(-(beat - entered) / 0.9) + 0.03 * rng.normal(size=RUNS)
            pvc, entered = np.minimum(pvc, np.where(travel > THETA, beat + travel, np.inf)), beat
    keys = {"loop_theta": 1.55, "travel": 0.3, "travel_extra": 0.3, "travel_decay": 0.9}
    assert_matches(chances("reentry", noise=0.03, **keys), pvc, 0.01)


@pytest.mark.parametrize("seed", range(30))
def test_parasystole_never_makes_probability(seed):
    """A forecast that summed to more than 1 could outscore the true mechanism."""
    rng = np.random.default_rng(seed)
    prc = str(rng.choice(["A", "C", "D", "E", "strong", "record4"]))
    keys = {"te": rng.uniform(1.3, 4), "noise": rng.uniform(0, 0.25), "coupling": rng.random()}
    keys |= {"conduction": rng.uniform(0, 0.8) * (seed % 2), "theta_spread": rng.uniform(0, 0.25)}
    assert 0.96 < chances("parasystole", prc, **keys).sum() < 1.01


def test_the_background_sums_to_one():
    likelihood = Baseline(np.linspace(0.1, 1, 43)).likelihood(all_outcomes())
    assert likelihood[:-1].sum() * STEP + likelihood[-1] == pytest.approx(1, abs=1e-3)


def test_no_parameters_break_the_filter_in_a_long_silence():
    rng = np.random.default_rng(0)
    sinus = np.cumsum(rng.uniform(0.7, 1.2, 1503))
    ends = (sinus[:1] + 0.5, sinus[-1:], np.array([False]), np.array([1]), np.array([1501]))
    silence = Episodes(sinus, np.diff(sinus, prepend=0), 0.004, *ends)
    scorer = Scorer("parasystole", silence, np.ones(1), slots=4)
    for family in ["biphasic"] * 150:
        anywhere = Candidate("parasystole", {"coupling": 1.0}, family)
        anywhere = anywhere.at(rng.uniform(-0.1, 1.1, len(anywhere.free)))
        assert 0 <= scorer.likelihood(anywhere.cell(scorer), anywhere.shifts()).item() < 1.1, (
            anywhere
        )
