"""From noisy points of a known curve back to that curve, and to its cube."""

import json

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep import InputError
from parasweep.core.prc import build_curve
from parasweep.core.prc_input import resolve_curves
from parasweep.errors import InputWarning
from tests.core.measured.points import noisy_points, true_shift
from tests.cubes.support import computed_by_store

pytestmark = pytest.mark.filterwarnings("error::parasweep.errors.InputWarning")
PLANE = {"te_ts": np.linspace(1.013, 3.99, 40), "theta_ts": np.linspace(0.05, 0.9, 6)}
PLANE["iterations"] = 2000
CELL = {"te_ts": 2.1, "theta_ts": 0.4, "iterations": 1}


def fitted(points, **options):
    return parasweep.sweep(prc={"measured": points, **options}, **CELL).parasweep.curve()


def truth(prc, curve):
    return 1 + true_shift(prc, curve.phase.values)


@pytest.mark.parametrize("prc", ["A", "B"])
def test_the_exponents_are_those_of_the_true_curve(prc):
    true = parasweep.sweep(prc=prc, **PLANE).lyapunov
    cubes = (
        parasweep.sweep(prc={"measured": noisy_points(prc, seed)}, **PLANE) for seed in range(5)
    )
    assert np.mean([np.abs(cube.lyapunov.values - true.values) for cube in cubes]) <= 0.05


def test_bands_and_resamples_cover_the_truth_as_often_as_they_claim():
    covered = []
    for seed, prc in enumerate("ABCD" * 4):
        given = {"measured": noisy_points(prc, seed), "resamples": 200}
        definition = resolve_curves(given, {})[0].definitions["custom"]
        phase, *band = np.transpose(definition["measurements"]["band"][1:-1])
        curves = [build_curve(each).shift(phase) for each in definition["fitted"]]
        true, spread = true_shift(prc, phase), np.quantile(curves, [0.025, 0.975], axis=0)
        covered.append([(low <= true) & (true <= high) for low, high in (band, spread)])
        assert not definition["fitted"][0]["jumps"] and (curves >= phase - 1).all()
    assert np.mean(covered, axis=(0, 2)) == pytest.approx(0.95, abs=0.035)


def test_outliers_are_found_and_move_nothing():
    phase, shift = noisy_points("B")
    spoilt = fitted((np.r_[phase, 0.2, 0.7, 0.9], np.r_[shift, 0.3, -0.5, 0.2]))
    assert spoilt.point_phase[spoilt.outlier].values.tolist() == [0.2, 0.7, 0.9]
    np.testing.assert_allclose(spoilt.g, fitted((phase, shift)).g, atol=1e-5)


def test_a_peak_of_one_point_can_be_kept():
    phase = (np.arange(21) + 0.5) / 21
    points = phase, true_shift("D", phase)
    with pytest.warns(InputWarning, match="`outliers: keep`"):
        fitted(points)
    curve = fitted(points, outliers="keep")
    assert not curve.outlier.any() and abs(curve.g - truth("D", curve)).mean() < 0.01


def test_repeated_phases_tell_the_noise():
    phase = np.repeat(np.arange(1, 13) / 13, 6)
    curve = fitted((phase, true_shift("B", phase) + np.random.default_rng(0).normal(0, 0.02, 72)))
    assert curve.noise == pytest.approx(0.02, rel=0.15) and not curve.outlier.any()
    assert abs(curve.g - truth("B", curve)).max() < 0.025


def test_a_jump_is_found_placed_or_forbidden():
    points = phase, _ = noisy_points("E")
    curve = fitted(points)
    assert phase[phase < 0.6].max() < curve.jumps[0] < phase[phase >= 0.6].min()
    assert (curve.upper - curve.lower).sel(phase=0.6) > 0.4  # It could be on either side.
    placed = fitted(points, jump=0.6)
    assert placed.jumps == [0.6] and abs(placed.g - truth("E", placed)).mean() < 0.01
    assert not fitted(points, jump="none").jumps


@pytest.mark.parametrize(
    ("prc", "options", "expected"),
    [
        ("D", {"family": "gauss_hill"}, {"C": 0.215, "S": 0.92, "h": 0.38, "N": 22.74}),
        ("E", {"family": "E", "jump": 0.6, "N": 40}, {"C": 0.35, "S": 0.95, "N": 40}),
        ("record4", {"family": "biphasic"}, {"delay": 0.3, "advance": 0.1, "phi_advance": 0.4}),
    ],
)
def test_a_family_finds_the_true_parameters(prc, options, expected):
    given = {"measured": noisy_points(prc, count=200, noise=0.002), "resamples": 3, **options}
    best, *others = resolve_curves(given, {})[0].definitions["custom"]["fitted"]
    assert {name: best[name] for name in expected} == pytest.approx(expected, rel=0.05)
    assert best not in others


def test_the_band_of_a_family_covers_the_truth():
    curves = [fitted(noisy_points("C", seed), family="C") for seed in range(6)]
    covered = [(c.lower <= truth("C", c)) & (truth("C", c) <= c.upper) for c in curves]
    assert np.mean(covered) >= 0.9 and np.mean([c.upper - c.lower for c in curves]) < 0.025


def test_what_may_mislead_is_warned_of():
    phase, shift = noisy_points("B")
    with pytest.warns(InputWarning, match=r"no point lies between phases 0\.00 and 0\.4"):
        fitted((phase[phase > 0.4], shift[phase > 0.4]))
    with pytest.warns(InputWarning, match="Check the control period"):
        assert fitted((phase, shift + 0.08)).g[[0, -1]].values == pytest.approx(1.08, abs=0.025)
    with pytest.warns(InputWarning, match="the family misses"):
        fitted(noisy_points("D"), family="sine")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"jump": 0.999}, "three phases or more on each side"),
        ({"jump": 60}, "jump: must be above 0 and below 1"),
        ({"jump": 0.5, "family": "B"}, "only two_hill jumps"),
        ({"resamples": 10**4}, "at most 500"),
        ({"resample": 10}, "Did you mean 'resamples'"),
        ({"family": "B", "S": [0.1, 0.2]}, "S: expected a number"),
        ({"family": "sine", "K": 1}, "nothing is left to fit"),
        ({"file": "prc.csv"}, "exactly one of"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fitted(noisy_points("B"), **options)


def test_a_curve_that_fires_before_its_stimulus_is_refused():
    phase, shift = noisy_points("D")
    with pytest.raises(InputError, match="ends before its stimulus"):
        fitted((phase, 1.5 * shift))


def test_the_cube_holds_all_that_it_takes_to_compute_it_again(tmp_path):
    phase, shift = noisy_points("B")
    np.savetxt(tmp_path / "prc.csv", np.c_[phase, shift])
    prc = ["A", {"measured": tmp_path / "prc.csv", "resamples": 4}]
    cube = parasweep.sweep(prc=prc, **PLANE, store=tmp_path / "cube.zarr")
    (tmp_path / "prc.csv").unlink()
    assert cube.regime.dims == ("prc", "resample", "te_ts", "theta_ts")
    xr.testing.assert_equal(parasweep.sweep(**json.loads(cube.config)), cube.load())
    assert cube.parasweep.curve(prc="custom").point_phase.values.tolist() == sorted(phase)
    assert (cube.lyapunov.std("resample").mean(["te_ts", "theta_ts"]) > 1e-3).values.tolist() == [
        False,
        True,
    ]


def test_more_resamples_compute_only_the_new_ones(tmp_path):
    def cells(**options):
        prc = {"measured": noisy_points("B"), **options}
        return computed_by_store(tmp_path / "cube.zarr", prc=prc, te_ts=[2, 3], theta_ts=0.4)

    assert [cells(), cells(resamples=3), cells(resamples=5)] == [2, 4, 4]


def test_one_cell_takes_the_fit_and_not_its_resamples():
    prc = {"measured": noisy_points("B"), "resamples": 3}
    keys = {"prc": prc, "te_ts": 2.1, "theta_ts": 0.4}
    assert parasweep.orbit(**keys).lyapunov == parasweep.sweep(**keys).lyapunov[0]
    assert len(parasweep.simulate(prc=prc, te=2.1, ts=1, beats=10)) >= 10


def test_noisy_points_keep_their_meaning_but_warn():
    phase, shift = noisy_points("A", count=40, noise=0.005)
    points = [(0, 0), *sorted(zip(phase, np.maximum(shift, phase - 1), strict=True)), (1, 0)]
    with pytest.warns(InputWarning, match=r"look noisy.*`measured`"):
        curve = parasweep.sweep(prc={"points": points}, **CELL).parasweep.curve()
    np.testing.assert_allclose(
        curve.g - 1, np.interp(curve.phase, *np.transpose(points)), atol=1e-12
    )
    with pytest.raises(InputError, match=r"must rise.*`measured`"):
        parasweep.sweep(prc={"points": np.c_[phase, shift]}, **CELL)
    for count in (11, 21, 201):  # A clean table of a steep curve is no noise.
        phase = np.linspace(0, 1, count)
        parasweep.sweep(prc={"points": np.c_[phase, true_shift("D", phase)]}, **CELL)
