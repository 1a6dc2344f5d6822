"""Sampled cubes on disk: growing, reuse, damage and kills, also under another SciPy."""

import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep.cubes.matching import rows_among
from parasweep.cubes.store import Location
from tests.cubes.sampled import CURVES, HEARTS, another_scipy
from tests.cubes.support import assert_same_bits, counting_cells, flip_a_bit, report, snapshot
from tests.cubes.test_kills import at_change, start_doomed

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")


def computed(path, keys, **more):
    """Store a sweep, and count the cells that this computes."""
    with counting_cells() as calls:
        parasweep.sweep(**keys | more, store=path, block_cells=16)
    return sum(calls)


def assert_holds(path, keys, **more):
    assert_same_bits(parasweep.open_cube(path), parasweep.sweep(**keys | more))


@pytest.mark.parametrize(("method", "new"), [("sobol", 8), ("saltelli", 32)])
def test_more_samples_keep_the_first_ones(path, method, new):
    computed(path, HEARTS, samples={"num": 8, "method": method})
    assert computed(path, HEARTS, samples={"num": 16, "method": method}) == 2 * new
    assert_holds(path, HEARTS, samples={"num": 16, "method": method})
    assert not Location.at(path).superseded()


def test_sampled_curves_are_reused_when_samples_and_axes_grow(path):
    first = computed(path, CURVES, samples=5)
    more = {"samples": 9, "theta_ts": [0.5, 0.4, 0.3], "prc": ["A", CURVES["prc"]]}
    assert first + computed(path, CURVES, **more) == parasweep.open_cube(path).valid.sum() < 54
    assert_holds(path, CURVES, **more)


def test_fewer_samples_lose_nothing(path):
    computed(path, HEARTS, samples=12)
    assert computed(path, HEARTS, samples=3) == 0
    [kept] = Location.at(path).superseded()
    assert_holds(kept, HEARTS, samples=12)


def test_the_rows_of_a_table_are_taken_from_grids_and_from_other_samples(tmp_path):
    fixed = {"prc": {"family": "B"}, "theta_ts": [0.5, 0.3], "iterations": 500}
    computed(tmp_path / "grid.zarr", fixed, prc={"family": "B", "S": [0.5, 0.6]}, te_ts=[2, 3])
    computed(tmp_path / "drawn.zarr", CURVES, samples=4)
    drawn = parasweep.open_cube(tmp_path / "drawn.zarr").sortby("S").isel(sample=0)
    table = {"te_ts": [3, drawn.te_ts.item(), 3, 2.5, 2], "S": [0.6, drawn.S.item(), 0.6, 0.6, 0.7]}
    assert computed(tmp_path / "rows.zarr", fixed, samples={"table": table}) == 2 * 2
    assert_holds(tmp_path / "rows.zarr", fixed, samples={"table": table})
    renamed = {"table": {"name": list("abcde")} | {k: v[::-1] for k, v in table.items()}}
    assert computed(tmp_path / "rows.zarr", fixed, samples=renamed) == 0
    assert_holds(tmp_path / "rows.zarr", fixed, samples=renamed)


def test_a_model_with_no_curve_takes_rows_from_its_grid(tmp_path):
    keys = {"model": "random", "beats": 50}
    parasweep.sweep(**keys, ts=[0.7, 0.8], store=tmp_path / "grid.zarr")
    keys["samples"] = {"table": {"ts": [0.8, 0.9, 0.7]}}
    with counting_cells("random") as calls:
        parasweep.sweep(**keys, store=tmp_path / "rows.zarr")
    assert sum(calls) == 1
    assert_holds(tmp_path / "rows.zarr", keys)


def test_rows_are_matched_as_a_dict_matches_them():
    random = np.random.default_rng(0)
    ours, theirs = (
        [random.integers(4, size=n) / 3, random.integers(9, size=n), random.choice(words, n)]
        for n, words in ((300, np.array([*"abc"], object)), (60, np.array([*"ab"], object)))
    )
    rows = list(zip(*theirs, strict=True))
    for row, found in zip(zip(*ours, strict=True), rows_among(ours, theirs), strict=True):
        assert rows[found] == row if row in rows else found == -1


@pytest.mark.parametrize("method", ["sobol", "latin_hypercube", "saltelli"])
def test_another_scipy_changes_no_finished_study(path, method, capsys):
    computed(path, HEARTS, samples={"num": 4, "method": method})
    before = snapshot(path)
    with another_scipy():
        assert computed(path, HEARTS, samples={"num": 4, "method": method}) == 0
        assert snapshot(path) == before
        status, found = report(capsys, "verify", path, "--sample", 5)
        assert (status, found["identical"]) == (0, 5)
        computed(path, HEARTS, samples={"num": 4, "method": method}, theta_ts=[0.3, 0.4, 0.5])
    assert_holds(path, HEARTS, samples={"num": 4, "method": method}, theta_ts=[0.3, 0.4, 0.5])


def test_another_scipy_adds_to_the_stored_points(path):
    first = parasweep.sweep(**HEARTS, samples=8, store=path).load()
    with another_scipy():
        assert computed(path, HEARTS, samples=12) == 2 * 4
    xr.testing.assert_equal(parasweep.open_cube(path).isel(sample=slice(8)), first)


@pytest.mark.parametrize("harm", [flip_a_bit, Path.unlink])
def test_lost_points_are_drawn_again_and_never_replaced_by_others(tmp_path, harm):
    same, other = tmp_path / "same/cube.zarr", tmp_path / "other/cube.zarr"
    computed(same, HEARTS, samples=8)
    harm(same / "te_ts/c.0")
    shutil.copytree(same, other)
    with pytest.raises(parasweep.InputError, match="damaged"):
        parasweep.open_cube(same)
    assert computed(same, HEARTS, samples=8) == 0
    assert_holds(same, HEARTS, samples=8)
    with another_scipy():
        assert computed(other, HEARTS, samples=8) == 16
        assert_holds(other, HEARTS, samples=8)


def test_a_killed_sweep_resumes_to_the_same_bits(path):
    keys = HEARTS | {"samples": 36}
    process = start_doomed(path, at_change(3, "os.rename", "receipts"), **keys)
    process.join(120)
    assert process.exitcode == -signal.SIGKILL
    part = parasweep.open_cube(path, partial=True)
    assert part.computed.sum() == 36 and part.parasweep.shares().sum() == pytest.approx(1)
    with another_scipy(), counting_cells() as calls:
        parasweep.sweep(**keys, store=path, block_cells=18)
    assert sum(calls) == 36
    assert_holds(path, keys)


def test_copies_are_verified_from_their_own_coordinates(tmp_path, path, capsys):
    cube = parasweep.sweep(**CURVES, samples=6, store=path)
    cube.isel(sample=[4, 1]).parasweep.to_netcdf(tmp_path / "part.nc")
    with another_scipy():
        assert report(capsys, "pack", path, "-o", tmp_path / "cube.zip")[1]["identical"] == 12
        assert report(capsys, "verify", tmp_path / "part.nc")[1]["identical"] == 4
    assert_same_bits(parasweep.open_cube(tmp_path / "cube.zip"), cube)


def test_a_strangers_cube_cannot_make_us_read_a_table(tmp_path):
    (tmp_path / "rows.csv").write_text("te_ts\n2\n")
    cube = parasweep.sweep(prc="B", theta_ts=0.4, samples={"table": tmp_path / "rows.csv"})
    assert cube.parasweep.curve().attrs["name"] == "B"
    config = json.loads(cube.config) | {"samples": {"table": str(tmp_path / "rows.csv")}}
    with pytest.raises(parasweep.InputError, match="must have its attribute `config`"):
        cube.assign_attrs(config=json.dumps(config)).parasweep.curve()


def test_the_first_sampled_cubes_open_whole_and_keep_their_points(tmp_path, capsys):
    shutil.unpack_archive(Path(__file__).parent / "samples-1.tar.gz", tmp_path, filter="data")
    drawn, rows = (parasweep.open_cube(tmp_path / f"{n}.zarr").load() for n in ("drawn", "rows"))
    assert dict(drawn.rhythm.sizes) == {"sample": 8, "theta_ts": 2}
    assert (drawn.valid == (drawn.S < 1)).all()
    assert drawn.parasweep.sensitivity(drawn.valid).total_order.sel(parameter="te_ts").max() == 0
    assert rows.parasweep.sel(patient="Ö 2").nib_top.values.tolist() == [7, -1, -1]
    with another_scipy():
        for name, cube in {"drawn": drawn, "rows": rows}.items():
            assert report(capsys, "verify", tmp_path / f"{name}.zarr")[0] == 0
            again = parasweep.sweep(**json.loads(cube.config), store=tmp_path / f"{name}.zarr")
            assert_same_bits(again, cube)
