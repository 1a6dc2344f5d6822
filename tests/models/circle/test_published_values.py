"""The values of Courtemanche et al. 1989 and Schulte-Frohlinde et al. 2001."""

import numpy as np
import pytest

import parasweep
from tests.models.circle import plain


def cell(prc, te_ts, theta_ts, **keys):
    return parasweep.sweep(prc=prc, te_ts=te_ts, theta_ts=theta_ts, **keys)


def label(variable):
    return variable.attrs["flag_meanings"].split()[int(variable)]


def nibs(cube):
    return set(cube.nib[cube.nib_prob > 0].values.tolist())


def ratio(cube):
    return int(cube.cycle_sinus), int(cube.cycle_ectopic)


@pytest.mark.parametrize(
    ("prc", "te_ts", "theta_ts", "values"),
    [
        pytest.param("pure", 1.65, 0.4, {1, 2, 4}, id="Fig. 1A"),
        pytest.param("B", 1 / 0.514, 0.3, {1, 6, 8}, id="Fig. 5"),
        pytest.param("A", 1050 / 600, 0.6, {1, 4, 6}, id="Fig. 7, 600 ms"),
        pytest.param("A", 1050 / 450, 0.6, {1, 6, 8}, id="Fig. 7, 450 ms"),
        pytest.param("pure", 3.3, 0.5, {2, 6, 9}, id="2001, Fig. 2"),
    ],
)
def test_triplets(prc, te_ts, theta_ts, values):
    cube = cell(prc, te_ts, theta_ts)
    assert nibs(cube) == values == set(cube.nib_top.values)
    assert cube.obeys_rules
    assert cube.nib_distinct == 3


def test_fig3_is_a_7_to_4_cycle():
    cube = cell("B", 1 / 0.544, 0.4)
    assert (ratio(cube), nibs(cube), label(cube.regime)) == ((7, 4), {6}, "entrained")
    assert cube.lyapunov == pytest.approx(-0.055, abs=0.0005)
    assert cube.lyapunov_stderr == 0


def test_fig4_is_silent_from_2014_to_2244():
    cube = cell("B", {"start": 2.013, "stop": 2.245, "step": 0.001}, 0.4)
    silent = cube.te_ts[cube.rhythm == 0]
    assert (silent.min(), silent.max(), len(silent)) == (2.014, 2.244, 231)
    inside = cube.sel(te_ts=silent)
    assert (inside.cycle_sinus == 2).all() and (inside.cycle_ectopic == 1).all()
    assert not inside.nib_prob.any() and not inside.nib_overflow.any()
    assert (inside.nib_top == -1).all()


@pytest.mark.parametrize(
    ("te_ts", "theta_ts", "cycle", "values", "rhythm"),
    [
        (2.25, 0.4, (8, 4), {7}, "concealed_bigeminy"),
        (2.275, 0.4, (10, 5), {1, 3}, "concealed_bigeminy"),
        (2.1, 0.1, (2, 1), {1}, "bigeminy"),
        (3.33, 0.15, (12, 4), {2, 5}, "concealed_trigeminy"),
    ],
)
def test_fig4_rhythms(te_ts, theta_ts, cycle, values, rhythm):
    cube = cell("B", te_ts, theta_ts)
    assert (ratio(cube), nibs(cube), label(cube.rhythm)) == (cycle, values, rhythm)


def test_nib_3_in_a_4_to_1_cycle_is_no_concealed_bigeminy():
    cube = cell("C", 5.7, 0.1)
    assert (ratio(cube), nibs(cube), label(cube.rhythm)) == ((4, 1), {3}, "other")


def test_fig5_with_the_curve_that_the_paper_names():
    cube = cell("D", 1 / 0.514, 0.3)
    assert sorted(cube.nib_top.values) == [-1, 156, 157]
    assert cube.nib_overflow == 1


def test_fig6_is_chaotic():
    """One run of 20,000 steps scatters by a third of the printed error, so take a long one."""
    cube = cell("D", 2.15, 0.4, iterations=[20_000, 2_000_000])
    assert cube.lyapunov.sel(iterations=2_000_000) == pytest.approx(0.087, abs=0.003)
    usual = cube.sel(iterations=20_000)
    assert abs(usual.lyapunov - cube.lyapunov[-1]) < 4 * usual.lyapunov_stderr
    assert (label(usual.regime), nibs(usual)) == ("chaotic", {3, 6, 9, 10, 13})
    assert not usual.obeys_rules


def test_fig8_at_500_ms():
    assert cell("A", 1050 / 500, 0.6).nib_prob.sel(nib=1) == pytest.approx(0.97, abs=0.005)
    assert label(cell("A", 1010 / 500, 0.6).rhythm) == "concealed_bigeminy"


def test_fig9_is_weakly_chaotic_and_obeys_the_rules():
    cube = cell("A", 1 / 0.57, 0.6)
    assert cube.lyapunov == pytest.approx(0.04, abs=0.005)
    assert label(cube.regime) == "chaotic"
    assert cube.obeys_rules


def test_fig9b_transitions():
    def after_4(start):
        orbit = plain.orbit("A", 1 / 0.57, 0.6, start)
        sequence = np.diff(np.flatnonzero(orbit.ectopic)) - 1
        assert set(sequence[1:][sequence[:-1] != 4]) == {4}
        return [np.mean(sequence[1:][sequence[:-1] == 4] == nib) for nib in (1, 4, 6)]

    runs = np.array([after_4(start) for start in np.linspace(0.01, 0.99, 40)])
    # 1 and 6 are always followed by 4, so the shares after a 4 follow from the histogram.
    one, four, six = cell("A", 1 / 0.57, 0.6, iterations=2e6).nib_prob.sel(nib=[1, 4, 6]).values
    ours = np.array([one, four - one - six, six]) / four
    assert (abs(ours - runs.mean(0)) < 4 * runs.std(0) / np.sqrt(len(runs))).all()
    # The shares 0.40, 0.35 and 0.25 are those of a single run of 20,000 steps.
    assert (abs(ours - [0.40, 0.35, 0.25]) < 2 * runs.std(0)).all()


def test_a_few_beats_amid_silence_are_no_bigeminy():
    """From this phase the orbit shows a few ectopic beats, and then falls silent."""
    keys = {"initial_phase": 0.05, "coupling": 0.2, "transient": 0, "iterations": 64}
    orbit = plain.orbit("B", 2.03, 0.6, **keys)
    assert set(orbit.nib_counts()) == {1} and orbit.ectopic.mean() < 0.25
    assert label(cell("B", 2.03, 0.6, **keys).rhythm) != "bigeminy"
