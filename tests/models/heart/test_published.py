"""The published results of the beat-by-beat models, each from its own parameters."""

import numpy as np
import pytest

from parasweep import simulate, sweep
from parasweep.core.beats import Kind
from parasweep.records.intervals import measure_ectopy
from parasweep.records.statistics import classify_diagram, diagram_dots
from tests.models.heart.hearts import nib_sequence, times

CASE_2 = {"prc": "C", "te": 2.75, "ts": 0.9, "ts_amplitude": 0.105, "ts_period": 43, "theta": 0.4}
CASE_3 = {
    "prc": "E",
    "conduction": 0.7,
    "theta": 0,
    "theta_slope": 0.8,
    "theta_spread": 0.1,
    "theta_follows": "rr",
}
WEAK = {"prc": "weak", "te": 1.76, "noise": 0.07, "theta": 0.17, "theta_slope": 0.29}


def test_1989_case_2_is_a_bigeminy_whose_intervals_are_in_antiphase():
    intervals = measure_ectopy(simulate(conduction=0.38, beats=2000, **CASE_2)).intervals
    assert set(intervals.nib) == {1}
    pause, coupling = intervals.pei, intervals.coupling
    assert [coupling.min(), coupling.max()] == pytest.approx([0.51, 0.585], abs=0.005)
    assert [pause.min(), pause.max()] == pytest.approx([1.01, 1.50], abs=0.005)
    assert np.corrcoef(pause, coupling)[0, 1] < -0.99


def test_1989_case_2_is_silent_without_the_delay():
    assert sweep("parasystole", **CASE_2).ectopic_fraction == 0


def test_1989_case_3_has_nib_1_when_fast_3_and_4_when_slow_and_never_2():
    assumed = {"te": 1.9, "ts": [0.78, 0.89], "ts_amplitude": 0.03, "ts_jitter": 0.02}
    cube = sweep("parasystole", **CASE_3, **assumed)
    assert cube.nib_prob.sel(ts=0.78, nib=1) > 0.5
    assert cube.nib_prob.sel(ts=0.89, nib=[3, 4]).sum() > 0.5
    assert set(cube.nib_top.sel(ts=0.89).values[:2]) == {3, 4}
    assert not cube.nib_prob.sel(nib=2).any()


def test_2001_coupling_shortens_the_period():
    cube = sweep("parasystole", ts=[0.51, 0.55, 0.61], **WEAK)
    periods = (cube.ts / cube.rotation).values.round(2)
    assert ((periods >= 1.65) & (periods <= 1.67)).all()


def test_2001_noise_uncovers_a_concealed_trigeminy():
    cell = sweep("parasystole", ts=0.55, beats=1_000_000, **WEAK)
    order = np.argsort(-cell.nib_prob.values)
    assert order[:4].tolist() == [2, 5, 8, 11]
    assert sweep("parasystole", ts=0.55, **WEAK | {"noise": 0}).ectopic_fraction == 0


def test_2001_coupling_halves_the_ectopic_fraction():
    uncoupled = sweep("parasystole", ts=0.55, **WEAK | {"prc": "pure", "te": 1.67})
    assert uncoupled.ectopic_fraction == pytest.approx(0.132, abs=0.003)
    # The mean is 0.060. A run as long as the paper's, about 20,000 beats, can give 0.056.
    runs = sweep("parasystole", ts=0.55, beats=20_000, seed=range(256), **WEAK).ectopic_fraction
    low, high = np.percentile(runs, [2.5, 97.5])
    assert low < 0.056 < high
    assert runs.mean() < 0.132 / 2


def test_2001_away_from_the_locking_the_triplet_remains():
    cell = sweep("parasystole", ts=0.61, **WEAK)
    assert set(cell.nib_top.values) == {2, 7, 10}
    assert cell.nib_prob.sel(nib=[2, 7, 10]).sum() > 0.75


@pytest.mark.parametrize("blocking", ["always", "refractory"])
def test_2002_equation_7_holds_with_or_without_noise(blocking):
    te, ts = np.sqrt([2.3, 3.1, 7]), [0.5, 0.7, 0.9, 1.2]
    cube = sweep("parasystole", prc="pure", noise=[0, 0.07], te=te, ts=ts, blocking=blocking)
    assert abs(cube.ectopic_fraction - (cube.ts - 0.4) / cube.te).max() < 0.004


def test_2002_equation_3_is_a_little_too_high():
    cube = sweep("random", rate=0.5, ts=[0.8, 1.0, 1.2], beats=1_000_000)
    ratio = cube.ectopic_fraction / (0.5 * (cube.ts - 0.4))
    assert ((ratio > 0.9) & (ratio < 1)).all()


def test_2002_equations_4_and_5():
    cube = sweep("fixed_coupling", probability=0.36, coupling_interval=0.6, ts=[0.55, 0.8, 1.1])
    assert cube.ectopic_fraction.values == pytest.approx([0, 0.36 / 1.36, 0.36], abs=0.005)


def test_2002_fig_8_has_odd_nib_only():
    keys = {"loop_theta": 1.6, "travel": 0.6, "noise": 0.03, "theta": 0.6}
    nib = nib_sequence(simulate("reentry", ts=1.15, ts_amplitude=0.3, beats=20_000, **keys))
    assert {1, 3, 5, 7, 9} <= set(nib)
    assert (nib % 2 == 1).all()


def murakawa(modulation):
    curve = {"delay": modulation, "phi_delay": 0.5, "advance": modulation, "phi_advance": 0.51}
    return simulate(
        prc={"family": "biphasic", **curve},
        te=2,
        **{"ts": 0.4, "ts_step": 0.05, "step_beats": 2000, "beats": 32_000, "ts_jitter": 0.02},
        **{"theta": 0.2, "theta_slope": 0.2, "theta_follows": "rr"},
        **{"pvc_theta": 0.1, "pvc_theta_slope": 0.4, "blocking": "refractory"},
    )


def test_murakawa_fig_3a_has_a_diagonal_cluster_and_no_flat_band():
    beats = murakawa(0)
    pvcs = measure_ectopy(beats).pvcs
    rr, coupling = diagram_dots(pvcs)
    on_diagonal = np.isclose(rr + coupling, 2)
    assert on_diagonal.sum() > 0.1 * len(times(beats, Kind.VENTRICULAR))
    assert on_diagonal[rr > 1.17].all()
    assert np.ptp(rr[on_diagonal]) > 0.4
    assert classify_diagram(pvcs).type == 1


@pytest.mark.parametrize("modulation", [0.1, 0.2])
def test_murakawas_cluster_tilts_by_the_late_slope_of_the_curve(modulation):
    rr, coupling = diagram_dots(measure_ectopy(murakawa(modulation)).pvcs)
    late = rr > 1.17
    assert late.sum() > 100
    assert coupling[late] == pytest.approx((2 - rr[late]) * (1 - modulation / 0.49))
