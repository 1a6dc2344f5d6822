"""With a constant clock and no noise or delay, `parasystole` is the circle map."""

import numpy as np
import pytest

from parasweep import simulate, sweep
from tests.models.heart.hearts import nib_sequence

TS = 0.8
BEATS, TRANSIENT = 400_000, 20_000
"""After so many beats, the most chaotic cell of curve E has a standard error of 0.001."""


@pytest.fixture(scope="module", params=["pure", "A", "B", "C", "D", "E", "weak", "strong"])
def cubes(request):
    rng = np.random.default_rng(list(request.param.encode()))
    te_ts, theta_ts = np.sort(rng.uniform(1, 4, 24)), np.sort(rng.uniform(0, 0.95, 8))
    phases = sweep("map", prc=request.param, te_ts=te_ts, theta_ts=theta_ts, iterations=BEATS)
    hearts = sweep(
        "parasystole", prc=request.param, ts=TS, te=te_ts * TS, theta=theta_ts * TS, beats=BEATS
    )
    hearts = hearts.rename(te="te_ts", theta="theta_ts").transpose("te_ts", "theta_ts", ...)
    return request.param, phases, hearts.assign_coords(te_ts=te_ts, theta_ts=theta_ts)


def entrained(cube):
    return cube.regime.values == cube.regime.flag_meanings.split().index("entrained")


def test_all_cells_agree_within_sampling_error(cubes):
    _, phases, hearts = cubes
    assert abs(phases.ectopic_fraction - hearts.ectopic_fraction).max() < 0.01
    assert abs(phases.rotation - hearts.rotation).max() < 0.005
    error = abs(phases.nib_prob - hearts.nib_prob).max("nib")
    assert (error * np.sqrt(BEATS * phases.ectopic_fraction)).max() < 4


def test_attracting_cycles_have_the_same_nib_values_and_rhythm(cubes):
    name, phases, hearts = cubes
    locked = entrained(phases)
    assert locked.any() == (name != "pure")
    for variable in ("nib_distinct", "obeys_rules", "rhythm"):
        assert np.array_equal(phases[variable].values[locked], hearts[variable].values[locked])
    assert np.array_equal(phases.nib_prob.values[locked] > 0, hearts.nib_prob.values[locked] > 0)


def test_whole_attracting_cycles_agree_exactly(cubes):
    name, phases, _ = cubes
    for row, column in np.argwhere(entrained(phases))[::3]:
        cell = phases.isel(te_ts=row, theta_ts=column)
        n, m = int(cell.cycle_sinus), int(cell.cycle_ectopic)
        keys = {"ts": TS, "te": float(cell.te_ts) * TS, "theta": float(cell.theta_ts) * TS}
        beats = simulate(prc=name, transient=TRANSIENT, beats=3 * n, **keys)
        pvcs = round(float(cell.ectopic_fraction) * n)
        assert len(beats) == 3 * (n + m)
        assert len(beats.expressed()) == 3 * n  # Each PVC takes the place of one sinus beat.
        counts = np.bincount(nib_sequence(beats)[:pvcs], minlength=64)[:64]
        assert np.array_equal(counts / max(pvcs, 1), cell.nib_prob)
