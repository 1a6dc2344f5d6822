"""Drawn samples: their points, their cells, and the combinations that a model refuses."""

import json

import numpy as np
import pytest
from scipy.stats import qmc

import parasweep
from parasweep import InputError, Parameter, Variable
from parasweep.errors import InputWarning
from tests.cubes.sampled import ANGLES, CURVES, HEARTS, Ishigami, another_scipy, ishigami
from tests.cubes.support import assert_same_bits


def test_the_points_are_scipys_on_the_scale_that_was_asked_for():
    cube = parasweep.sweep(**HEARTS, samples={"num": 16, "seed": 3})
    unit = qmc.Sobol(2, rng=3).random(16)
    assert cube.rhythm.dims == ("sample", "theta_ts")
    np.testing.assert_allclose(cube.coupling, 0.01 * 100 ** unit[:, 0], rtol=1e-14)
    np.testing.assert_allclose(cube.te_ts, 1.2 + 2.3 * unit[:, 1], rtol=1e-14)


def test_a_latin_hypercube_has_one_point_in_each_slice():
    cube = ishigami(25, "latin_hypercube")
    for name in ANGLES:
        assert sorted((cube[name].values + np.pi) / (2 * np.pi) * 25 // 1) == list(range(25))


def test_each_whole_number_is_drawn_equally_often_with_both_ends():
    cube = parasweep.sweep(**HEARTS | {"iterations": {"low": 5, "high": 8}}, samples=32)
    assert cube.iterations.dtype == np.int64
    assert np.bincount(cube.iterations).tolist() == [0] * 5 + [8] * 4


def test_the_order_of_the_keys_changes_no_point():
    backwards = dict(reversed(HEARTS.items()))
    assert_same_bits(parasweep.sweep(**backwards, samples=5), parasweep.sweep(**HEARTS, samples=5))


def as_grid(keys, cell):
    """The keys of the one cell of a grid that has the same values."""

    def fixed(given):
        return {
            key: cell[key].item() if isinstance(value, list | dict) and key != "prc" else value
            for key, value in given.items()
        }

    curves = keys["prc"] if isinstance(keys["prc"], list) else [keys["prc"]]
    [curve] = (c for c in curves if cell.prc.item() == (c if isinstance(c, str) else "custom"))
    return fixed(keys) | {"prc": curve if isinstance(curve, str) else fixed(curve)}


BIPHASIC = {"family": "biphasic", "delay": [0.1, 0.3], "advance": 0.1, "phi_advance": 0.5}
SWEEPS = {
    "hearts": HEARTS,
    "curves": CURVES,
    "two curves, one with an axis": HEARTS
    | {"prc": ["A", BIPHASIC | {"phi_delay": {"low": 0.1, "high": 0.7}}]},
    "the limits of the map": HEARTS
    | {"prc": "D", "coupling": {"low": 0.5, "high": 1.3}, "conduction_ts": {"low": 0, "high": 1.2}},
    "forced": {"model": "forced", "prc": "A", "tau": {"low": 1e-4, "high": 0.1, "log": True}},
    "beat by beat": {
        "model": "parasystole",
        "prc": {"family": "B", "C": {"low": 0, "high": 0.1}},
        "te": {"low": 1, "high": 3},
        "noise": 0.02,
        "seed": {"low": 0, "high": 99},
        "ts_jitter": {"low": 0, "high": 1},
        "blocking": ["always", "refractory"],
        "beats": 200,
    },
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_cell_is_that_of_a_grid_or_invalid_where_a_grid_is_refused(name):
    cube = parasweep.sweep(**SWEEPS[name], samples=12, block_cells=7)
    for index in np.ndindex(cube.valid.shape):
        cell = cube.isel(dict(zip(cube.valid.dims, index, strict=True)))
        try:
            grid = parasweep.sweep(**as_grid(SWEEPS[name], cell))
        except InputError as error:
            assert not cell.valid and np.isnan(cell.rotation) and cell.steps == -2
            assert cell.parasweep.describe().rpartition("none: ")[2] in str(error)
            continue
        assert cell.valid
        for variable in grid:
            assert cell[variable].values.tobytes() == grid[variable].values.tobytes(), variable
    assert cube.valid.any() and cube.valid.all() == (name == "hearts")


@pytest.mark.parametrize("block_cells", [1, 50, 1000])
def test_invalid_cells_are_marked_and_counted_whatever_the_blocks(block_cells, capsys):
    cube = ishigami(200, "sobol", most=[1, 2], block_cells=block_cells)
    expected = cube.x1 + cube.x2 <= cube.most
    assert (cube.valid == expected).all() and (cube.y.notnull() == expected).all()
    said = capsys.readouterr().err
    assert f"{int((~expected).sum())} of 400 cells" in said and "x1 and x2 are too large" in said


def test_a_sweep_with_no_possible_cell_is_told_of_at_once():
    with pytest.warns(InputWarning, match="refuses each cell that was tried.*too large"):
        assert not ishigami(4, "sobol", most=-7).valid.any()
    with pytest.raises(InputError, match="prc: curve custom: the curve fires before"):
        parasweep.sweep(**CURVES | {"prc": {"family": "B", "S": 2}}, samples=4)


@pytest.mark.parametrize("method", ["sobol", "latin_hypercube", "saltelli"])
def test_the_config_of_a_cube_repeats_it_or_says_that_it_cannot(method):
    cube = parasweep.sweep(**CURVES, samples={"num": 2, "method": method})
    assert_same_bits(parasweep.sweep(**json.loads(cube.config)), cube)
    with another_scipy(), pytest.warns(InputWarning, match="not the points that `checksum`"):
        parasweep.sweep(**json.loads(cube.config))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"samples": None}, "coupling: it has a low and a high, so the sweep needs a number"),
        ({"te_ts": 2, "coupling": 1}, "samples: no parameter is sampled"),
        ({"te_ts": {"low": 2}}, "te_ts: a sampled parameter needs both"),
        ({"te_ts": {"low": 3, "high": 2}}, r"te_ts: low \(3\) must be below high \(2\)"),
        ({"te_ts": {"low": 0.5, "high": 2}}, "te_ts: low: must be at least 1"),
        ({"te_ts": {"low": 1, "high": 2, "num": 3}}, "te_ts: unknown key 'num'"),
        ({"te_ts": {"low": 1, "high": 2, "log": "no"}}, "log: expected true or false"),
        ({"coupling": {"low": 0, "high": 1, "log": True}}, "a log scale needs a low above 0"),
        ({"iterations": {"low": 1.5, "high": 9}}, "iterations: low: expected a whole number"),
        ({"samples": "rows.csv"}, "in each row of a table, write"),
        ({"samples": 0}, "samples: num: must be at least 1"),
        ({"samples": 2.5}, "samples: num: expected a whole number"),
        ({"samples": True}, "samples: num: expected a number"),
        ({"samples": 1e9}, "at most 10000000"),
        ({"samples": 1e7, "prc": ["A", "B"]}, "each with 2 curves, are more than the limit"),
        ({"samples": {"method": "sobol"}}, "give `num`"),
        ({"samples": {"num": 8, "method": "sobel"}}, "Did you mean 'sobol'"),
        ({"samples": {"num": 8, "seed": -1}}, "samples: seed: must be at least 0"),
        ({"samples": {"num": 1000, "method": "saltelli"}}, "such as 512 or 1,024"),
        ({"prc": [CURVES["prc"], {"name": "b", "family": "B", "S": [0.1, 0.2]}]}, "share this"),
    ],
)
def test_a_slip_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        parasweep.sweep(**HEARTS | {"samples": 8} | keys)


def test_a_model_keeps_its_own_parameters_of_our_names():
    class Own(parasweep.Model):
        name = "own_samples"
        parameters = (Parameter("samples", "draws"), Parameter("sample", "which", 1))

        def variables(self, settings):
            return (Variable("valid", "product"),)

        def evaluate(self, cells, curve, settings):
            return {"valid": cells["samples"] * cells["sample"]}

    cube = parasweep.sweep(Own(), samples=[0, 3], sample=[1, 2])
    assert cube.valid.values.tolist() == [[0, 0], [3, 6]]
    assert "The grid had 4 cells" in cube.parasweep.methods()
    assert cube.parasweep.describe(samples=0, sample=2).endswith("valid       0")
    with pytest.raises(InputError, match="the model has its own `samples`"):
        parasweep.sweep(Own(), samples=8, sample={"low": 0, "high": 1})

    class Clashing(Ishigami):
        parameters = (*Ishigami.parameters, Parameter("sample", "which", 1))

    with pytest.raises(InputError, match="needs the name 'sample', which the model uses"):
        parasweep.sweep(Clashing(), **ANGLES, samples=8)
