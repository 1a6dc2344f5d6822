"""A cell of a cube against the series that it summarises."""

import numpy as np
import pytest

from parasweep import simulate, sweep
from parasweep.core.beats import Kind
from parasweep.records.intervals import measure_ectopy
from tests.models.heart.hearts import (
    MODELS,
    coupling_intervals,
    ectopic_discharges,
    nib_sequence,
    random_heart,
    times,
)


def rhythm(cell):
    return cell.rhythm.flag_meanings.split()[int(cell.rhythm)]


def assert_nib_variables(cell, nib):
    values, counts = np.unique(nib, return_counts=True)
    shares = np.bincount(nib, minlength=cell.sizes["nib"]) / max(len(nib), 1)
    assert np.array_equal(cell.nib_prob, shares[: cell.sizes["nib"]])
    assert cell.nib_overflow == pytest.approx(shares[cell.sizes["nib"] :].sum())
    assert cell.nib_distinct == len(values)
    commonest = [*values[np.argsort(-counts, kind="stable")], -1, -1, -1]
    assert cell.nib_top.values.tolist() == commonest[:3]


@pytest.mark.parametrize("model", MODELS)
def test_every_variable_is_that_of_the_series(model):
    rng = np.random.default_rng(5)
    for _ in range(15):
        keys = random_heart(model, rng, noisy=True) | {"beats": 1500}
        cell, beats = sweep(model, nib_max=7, **keys), simulate(model, **keys)
        pvcs = times(beats, Kind.VENTRICULAR)
        assert_nib_variables(cell, nib_sequence(beats))
        assert cell.ectopic_fraction == len(pvcs) / 1500
        assert cell.rotation == len(ectopic_discharges(beats)) / 1500
        for name, values in ("coupling_interval", coupling_intervals(beats)), ("vv", np.diff(pvcs)):
            if len(values) > 1:
                expected = values.mean(), values.std(ddof=1), values.min(), values.max()
                found = [float(cell[f"{name}_{each}"]) for each in ("mean", "std", "min", "max")]
                assert found == pytest.approx(expected, abs=1e-9)


def test_large_nib_values_are_counted_exactly():
    keys = {"rate": 0.005, "beats": 400_000}
    nib = nib_sequence(simulate("random", **keys))
    assert (nib > 1000).sum() > 50
    assert_nib_variables(sweep("random", nib_max=4095, **keys), nib)


@pytest.mark.parametrize("interpolated", ["count", "skip"])
def test_interpolated_beats_count_as_in_a_record(interpolated):
    keys = {"rate": 0.4, "ts": 0.9, "theta": 0.3, "beats": 1000, "seed": 2}
    ectopy = measure_ectopy(simulate("random", **keys), interpolated)
    assert ectopy.pvcs.interpolated.any()
    nib = ectopy.intervals.nib
    assert_nib_variables(sweep("random", interpolated=interpolated, **keys), nib)


def test_what_is_undefined_is_left_out():
    cell = sweep("random", rate=0, beats=100)
    assert not {"lyapunov", "regime", "cycle_sinus"} & set(cell)
    assert rhythm(cell) == "silence"
    assert not cell.nib_prob.any()
    assert all(np.isnan(cell[name]) for name in cell if name.startswith(("vv", "coupling_int")))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"loop_theta": 1.6}, "bigeminy"),
        ({"loop_theta": 2.6}, "trigeminy"),
        ({"loop_theta": 3.6}, "other"),  # NIB 3, but no discharge is concealed.
        ({"loop_theta": 1.6, "theta": 0.6, "noise": 0.03}, "concealed_bigeminy"),
        ({"loop_theta": 2.6, "theta": 0.6, "noise": 0.03}, "concealed_trigeminy"),
    ],
)
def test_rhythms_are_named(keys, expected):
    assert rhythm(sweep("reentry", ts=1, beats=3000, **keys)) == expected


def test_any_parameter_is_an_axis():
    cube = sweep(
        "parasystole",
        prc=["weak", {"name": "own", "family": "B", "S": [0.4, 0.6]}],
        seed=[1, 2],
        conduction=[0, 0.3],
        noise=[0, 0.05],
        te=[1.7, 1.8],
        ts={"start": 0.5, "stop": 0.7, "step": 0.1},
        beats=200,
    )
    assert cube.ectopic_fraction.dims == ("prc", "S", "seed", "conduction", "noise", "te", "ts")
    assert cube.ts.units == cube.vv_mean.units == "s"
