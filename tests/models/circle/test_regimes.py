"""The labels have a resolution, and do not follow the number of steps."""

import numpy as np
import pytest

from parasweep import sweep
from tests.queries.cubes import span

PLANE = {"te_ts": span(1, 4, 76), "theta_ts": span(0, 0.9, 7)}


@pytest.mark.parametrize("prc", "ABCD")
def test_fifty_times_the_steps_change_few_labels(prc):
    regime = sweep(prc=prc, iterations=[20_000, 1_000_000], **PLANE).regime
    assert (regime[0] != regime[1]).mean() <= 0.01


def test_the_floor_changes_the_label_of_a_long_weak_cycle_and_nothing_else():
    cube = sweep(prc="B", lyapunov_floor=[0, 1e-3, 0.02], iterations=100_000, **PLANE)
    for name in set(cube) - {"regime"}:
        assert cube[name][0].variable.equals(cube[name][2].variable)
    labels, period = cube.parasweep.labels("regime"), cube.cycle_sinus
    weak = (abs(cube.lyapunov) <= cube.lyapunov_floor) & ((period == 0) | (period > 32))
    assert (labels.values[weak.values] == "quasiperiodic").all()
    assert (weak & (period > 0))[1].sum() > 10
    assert np.array_equal(labels == "entrained", (period > 0) & (cube.lyapunov < 0) & ~weak)


def test_a_short_cycle_is_entrained_however_weak():
    cell = sweep("forced", prc={"family": "sine", "K": 5e-4}, tau=1, iterations=10**5)
    assert cell.parasweep.labels("regime") == "entrained"
    assert cell.lyapunov == pytest.approx(np.log(1 - 5e-4))


@pytest.mark.parametrize(
    "keys",
    [
        {
            "model": "forced",
            "prc": {"family": "sine"},
            "coupling": [0.5, 1],
            "tau": span(0.0001, 0.9999, 4000),
        },
        {"prc": {"points": [[0, 0], [0.1, -0.1], [0.9, -0.02], [1, 0]]}, **PLANE},
    ],
)
def test_a_monotone_map_is_never_chaotic_even_with_no_floor(keys):
    cube = sweep(iterations=[300, 2000], lyapunov_floor=0, **keys)
    looks_chaotic = cube.lyapunov > 3 * cube.lyapunov_stderr + 1e-7
    assert not cube.parasweep.mask(regime="chaotic").any()
    assert looks_chaotic.any() or "tau" not in keys


def test_a_fold_an_overlap_or_a_jump_still_allows_chaos():
    rising_jump = {"points": [[0, 0], [0.5, -0.1], [0.5, 0.1], [1, 0]]}
    for keys in (
        {"prc": "D", "te_ts": 2.15, "theta_ts": 0.4},
        {"prc": "A", "te_ts": 1 / 0.57, "theta_ts": 0.6},
        {"model": "forced", "prc": rising_jump, "tau": 0.37},
        {"model": "forced", "prc": {"family": "sine", "K": -3}, "tau": span(0.01, 0.99, 50)},
    ):
        assert sweep(**keys).parasweep.mask(regime="chaotic").any()


def test_so_does_a_delay_beyond_the_refractory_time():
    random = np.random.default_rng(0)
    plane = {"te_ts": random.uniform(1, 4, 300), "theta_ts": random.uniform(0, 0.7, 8)}
    cube = sweep(prc="record4", conduction_ts=0.8, coupling=[0.3, 1], **plane)
    is_clear = (cube.lyapunov > 3 * cube.lyapunov_stderr) & (cube.lyapunov > 1e-3)
    assert is_clear.any() and np.array_equal(cube.parasweep.mask(regime="chaotic"), is_clear)
