"""What users do with a cube in xarray: keep it open, save a part of it, and add to it."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import parasweep
from tests.cubes.support import (
    KEYS,
    assert_holds,
    assert_same_bits,
    computed_by_store,
    counting_cells,
    half_done,
    report,
    store,
)

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")

SHIFTED = {"te_ts": {"start": 2.5, "stop": 3.5, "num": 11}, "initial_phase": 0.3}
WIDE = {
    "prc": ["A", "D"],
    "te_ts": {"start": 1, "stop": 4, "num": 61},
    "theta_ts": {"start": 0, "stop": 0.9, "num": 46},
    "iterations": 300,
    "nib_max": 7,
}
SELECTIONS = {
    "all": lambda cube: cube,
    "slices": lambda cube: cube.sel(te_ts=slice(1.3, 3.4), theta_ts=slice(0.14, 0.8)),
    "a line": lambda cube: cube.sel(prc="D", theta_ts=0.4, te_ts=slice(1.2, None)),
    "a cell": lambda cube: cube.sel(prc="D", theta_ts=0.4, te_ts=2.25),
    "lists": lambda cube: cube.sel(prc=["D"], te_ts=[3.5, 1.05, 1.1, 1.15, 2, 3.55]),
    "steps": lambda cube: cube.isel(te_ts=slice(None, 3, -7), theta_ts=slice(1, None, 4)),
    "twice": lambda cube: cube.isel(te_ts=slice(3, None))[["nib_prob"]].isel(te_ts=slice(5, None)),
    "one variable": lambda cube: cube.rotation.sel(te_ts=slice(1.3, 3.4)).to_dataset(),
    "masked": lambda cube: cube.sel(prc="A", te_ts=slice(1.3, 3)).parasweep.where(rhythm="other"),
}


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    path = tmp_path_factory.mktemp("wide") / "cube.zarr"
    return path, parasweep.sweep(store=path, block_cells=200, **WIDE), parasweep.sweep(**WIDE)


@pytest.mark.parametrize("selection", SELECTIONS)
def test_any_selection_can_be_saved(wide, selection, tmp_path):
    _, stored, in_memory = wide
    expected = SELECTIONS[selection](in_memory)
    for name, cube in (("stored.zarr", stored), ("in memory.zarr", in_memory)):
        SELECTIONS[selection](cube).to_zarr(tmp_path / name)
        xr.testing.assert_identical(xr.open_zarr(tmp_path / name, chunks=None).load(), expected)


def test_a_saved_selection_is_a_cube_whose_selections_can_be_saved(wide, tmp_path):
    _, stored, in_memory = wide
    SELECTIONS["slices"](stored).to_zarr(tmp_path / "first.zarr")
    SELECTIONS["twice"](parasweep.open_cube(tmp_path / "first.zarr")).to_zarr(tmp_path / "2.zarr")
    expected = SELECTIONS["twice"](SELECTIONS["slices"](in_memory))
    xr.testing.assert_identical(parasweep.open_cube(tmp_path / "2.zarr").load(), expected)


def test_the_documented_way_for_plain_xarray(wide, tmp_path, monkeypatch):
    path, _, in_memory = wide
    page = (Path(__file__).parents[2] / "docs/cube.md").read_text()
    (code,) = (each for each in page.split("```") if "drop_encoding" in each and "import" in each)
    monkeypatch.chdir(tmp_path)
    exec(code.removeprefix("python").replace("results/atlas/cube.zarr", str(path)))
    expected = in_memory.sel(prc="A", te_ts=slice(1.3, 2.4))
    xr.testing.assert_identical(xr.open_zarr("part.zarr").load(), expected)


def test_a_pickle_of_loaded_values_needs_no_parasweep(wide):
    data = pickle.dumps(SELECTIONS["a line"](wide[1]).compute())
    code = "import pickle, sys; pickle.load(sys.stdin.buffer); print('parasweep' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], input=data) == b"False\n"


def own_values_or_an_error(cube, expected):
    """Returns the names that gave an error."""
    errors = set()
    for name in cube.variables:
        try:
            np.testing.assert_array_equal(cube[name].values, expected[name].values)
        except parasweep.InputError as error:
            assert "open it again" in str(error) or "Open the cube again" in str(error)
            errors.add(name)
    return errors


@pytest.mark.parametrize("grid", [{}, {"prc": "D", "te_ts": 2.15, "theta_ts": 0.4}])
def test_an_open_cube_never_gives_the_values_of_the_one_that_replaced_it(path, grid):
    """The new files have the same names, and many the same sizes."""
    cubes, expected = (
        [store(path, **grid), parasweep.open_cube(path)],
        parasweep.sweep(**KEYS | grid),
    )
    store(path, **grid | ({"te_ts": 3.1, "initial_phase": 0.3} if grid else SHIFTED))
    for cube in cubes:
        errors = own_values_or_an_error(cube, expected)
        assert errors == (set() if grid else errors | {"rotation"})
        assert not errors & set(cube.coords)


def test_nor_do_its_added_variables(path):
    cube = store(path)
    (2 * cube.rotation).rename("mine").to_zarr(path, mode="a")
    cube = parasweep.open_cube(path)
    (3 * store(path, **SHIFTED).rotation).rename("mine").to_zarr(path, mode="a")
    with pytest.raises(parasweep.InputError, match="has been replaced"):
        cube.mine.load()


@pytest.mark.parametrize("state", ["damaged", "unfinished"])
def test_nor_does_a_partial_cube(path, state):
    if state == "damaged":
        store(path)
        (path / "rotation/c.0.0.0").unlink()
    else:
        half_done(path)
    cube, expected = (parasweep.open_cube(path, partial=True) for _ in range(2))
    expected.load()
    store(path)
    store(path, **SHIFTED)
    assert "rotation" in own_values_or_an_error(cube, expected)


def test_an_open_cube_outlasts_its_mending(path):
    cube = store(path)
    (path / "rotation/c.0.0.0").unlink()
    store(path)
    assert_same_bits(cube, parasweep.sweep(**KEYS))


def add_a_variable(path):
    """As xarray does it, this replaces the attributes, and deletes each coordinate that is 0."""
    mine = (2 * parasweep.open_cube(path).rotation).rename("mine").compute()
    mine.to_dataset().assign_attrs(author="me").to_zarr(path, mode="a")
    assert "config" not in xr.open_zarr(path).attrs
    return mine


def assert_has_all(path, mine, attrs, opener=parasweep.open_cube):
    cube = opener(path).load()
    xr.testing.assert_equal(cube.mine, mine)
    assert cube.attrs == attrs | {"author": "me"}


@pytest.mark.parametrize("changes", [{}, {"initial_phase": 0, "transient": 0}])
def test_an_added_variable_and_the_attributes_both_survive(path, changes, capsys):
    attrs = store(path, **changes).attrs
    mine = add_a_variable(path)
    assert_has_all(path, mine, attrs)
    status, verdict = report(capsys, "verify", path, "--sample", 20)
    assert (status, verdict["identical"]) == (0, 20)
    assert report(capsys, "status", path)[1]["state"] == "finished"
    assert computed_by_store(path, **changes) == 0
    assert_has_all(path, mine, attrs, xr.open_zarr)

    (path / "rotation/c.1.0.0").unlink()
    assert computed_by_store(path, **changes) == 18
    for opener in (parasweep.open_cube, xr.open_zarr):
        assert_has_all(path, mine, attrs, opener)
    assert report(capsys, "verify", path, "--sample", 20)[0] == 0
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]


def test_a_cube_with_an_added_variable_is_kept_when_it_grows(path, capsys):
    attrs = store(path).attrs
    mine = add_a_variable(path)
    assert computed_by_store(path, theta_ts=[0.2, 0.4, 0.6, 0.8]) == 22
    assert_holds(path, theta_ts=[0.2, 0.4, 0.6, 0.8])
    (kept,) = report(capsys, "status", path)[1]["superseded"]
    assert_has_all(kept["path"], mine, attrs)


def test_coordinates_that_were_written_over_are_damage(path):
    cube = store(path)
    backwards = cube.rotation.compute().isel(te_ts=slice(None, None, -1))
    backwards.rename("mine").to_zarr(path, mode="a")
    with pytest.raises(parasweep.InputError, match=r"damaged: te_ts/c\.0"):
        parasweep.open_cube(path)


@pytest.mark.parametrize("model", ["map", "parasystole"])
def test_the_same_in_a_cube_of_the_first_release(tmp_path, model, capsys):
    """It has no copy of its attributes."""
    shutil.unpack_archive(Path(__file__).parent / "format-1.tar.gz", tmp_path, filter="data")
    path = tmp_path / f"{model}.zarr"
    config = json.loads(parasweep.open_cube(path).config)
    mine = add_a_variable(path)
    xr.testing.assert_equal(parasweep.open_cube(path).mine.load(), mine)
    assert report(capsys, "verify", path, "--sample", 5)[0] == 0
    with counting_cells(model) as calls:
        cube = parasweep.sweep(store=path, **config)
    assert (calls, json.loads(cube.config)) == ([], config)
    xr.testing.assert_equal(cube.mine.load(), mine)


def test_its_sweep_is_found_from_its_coordinates(path):
    attrs = store(path).attrs
    (path / "provenance/zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    add_a_variable(path)
    found = parasweep.open_cube(path).attrs
    assert all(found[name] == attrs[name] for name in ("model", "config", "prc_definitions"))
