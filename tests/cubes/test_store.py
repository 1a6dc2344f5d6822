"""The stored cube, as a reader meets it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep._io.files import files_in
from parasweep.cubes.build import save_cube
from parasweep.cubes.status import estimate
from parasweep.cubes.store import Location
from parasweep.cubes.verify import verify_cube
from tests.cubes.support import KEYS, assert_holds, build_of, shard_files, store

PLAIN_XARRAY = """
import sys, xarray
cube = xarray.open_zarr(sys.argv[1])
assert "parasweep" not in sys.modules
cell = cube.sel(prc="D", te_ts=1.7, theta_ts=0.6).load()
print(cell.regime.dtype, cell.nib_top.dtype, cell.obeys_rules.dtype, int(cell.iterations))
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "cube.zarr"
    store(path)
    return path


def test_plain_xarray_opens_it_with_no_warning(path):
    command = [sys.executable, "-W", "error", "-c", PLAIN_XARRAY, path]
    assert subprocess.check_output(command, text=True) == "int8 int32 bool 2000\n"


def test_it_describes_itself(path):
    cube = parasweep.open_cube(path)
    assert all({"long_name", "units"} <= set(cube[name].attrs) for name in cube.variables)
    for labels in (cube.regime, cube.rhythm):
        assert len(labels.attrs["flag_values"]) == len(labels.attrs["flag_meanings"].split())
    assert json.loads(cube.attrs["prc_definitions"])["D"]["N"] == 22.74
    assert json.loads(cube.attrs["versions"])["parasweep"] == parasweep.__version__
    xr.testing.assert_identical(parasweep.sweep(**json.loads(cube.attrs["config"])), cube.load())


def test_the_estimate_counts_its_files(path):
    assert estimate(build_of(path)).files == len(list(files_in(path)))
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]


@pytest.mark.parametrize(
    "keys",
    [
        {"prc": "B", "te_ts": 2.25, "theta_ts": 0.4},
        {"prc": "B", "te_ts": np.linspace(1, 4, 301), "theta_ts": 0.4, "nib_max": 0},
        KEYS | {"coupling": [0, 1], "initial_phase": [0.1, 0.5], "iterations": [10, 100]},
        {"model": "random", "ts": [0.7, 0.8], "blocking": ["always", "refractory"], "beats": 500},
    ],
    ids=["no axis", "one axis", "six axes", "a text axis"],
)
def test_any_grid_is_stored_as_it_is_in_memory(tmp_path, keys):
    stored = parasweep.sweep(store=tmp_path / "cube.zarr", block_cells=40, threads=3, **keys)
    xr.testing.assert_identical(stored.load(), parasweep.sweep(**keys))
    xr.testing.assert_identical(stored, xr.open_zarr(tmp_path / "cube.zarr"))


def test_a_second_call_writes_nothing(path):
    before = shard_files(path)
    store(path)
    assert shard_files(path) == before


def test_a_cube_in_memory_can_be_saved(tmp_path):
    save_cube(parasweep.sweep(**KEYS), tmp_path / "cube.zarr")
    assert_holds(tmp_path / "cube.zarr")
    assert not verify_cube(Location.at(tmp_path / "cube.zarr"), 10, 0).faults


def test_nothing_but_a_cube_is_replaced(tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.tex").write_text("mine")
    with pytest.raises(parasweep.InputError, match="no cube that parasweep wrote"):
        store(tmp_path / "thesis")
    assert [file.read_text() for file in files_in(tmp_path)] == ["mine"]


def test_a_selection_that_xarray_saved_is_not_replaced_either(path, tmp_path):
    parasweep.open_cube(path).to_zarr(tmp_path / "mine.zarr", consolidated=False)
    with pytest.raises(parasweep.InputError, match="no cube that parasweep wrote"):
        store(tmp_path / "mine.zarr")


def test_a_later_format_is_refused(path, tmp_path):
    root = Path(shutil.copytree(path, tmp_path / "cube.zarr"), "zarr.json")
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(parasweep.InputError, match=r"format version 99.*Upgrade"):
        parasweep.open_cube(root.parent)
    with pytest.raises(parasweep.InputError, match=r"format version 99.*Upgrade"):
        store(root.parent)


def test_a_wrong_path_points_to_the_cube(path):
    with pytest.raises(parasweep.InputError, match=r"Did you mean .*cube\.zarr"):
        parasweep.open_cube(path.parent)


@pytest.mark.parametrize("model", ["map", "parasystole"])
def test_a_cube_of_format_1_opens_whole(tmp_path, model):
    """These were stored by the first release. Never write them again."""
    shutil.unpack_archive(Path(__file__).parent / "format-1.tar.gz", tmp_path, filter="data")
    cube = parasweep.open_cube(tmp_path / f"{model}.zarr").load()
    expected = json.loads((tmp_path / f"{model}.json").read_text())
    for name, values in expected.items():
        np.testing.assert_array_equal(cube[name].values, values)
    assert not verify_cube(Location.at(tmp_path / f"{model}.zarr"), 10, 0).faults


@pytest.mark.parametrize("order", ["parasweep, xarray", "xarray, parasweep"])
def test_the_accessor_is_there_whichever_is_imported_first(order):
    code = f"import {order}; print(type(xarray.Dataset().parasweep).__name__)"
    output = subprocess.check_output([sys.executable, "-W", "error", "-c", code], text=True)
    assert output == "ParasweepAccessor\n"


def test_workers_import_nothing_heavy():
    code = (
        "import sys, parasweep.pipeline.jobs, parasweep.cubes.build, "
        "parasweep.models.circle.model, parasweep.models.heart.model\n"
        "print({'matplotlib', 'panel', 'snakemake', 'wfdb'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
