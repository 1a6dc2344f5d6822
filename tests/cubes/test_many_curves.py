"""Cells of many curves share the lanes of one kernel, and have the values of each curve alone."""

from unittest import mock

import numpy as np
import pytest

import parasweep
from parasweep.core import prc
from parasweep.core.prc import Curve, build_curve, sample_phases
from parasweep.core.prc_sets import as_set, family_curves, joined
from parasweep.core.prc_survey import is_flat, survey
from parasweep.cubes.spec import resolve_sweep

BIPHASIC = {
    "family": "biphasic",
    "delay": 0.1,
    "phi_delay": 0.4,
    "advance": 0.2,
    "phi_advance": 0.6,
}
# Their tables differ in size, and some leave pieces to the formula. One curve is flat.
FAMILIES = [
    {"family": "B", "N": [1.3, 10, 40, 3000], "S": [0, 0.5, 0.9], "C": [0, 0.05]},
    {"family": "E", "phi_jump": [0.5, 0.6, 0.77], "N_delay": [2.5, 10]},
    BIPHASIC | {"phi_advance": [0.4, 0.6, 0.7], "curvature": [0, 1, -0.3]},
]
HEARTS = {
    "map": {
        "te_ts": [1.73, 2.741],
        "theta_ts": 0.272,
        "conduction_ts": [0, 0.1],
        "iterations": 900,
    },
    "forced": {"tau": 0.77, "iterations": 900, "tolerance": 0.02},
    "parasystole": {"te": 1.73, "noise": 0.05, "conduction": [0, 0.3], "beats": 300},
}


def assert_same_bits(one, other):
    for name, values in other.data_vars.items():
        assert values.values.tobytes() == one[name].values.tobytes(), name


@pytest.mark.parametrize("model", HEARTS)
@pytest.mark.parametrize("family", FAMILIES, ids=lambda each: each["family"])
def test_each_curve_of_a_grid_has_the_bits_that_it_has_alone(model, family):
    cube = parasweep.sweep(model, prc=family, **HEARTS[model])
    assert_same_bits(parasweep.sweep(model, prc=family, block_cells=5, **HEARTS[model]), cube)
    axes = {name: values for name, values in family.items() if isinstance(values, list)}
    random = np.random.default_rng(0)
    for _ in range(4):
        point = {name: random.choice(values) for name, values in axes.items()}
        alone = parasweep.sweep(model, prc=family | point, **HEARTS[model])
        assert_same_bits(cube.sel(point), alone)


@pytest.mark.parametrize("model", HEARTS)
def test_more_curves_than_lanes_take_turns_in_the_tables(model):
    hearts = {name: np.ravel(values)[-1] for name, values in HEARTS[model].items()}
    keys = {"prc": {"family": "D", "N": {"low": 1, "high": 40}}, "samples": 256, **hearts}
    assert_same_bits(parasweep.sweep(model, **keys), parasweep.sweep(model, block_cells=1, **keys))


def test_curves_of_all_kinds_share_a_block():
    curves = ["pure", "E", "record4", lambda phase: 1 + phase * (phase - 1) / 3, "A"]
    cube = parasweep.sweep(prc=curves, **HEARTS["map"])
    for number, curve in enumerate(curves):
        assert_same_bits(cube.isel(prc=number), parasweep.sweep(prc=curve, **HEARTS["map"]))


@pytest.mark.parametrize("samples", [None, 256])
def test_no_curve_is_built_in_python_for_each_cell(samples):
    strength = {"low": 0.2, "high": 0.8} if samples else np.linspace(0.2, 0.8, 256)
    keys = {"te_ts": 2.1, "theta_ts": 0.4, "iterations": 100, "samples": samples}
    with mock.patch.object(prc, "Curve", wraps=Curve) as built:
        assert parasweep.sweep(prc={"family": "B", "S": strength}, **keys).rhythm.size == 256
    assert built.call_count <= 1


def between(low, high):
    return {"low": low, "high": high}


WIDE = BIPHASIC | {
    "delay": between(0, 0.7),
    "phi_delay": between(0.1, 0.7),
    "advance": between(0, 0.5),
}
MAP = {"te_ts": between(1, 4), "theta_ts": between(0, 0.9), "iterations": 1}


@pytest.mark.parametrize(
    "keys",
    [
        MAP | {"prc": WIDE, "coupling": between(0, 1.5)},
        MAP | {"prc": WIDE | {"curvature": 2}, "conduction_ts": between(0, 1.1)},
        MAP
        | {
            "prc": {"family": "D", "C": between(-1, 1), "phi_max": between(0.01, 0.5)},
            "conduction_ts": 0.8,
        },
        {"model": "forced", "prc": WIDE, "tau": between(0.01, 0.5), "iterations": 1},
        {"model": "parasystole", "prc": WIDE, "te": 2, "coupling": between(0, 2), "beats": 1},
    ],
)
def test_a_sample_is_valid_just_if_a_grid_of_that_cell_is_taken(keys):
    cube, spec = parasweep.sweep(samples=128, **keys), resolve_sweep(keys | {"samples": 128})
    points = [{name: cube[name].values[i] for name in spec.sampled} for i in range(128)]
    taken = [spec.refusal((i,), point) is None for i, point in enumerate(points)]
    assert cube.valid.values.tolist() == taken
    assert 10 < sum(taken) < 118


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (
            {"family": "B", "S": [0.5, 1.2, 1.3], "N": [9, 10]},
            r"S 1\.2, N 9: the curve fires before",
        ),
        (
            {"family": "B", "C": [0.05, 0.1, 0.9]},
            r"C 0\.9: .* invent beats at te_ts 4, theta_ts 0\.1",
        ),
        (
            BIPHASIC | {"phi_advance": [0.6, 0.3]},
            r"phi_advance 0\.3: phi_advance \(0\.3\) lies before",
        ),
    ],
)
def test_a_grid_is_refused_for_its_first_curve_at_fault(curves, message):
    with pytest.raises(parasweep.InputError, match=message):
        parasweep.sweep(prc=curves, te_ts=[2, 4], theta_ts=[0.1, 0.8])


def test_a_survey_finds_what_numpy_finds():
    random = np.random.default_rng(1)
    phases = np.sort(np.r_[0, random.random(40), 0.25, 0.25, 1])
    rough = {"points": np.column_stack([phases, random.normal(0, 0.1, len(phases))]).tolist()}
    named = (prc.NAMED_CURVES[name] for name in ("pure", "D", "E", "record4"))
    curves = [build_curve(each) for each in (*named, rough, BIPHASIC | {"curvature": 3})]
    which = random.permutation(np.arange(120) % len(curves))
    places = [np.flatnonzero(which == number) for number in range(len(curves))]
    together = joined(
        [as_set(curve, len(at)) for curve, at in zip(curves, places, strict=True)], places
    )
    coupling, since, until = random.choice([0.5, 1], 120), *random.random((2, 120))
    found = survey(together, coupling, since, until)
    assert is_flat(together).tolist() == (which == 0).tolist()
    for i, curve in enumerate(curves[number] for number in which):
        x = sample_phases(curve)
        shift, slope = coupling[i] * curve.shift(x), curve.slope(x)
        for jump in np.searchsorted(x, curve.jumps):
            slope[jump - 1] = np.inf if shift[jump] > shift[jump - 1] else slope[jump - 1]
        late = np.r_[x[x >= since[i]], since[i]]
        assert found[i].tolist() == (
            *curve.shift([0, 1]),
            slope[(x >= since[i]) | (x < until[i])].max(),
            (x - (1 + shift)).max(),
            (shift - x).max(),
            (coupling[i] * curve.shift(late) - late).max(),
            (1 + shift[x < until[i]]).min(),
        )


def test_a_biphasic_limb_that_is_meant_as_a_slope_of_one_has_it():
    curves = BIPHASIC | {"advance": np.array([0.3, 0.07]), "phi_advance": np.array([0.7, 0.93])}
    made = family_curves(curves | {"curvature": 0}, 2)
    assert made.numbers[made.bounds[:, 1] - 1].tolist() == [1, 1]
