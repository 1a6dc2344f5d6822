"""The kernel against the plain implementation, on 4,320 random cells."""

import numpy as np
import pytest

import parasweep
from parasweep.models.circle.regimes import CHAOTIC, ENTRAINED
from tests.models.circle import plain

STEPS = 20_000


def attracting_cycle(orbit, within):
    cycle = orbit.last_cycle(within)
    return cycle if cycle is not None and cycle.lyapunov < 0 else None


def outcome(orbit):
    cycle = attracting_cycle(orbit, 1e-9)
    return None if cycle is None else len(cycle.phases)


def nudged(prc, te_ts, theta_ts, **keys):
    """A long chaotic transient ends when rounding decides, so even plain orbits differ there."""
    return [plain.orbit(prc, te_ts + n * 1e-15, theta_ts, **keys) for n in range(-20, 21)]


def compare(prc, cube, **keys):
    """Return how many cells agreed on a cycle, and how many rounding decides."""
    ours = {name: cube[name].values for name in cube}
    on_cycles = undecidable = 0
    for at in np.ndindex(cube.regime.shape):
        point = cube.te_ts.values[at[0]], cube.theta_ts.values[at[1]]
        cell = {name: values[at] for name, values in ours.items()}
        nib_prob = np.r_[cell["nib_prob"], cell["nib_overflow"]]
        orbit = plain.orbit(prc, *point, **keys)
        cycle = attracting_cycle(orbit, 1e-9)
        is_attracted = cell["cycle_sinus"] > 0 and cell["lyapunov"] < 0
        if is_attracted and outcome(orbit) == cell["cycle_sinus"]:
            on_cycles += 1
            assert cell["cycle_ectopic"] == cycle.wraps.sum(), point
            assert nib_prob.tolist() == cycle.nib_prob(cyclic=True).tolist(), point
            assert cell["nib_distinct"] == len(cycle.nib_counts(cyclic=True)), point
            assert cell["ectopic_fraction"] == cycle.ectopic.mean(), point
            assert cell["lyapunov"] == pytest.approx(cycle.lyapunov, abs=1e-6), point
        elif is_attracted or attracting_cycle(orbit[: STEPS // 2], 1e-13):
            undecidable += 1
            assert len(set(map(outcome, nudged(prc, *point, **keys)))) > 1, point
        elif not abs(cell["lyapunov"] - orbit.lyapunov) <= 8 * cell["lyapunov_stderr"] + 1e-9:
            undecidable += 1
            exponents = [each.lyapunov for each in nudged(prc, *point, **keys)]
            assert min(exponents) <= cell["lyapunov"] <= max(exponents), point
        else:
            # Two samples of one process. Successive beats are correlated, hence the margins.
            error = 1 / np.sqrt(max(orbit.ectopic.sum(), 1))
            assert np.abs(nib_prob - orbit.nib_prob()).max() <= 4 * error, point
            assert cell["ectopic_fraction"] == pytest.approx(orbit.ectopic.mean(), abs=0.015), point
            assert cell["rotation"] == pytest.approx(orbit.wraps.mean(), abs=0.015), point
            assert cell["regime"] != CHAOTIC or cell["lyapunov"] > 0, point
    return on_cycles, undecidable


@pytest.mark.parametrize("prc", plain.CURVES)
def test_random_cells(prc):
    random = np.random.default_rng(list(prc.encode()))
    cube = parasweep.sweep(
        prc=prc, te_ts=random.uniform(1, 4, 40), theta_ts=random.uniform(0, 0.95, 12)
    )
    on_cycles, undecidable = compare(prc, cube)
    assert on_cycles >= (0 if prc == "pure" else 20)
    assert undecidable <= 0.02 * cube.regime.size
    total = cube.nib_prob.sum("nib") + cube.nib_overflow
    np.testing.assert_allclose(total, cube.ectopic_fraction > 0, atol=1e-12)


@pytest.mark.parametrize(
    ("prc", "keys"),
    [("B", {"coupling": 1.7}), ("C", {"coupling": 0.4}), ("E", {"initial_phase": 0.83})],
)
def test_coupling_and_initial_phase(prc, keys):
    random = np.random.default_rng(5)
    grid = {"te_ts": random.uniform(1, 6, 20), "theta_ts": random.uniform(0, 0.95, 5)}
    on_cycles, _ = compare(prc, parasweep.sweep(prc=prc, **grid, **keys), **keys)
    assert on_cycles > 20


@pytest.mark.parametrize(
    ("transient", "iterations"), [(0, 1), (0, 63), (1, 64), (64, 65), (100, 1000), (127, 1291)]
)
def test_exactly_the_steps_asked_for_are_counted(transient, iterations):
    """Curve A is too weak to blur an orbit this short, so every beat must match."""
    steps = {"transient": transient, "iterations": iterations}
    te_ts = np.random.default_rng(6).uniform(1, 4, 50)
    cube = parasweep.sweep(prc="A", te_ts=te_ts, theta_ts=0.1, coupling=0.1, **steps)
    sampled = np.flatnonzero(cube.cycle_sinus == 0)
    assert len(sampled) > 40
    for i in sampled:
        orbit = plain.orbit("A", te_ts[i], 0.1, coupling=0.1, **steps)
        assert cube.ectopic_fraction.values[i] == orbit.ectopic.mean()
        assert cube.rotation.values[i] == orbit.wraps.mean()
        assert cube.nib_prob.values[i].tolist() == orbit.nib_prob()[:64].tolist()
        assert cube.lyapunov.values[i] == pytest.approx(orbit.lyapunov, abs=1e-8)


def test_coexisting_attractors_are_found_along_initial_phase():
    cube = parasweep.sweep(
        prc="D", te_ts=np.linspace(1, 4, 301), theta_ts=0.4, initial_phase=[0.1, 0.45, 0.8]
    )
    entrained = (cube.regime == ENTRAINED).all("initial_phase")
    coexist = entrained & (cube.cycle_sinus.std("initial_phase") > 0)
    assert coexist.any()
    for te_ts in cube.te_ts[coexist].values:
        periods = [outcome(plain.orbit("D", te_ts, 0.4, start)) for start in (0.1, 0.45, 0.8)]
        assert periods == cube.cycle_sinus.sel(te_ts=te_ts).values.tolist()
