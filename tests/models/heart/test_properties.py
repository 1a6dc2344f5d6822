"""What holds for every valid heart, up to the ends of each parameter's range."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from parasweep import InputError, simulate, sweep
from parasweep.core.beats import Kind
from parasweep.models.registry import model_named
from tests.models.heart.hearts import (
    CURVES,
    MODELS,
    ectopic_discharges,
    random_heart,
    sinus_discharges,
    times,
)

ROUNDING = 1e-9
BEATS = 40


def assert_well_formed(beats, count):
    assert np.isfinite(beats.time).all()
    assert (np.diff(beats.time) >= 0).all()
    assert (np.diff(beats.expressed().time) > 0).all()
    assert len(sinus_discharges(beats)) == count


def values_of(parameter):
    """Round values, so that events coincide, and the ends of the range."""
    if parameter.choices:
        return st.sampled_from(parameter.choices)
    if parameter.integer:
        return st.integers(int(parameter.at_least), 50)
    low = parameter.at_least
    high = parameter.at_most or np.nextafter(parameter.below, 0)
    rounded = [value for value in (0, 0.125, 0.25, 0.5, 1, 2) if low <= value <= high]
    return st.sampled_from([low, high, *rounded]) | st.floats(low, high)


@st.composite
def extreme_hearts(draw):
    model = model_named(draw(st.sampled_from(MODELS)))
    parameters = {each.name: each for each in model.parameters if each.name != "beats"}
    names = draw(st.sets(st.sampled_from(list(parameters)), max_size=9))
    names |= {"transient", "te"} & set(parameters)
    keys = {name: draw(values_of(parameters[name])) for name in sorted(names)}
    if model.takes_prc:
        keys["prc"] = draw(st.sampled_from(CURVES))
    return {"model": model.name, "beats": BEATS, **keys}


@given(extreme_hearts())
@settings(max_examples=400, deadline=None, derandomize=True, database=None)
def test_any_valid_heart_ends_with_its_events_in_order(keys):
    try:
        beats = simulate(**keys)
    except InputError:  # A clock that leaves its range, or a coupling that makes g < φ.
        reject()
    assert_well_formed(beats, BEATS)


@pytest.mark.parametrize("model", MODELS)
def test_no_beat_falls_in_a_refractory_period(model):
    rng = np.random.default_rng(4)
    for _ in range(40):
        keys = random_heart(model, rng, noisy=True) | {"theta_follows": "sinus"}
        beats = simulate(model, beats=300, **keys)
        assert_well_formed(beats, 300)

        sinus = sinus_discharges(beats)
        seen = beats.expressed()
        cycle = np.searchsorted(sinus, seen.time, "right") - 1
        preceding = np.r_[0, np.diff(sinus)][cycle]  # Before the series, 0 is a lower bound.
        period = keys["theta"] + keys["theta_slope"] * preceding
        if keys["pvc_theta"] or keys["pvc_theta_slope"]:
            own = keys["pvc_theta"] + keys["pvc_theta_slope"] * preceding
            period = np.where(seen.kind == Kind.VENTRICULAR, own, period)
        shortest = period * (1 - keys["theta_spread"])
        assert (np.diff(seen.time) > shortest[:-1] - ROUNDING).all(), keys


@pytest.mark.parametrize(
    "keys",
    [
        {"te": 0.05, "noise": 10},
        {"te": 0.05, "ts": 10},
        {"te": 0.3, "ts": 0.05, "theta": 0, "conduction": 10},
        {"te": 30, "ts": 0.05, "theta": 10},
        {"te": 1, "theta": 0, "prc": {"points": [[0, -1], [1, 0]]}},
        {"model": "random", "rate": 100, "theta": 0, "ts": 10},
        {"model": "random", "rate": 0},
        {"model": "fixed_coupling", "coupling_interval": 0, "theta": 0, "probability": 1},
        {"model": "reentry", "couplet_probability": 1, "couplet_interval": 0.01, "theta": 0},
    ],
    ids=str,
)
def test_hard_cases_end(keys):
    keys = ({} if "model" in keys else {"model": "parasystole", "prc": "D"}) | keys
    beats = simulate(beats=500, transient=10, **keys)
    assert_well_formed(beats, 500)
    cell = sweep(beats=500, transient=10, **keys)
    assert cell.ectopic_fraction == len(times(beats, Kind.VENTRICULAR)) / 500
    assert cell.rotation == len(ectopic_discharges(beats)) / 500


@pytest.mark.parametrize("blocking", ["always", "refractory"])
def test_of_simultaneous_discharges_the_ectopic_one_wins(blocking):
    keys = {"ts": 1, "te": 2, "theta": 0, "initial_phase": 0.5, "blocking": blocking}
    beats = simulate(prc="pure", beats=4, transient=0, **keys)
    assert beats.time.tolist() == [0, 1, 1, 2, 3, 3]
    assert beats.kind.tolist() == [Kind.SINUS, Kind.VENTRICULAR, Kind.BLOCKED] * 2


def test_the_last_instant_of_a_refractory_period_is_refractory():
    keys = {"ts": 1, "coupling_interval": 0.5, "probability": 1, "beats": 10}
    cube = sweep("fixed_coupling", theta=[0.5 - 2**-30, 0.5], **keys)
    assert cube.ectopic_fraction.values.tolist() == [1, 0]


def test_a_refractory_period_that_follows_rr_cannot_run_away():
    # The pause after a PVC is about 1.5 s, and 80 % of that would outlast the sinus interval.
    keys = {"ts": 1, "theta": 0, "theta_slope": 0.8, "theta_follows": "rr", "pvc_theta": 0.3}
    beats = simulate("reentry", travel=0.81, loop_theta=5.5, beats=600, **keys)
    assert len(times(beats, Kind.BLOCKED)) == len(times(beats, Kind.VENTRICULAR)) == 100
