"""The other queries on a sampled cube, which work or say why they cannot."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import parasweep
from parasweep import InputError
from tests.cubes.sampled import CURVES, HEARTS

TABLE = {
    "patient": ["=a", "b", "c", "d"],
    "age": [None, 60, 60, 70],
    "S": [0.5, 0.6, 2, 0.5],
    "te_ts": [1.59, 2.25, 2, 2.25],
}
KEYS = {"prc": {"family": "B"}, "theta_ts": 0.4, "iterations": 2000}


@pytest.fixture(scope="module", params=["in memory", "stored"])
def cube(request, tmp_path_factory):
    store = tmp_path_factory.mktemp("rows") / "cube.zarr" if request.param == "stored" else None
    return parasweep.sweep(**KEYS, samples={"table": TABLE}, store=store)


def test_samples_are_chosen_by_any_coordinate(cube):
    def chosen(**point):
        return cube.parasweep.sel(**point).sample.values.tolist()

    assert chosen(patient="d") == chosen(S=0.5, te_ts=2.25) == chosen(age=70) == 3
    assert chosen(age=60) == [1, 2] and chosen(patient=["d", "b"]) == [1, 3]
    assert chosen(te_ts=slice(1.9, 2.1)) == [2]
    for point in ({"patient": "e"}, {"age": 61}, {"patient": "b", "age": 70}):
        with pytest.raises(InputError, match=r"patient|age"):
            chosen(**point)


def test_the_best_matches_have_their_parameters_and_labels(cube):
    best = cube.parasweep.best_matches({7: 1})
    assert len(best) == 3
    first = best.iloc[0][["sample", "patient", "S", "te_ts", "distance"]]
    assert first.tolist() == [3, "d", 0.5, 2.25, 0]


def test_an_invalid_cell_matches_nothing_and_says_why(cube, tmp_path):
    assert cube.parasweep.labels()[2] == "missing"
    assert not cube.parasweep.mask(rhythm=cube.rhythm.flag_meanings.split())[2]
    assert "none: the curve fires before its stimulus" in cube.parasweep.describe(patient="c")
    assert "8:4" in cube.parasweep.describe(patient="d")
    cube.parasweep.to_csv(tmp_path / "rows.csv", "cycle_sinus")
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert rows.valid.tolist() == [True, True, False, True] and rows.patient[0] == "'=a"


def test_a_sample_has_its_own_curve(cube):
    own = parasweep.sweep(prc={"family": "B", "S": 0.6}, te_ts=2, theta_ts=0.4).parasweep.curve()
    xr.testing.assert_identical(cube.parasweep.curve(patient="b"), own)
    with pytest.raises(InputError, match="several curves: give a value of sample"):
        cube.parasweep.curve()


def test_what_needs_a_grid_says_so(cube):
    asked = cube.parasweep
    for query in (asked.plot, asked.plot_nib, asked.plot_lyapunov, lambda: asked.outlines(2)):
        with pytest.raises(InputError, match="needs a grid, but this cube has scattered samples"):
            query()
    for query in (lambda: asked.tongue("2:1"), lambda: asked.by_heart_rate(2, 0.4)):
        with pytest.raises(InputError, match=r"needs a grid.*S, te_ts"):
            query()
    with pytest.raises(InputError, match="the explorer shows maps"):
        parasweep.explore(cube, port=0, browser=False)


def test_along_its_axes_a_sample_answers_as_a_grid_does():
    axes = {"te_ts": [1.59, 2.1, 2.2, 2.283], "initial_phase": [0.1, 0.5, 0.9], "iterations": 2000}
    table = {"S": [0.7, 0.5], "theta_ts": [0.4, 0.3]}
    cube = parasweep.sweep(prc={"family": "B"}, **axes, samples={"table": table})
    grid = parasweep.sweep(prc="B", theta_ts=0.3, **axes).parasweep
    assert cube.parasweep.coexistence()[1].values.tolist() == grid.coexistence().values.tolist()
    assert grid.coexistence()[0]
    np.testing.assert_array_equal(cube.parasweep.tongue("2:1").width[1], grid.tongue("2:1").width)
    outlines = cube.parasweep.outlines(2, sample=1, initial_phase=0.1)
    pd.testing.assert_frame_equal(outlines, grid.outlines(2, initial_phase=0.1))
    with pytest.raises(InputError, match=r"needs a grid.*hoose one `sample`"):
        cube.parasweep.by_heart_rate(2, 0.4)


def test_the_methods_tell_how_the_samples_were_made(cube):
    text = cube.parasweep.methods()
    assert "4 samples from the rows of a table" in text and "(te_ts), 1.59 to 2.25" in text
    assert "could not take the parameters of 1 cell" in text and "patient" not in text
    drawn = parasweep.sweep(**HEARTS, samples={"num": 4, "method": "saltelli", "seed": 5})
    text = drawn.isel(sample=slice(8)).parasweep.methods()
    assert "16 samples in the design of Saltelli et al. 2010, from 4 points" in text
    assert "the seed 5" in text and "0.01 to 1 on a logarithmic scale" in text
    assert "we selected 8." in text and "At each sample, a grid had 2 cells" in text
    one = parasweep.sweep(**CURVES, samples=2).isel(sample=1)
    assert f"S = {one.S.item():.12g}" in one.parasweep.methods()
