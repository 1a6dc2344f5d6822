"""The statistics find in simulated beats what the model put there."""

import numpy as np
import pytest

from parasweep import read_beats, simulate
from parasweep.core.beats import Kind, sinus_cycles
from parasweep.records import analyze
from parasweep.records.statistics import centres
from parasweep.simulation import write_csv, write_wfdb
from tests.records.series import summary

WANDERING = {"ts": 0.8, "ts_amplitude": 0.2, "ts_period": 3000, "ts_jitter": 0.02, "beats": 20_000}


@pytest.mark.parametrize("te", [1.3, 1.76, 2.0, 2.9])
@pytest.mark.parametrize(("prc", "error"), [("pure", 0.002), ("A", 0.04)])
def test_the_period_of_weak_parasystole_is_te(prc, error, te):
    # Curve A shortens the cycle by a few per cent, and only that apparent period can be seen.
    result = summary(simulate("parasystole", prc=prc, te=te, noise=0.03, **WANDERING))
    assert result["period_s"] == pytest.approx(te, rel=error)


def test_the_apparent_period_of_schulte_frohlinde_2001():
    keys = {"prc": "weak", "te": 1.76, "noise": 0.07, "theta": 0.17, "theta_slope": 0.29}
    beats = simulate("parasystole", ts=0.55, ts_amplitude=0.07, ts_period=3000, **keys)
    assert 1.65 <= summary(beats)["period_s"] <= 1.67


def test_pure_parasystole_is_type_1_with_a_flat_line():
    result = summary(simulate("parasystole", prc="pure", te=2.0, **WANDERING))
    assert (result["murakawa_type"], result["xx_xr_slope"]) == (1, pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("probability", [0.2, 0.36, 0.8])
def test_fixed_coupling_has_no_period_and_is_type_2(probability):
    keys = {"probability": probability, "coupling_interval": 0.5, "noise": 0.02}
    result = summary(simulate("fixed_coupling", **keys, **WANDERING))
    assert (result["murakawa_type"], result["period_s"]) == (2, None)
    assert result["xx_xr_slope"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("model", ["fixed_coupling", "random"])
def test_peaks_at_multiples_of_a_steady_sinus_interval_are_no_period(model):
    result = summary(simulate(model, ts=0.9, ts_jitter=0.01, beats=20_000))
    assert result["intervals"] > 1000
    assert result["period_s"] is None


def test_the_autocorrelation_is_murakawas_sum():
    data = analyze(simulate("random", **WANDERING)).to_dataset()
    counts = [int(np.sum(data.interval_vv.values // 0.2 == k)) for k in range(75)]
    sums = [sum(counts[k] * counts[k + lag] for k in range(75 - lag)) for lag in range(75)]
    assert data.autocorrelation.values.tolist() == sums


def test_the_rebuilt_sinus_clock_is_the_true_one():
    beats = simulate("parasystole", prc="A", te=1.9, **WANDERING)
    true = beats.time[np.isin(beats.kind, [Kind.SINUS, Kind.BLOCKED])]
    rebuilt = sinus_cycles(beats).start
    first = np.searchsorted(true, rebuilt[0])
    assert len(rebuilt) >= len(true) - 3
    assert rebuilt == pytest.approx(true[first : first + len(rebuilt)], abs=0.03)


def test_the_heartprint_of_pure_parasystole_follows_eq_7_of_2002():
    te, theta = 1.7321, 0.4
    staircase = {"ts": 0.6, "ts_step": 0.1, "step_beats": 4000, "beats": 20_000, "transient": 0}
    analysis = analyze(simulate("parasystole", prc="pure", te=te, theta=theta, **staircase))
    heartprint = analysis.heartprint
    steps = heartprint.sinus_cycles > 1000
    ts = centres(heartprint.ts_edges)[steps]
    assert ts.tolist() == [0.6, 0.7, 0.8, 0.9, 1.0]
    assert heartprint.ectopic_fraction[steps] == pytest.approx((ts - theta) / te, abs=0.003)

    multiples = centres(heartprint.vv.edges)[heartprint.vv.counts > 0] / te
    assert multiples == pytest.approx(np.rint(multiples), abs=0.02 / te)
    for row, longest in zip(heartprint.coupling.joint[steps], ts, strict=True):
        seen = centres(heartprint.coupling.edges)[row > 0]
        assert (seen.min(), seen.max()) == pytest.approx((theta, longest), abs=0.011)


@pytest.mark.parametrize(("write", "name"), [(write_csv, "run.csv"), (write_wfdb, "run.atr")])
def test_what_simulate_writes_is_read_back_whole(tmp_path, write, name):
    beats = simulate(
        "parasystole", prc="A", te=1.9, noise=0.02, beats=500, transient=0, initial_phase=0.5
    )
    assert beats.kind[0] == Kind.SINUS  # WFDB would put a hidden beat at time 0 a sample later.
    write(beats, tmp_path / name)
    back = read_beats(tmp_path / name)
    assert {Kind.CONCEALED, Kind.BLOCKED} < set(back.kind.tolist())
    assert np.array_equal(back.kind, beats.kind)
    assert back.time == pytest.approx(beats.time, abs=5.1e-4)
    assert summary(back)["nib_counts"] == summary(beats)["nib_counts"]
