"""The map with a conduction delay, against its formula and against the beat-by-beat model."""

import numpy as np
import pytest
import xarray as xr

from parasweep import InputError, Kind, orbit, simulate, sweep
from tests.models.circle import plain

PATIENT = {"points": [[0, 0], [0.5, 0], [0.5, -0.445], [1, 0]]}
RANDOM = np.random.default_rng(3)
TE_TS, THETA_TS = np.r_[1.011, RANDOM.uniform(1, 4, 14)], np.r_[0.013, RANDOM.uniform(0, 0.95, 4)]
DELAYS = [0.137, 0.41, 0.77]


@pytest.mark.parametrize("prc", ["A", "B", "C", "D", "E", "record4", PATIENT], ids=str)
def test_it_agrees_with_the_beat_by_beat_model(prc):
    ours = sweep(prc=prc, te_ts=TE_TS, theta_ts=THETA_TS, conduction_ts=DELAYS)
    keys = {"te": TE_TS, "theta": THETA_TS, "conduction": DELAYS}
    hearts = sweep("parasystole", prc=prc, ts=1, beats=20_000, **keys)
    hearts = hearts.transpose("conduction", "te", "theta", ...)
    apart = np.abs(ours.ectopic_fraction.values - hearts.ectopic_fraction.values)
    assert (apart < 0.01).mean() >= 0.99
    assert (np.abs(ours.nib_prob.values - hearts.nib_prob.values).max(-1) < 0.05).mean() >= 0.98


def test_within_the_refractory_time_it_is_the_published_formula():
    te_ts, theta_ts, delay, steps = 2.37, 0.45, 0.3, 1500
    tau, phase, phases, logs = 1 / te_ts, 0.1, [], []
    for _ in range(steps):
        phases.append(phase)
        g, slope = plain.g_and_slope(*plain.numbers_of("A"), (phase + delay * tau) % 1)
        g, slope = (1, 0) if phase < tau * (1 - theta_ts) else (g, slope)
        phase = (phase + tau + 1 - g) % 1
        logs.append(np.log(abs(1 - slope)))
    keys = {"te_ts": te_ts, "theta_ts": theta_ts, "conduction_ts": delay}
    found = orbit(prc="A", transient=0, iterations=steps, **keys)
    assert found.phases == pytest.approx(phases, abs=1e-7)
    assert not found.cycle_sinus and found.lyapunov == pytest.approx(np.mean(logs), abs=1e-8)


@pytest.mark.parametrize(
    ("prc", "te_ts", "theta_ts", "delay", "has_couplets"),
    [("C", 1.7, 0.2, 0.45, False), ("D", 1.93, 0.11, 0.9, False), ("C", 1.05, 0.02, 0.62, True)],
)
def test_an_orbit_has_the_very_beats_of_the_heart(prc, te_ts, theta_ts, delay, has_couplets):
    found = orbit(prc=prc, te_ts=te_ts, theta_ts=theta_ts, conduction_ts=delay, iterations=300)
    heart = simulate(prc=prc, te=te_ts, ts=1, theta=theta_ts, conduction=delay, beats=300)
    ours, theirs = (
        (beats.time - beats.time[np.isin(beats.kind, [Kind.SINUS, Kind.BLOCKED])][0], beats.kind)
        for beats in (found.beats, heart)
    )
    ours, theirs = ([each[(t > 0) & (t < 290.5)] for each in (t, k)] for t, k in (ours, theirs))
    assert ours[1].tolist() == theirs[1].tolist() and ours[0] == pytest.approx(theirs[0], abs=1e-6)
    is_pvc = ours[1] == Kind.VENTRICULAR
    assert (is_pvc[1:] & is_pvc[:-1]).any() == has_couplets
    cell = sweep(**found.config).nib_prob.to_series()
    assert found.cycle_sinus and found.nib_prob == pytest.approx(cell[cell > 0].to_dict())


def test_the_patient_is_in_bigeminy_up_to_half_the_ectopic_period():
    def at(ts):
        return orbit(
            prc=PATIENT, te_ts=2.25 / ts, theta_ts=0.34 / ts, conduction_ts=0.4 / ts, ts=ts
        )

    assert [at(ts).rhythm for ts in (0.7, 1.065, 1.124, 1.126)] == ["bigeminy"] * 3 + ["other"]
    time = (beats := at(0.9).beats.expressed()).time
    i = np.flatnonzero(beats.kind == Kind.VENTRICULAR)[5]
    assert time[i + 2] - time[i] == pytest.approx(0.89 * (time[i + 1] - time[i]) + 0.6035)


def test_a_cell_does_not_depend_on_its_neighbours_delays():
    keys = {"prc": ["pure", "D"], "te_ts": [1.5, *TE_TS], "theta_ts": 0.25, "iterations": 1500}
    mixed = sweep(**keys, conduction_ts=[0, 0.4], coupling=[0, 1])
    xr.testing.assert_equal(mixed.sel(conduction_ts=0, coupling=1), sweep(**keys))
    alone = sweep(**keys, conduction_ts=0.4, block_cells=1)
    xr.testing.assert_equal(mixed.sel(conduction_ts=0.4, coupling=1), alone)
    rigid = mixed.sel(prc="pure").nib_prob
    assert (rigid.sel(conduction_ts=0) == rigid.sel(conduction_ts=0.4)).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"prc": "B", "conduction_ts": [0.5, 1]}, "still on its way"),
        ({"prc": "strong", "conduction_ts": 0.8, "te_ts": 1.1}, "within the refractory time"),
        ({"prc": {"points": [[0, 0.2], [1, 0]]}, "conduction_ts": 0.8}, "below 0"),
    ],
)
def test_what_a_map_cannot_hold_points_to_the_model_that_can(keys, cause):
    with pytest.raises(InputError, match=f"{cause}.*`parasystole`"):
        sweep(**{"te_ts": 2, "theta_ts": 0.5} | keys)
