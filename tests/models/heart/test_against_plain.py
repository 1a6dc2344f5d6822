"""The kernel against the plain event loop, over random choices of every option."""

import numpy as np
import pytest

from parasweep import simulate, sweep
from parasweep.core.beats import Kind
from parasweep.core.prc import build_curve
from tests.models.heart.hearts import LONG_DELAY, MODELS, ectopic_discharges, random_heart
from tests.models.heart.plain import PlainHeart

BEATS = 70


def plain_heart(model, keys):
    keys = dict(keys)
    curve = build_curve(keys.pop("prc")) if "prc" in keys else None
    # How the delay is split matters only to when the focus reads t_S, which is as its wave is seen.
    conduction = keys.pop("conduction", 0.0)
    out = 0.0 if keys.get("te_slope") else 0.6 * conduction
    return PlainHeart(model, curve=curve, delay_in=conduction - out, delay_out=out, **keys)


def events_in_common(one, other):
    """How many events pass before two series part."""
    size = min(len(one), len(other))
    same = (one.kind[:size] == other.kind[:size]) & (
        abs(one.time[:size] - other.time[:size]) < 1e-7
    )
    return int(np.argmin(np.r_[same, False]))


def compare_events(model, keys):
    """Return whether the whole series could be compared.

    Chaos magnifies rounding. So a focus is followed only for as long as the plain loop agrees
    with itself when t_E is changed in its eleventh digit.
    """
    ours = simulate(model, beats=BEATS, transient=0, **keys)
    plain = plain_heart(model, keys).run(BEATS)
    if events_in_common(ours, plain) == len(ours) == len(plain):
        return True
    assert model == "parasystole", keys
    nudged = plain_heart(model, keys | {"te": keys["te"] + 1e-10}).run(BEATS)
    assert events_in_common(nudged, plain) <= events_in_common(ours, plain), keys
    return False


@pytest.mark.parametrize(
    ("model", "hearts"), [("parasystole", 300), ("fixed_coupling", 60), ("reentry", 100)]
)
def test_without_noise_every_event_is_the_same(model, hearts):
    rng = np.random.default_rng(1)
    whole = [compare_events(model, random_heart(model, rng, noisy=False)) for _ in range(hearts)]
    assert np.mean(whole) > 0.9


def test_a_records_own_intervals_drive_the_heart():
    rng = np.random.default_rng(2)
    whole = []
    for _ in range(40):
        keys = random_heart("parasystole", rng, noisy=False)
        del keys["ts"]
        keys["sinus_intervals"] = tuple(rng.uniform(0.4, 1.4, BEATS))
        whole.append(compare_events("parasystole", keys))
    assert np.mean(whole) > 0.8


@pytest.mark.parametrize("model", MODELS)
def test_with_noise_the_rates_agree_within_sampling_error(model):
    rng = np.random.default_rng(3)
    beats, runs = 2000, 64
    for _ in range(10):
        keys = random_heart(model, rng, noisy=True)
        cube = sweep(model, beats=beats, transient=0, seed=range(runs), **keys)
        kinds = np.bincount(plain_heart(model, keys).run(beats).kind, minlength=len(Kind))
        pvcs, discharges = kinds[Kind.VENTRICULAR], kinds[[Kind.VENTRICULAR, Kind.CONCEALED]].sum()
        for ours, count in ((cube.ectopic_fraction, pvcs), (cube.rotation, discharges)):
            assert abs(ours.mean() - count / beats) <= 4.5 * ours.std() + 2 / beats, keys


def test_a_delay_past_phase_zero_is_kept_whole():
    # The first sinus beat, at φ = 0.2, leaves 1.6 + 1.8 s. The next, at φ = -0.2, does nothing.
    keys = {"prc": LONG_DELAY, "te": 2.0, "ts": 1.0, "theta": 0.7, "initial_phase": 0.2}
    beats = simulate(beats=8, transient=0, **keys)
    # Then φ = 0.3 adds 2 × 0.68 s, φ = 0.12 adds 2 × 0.54 s, and so on: the focus never fires.
    assert len(ectopic_discharges(beats)) == 0
    slower = simulate(beats=2, transient=0, **keys | {"ts": 3.5, "theta": 3.4})
    assert ectopic_discharges(slower)[0] == pytest.approx(1.6 + 1.8)
