"""`parasweep pack`, and what other libraries and languages make of a cube."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import parasweep
from parasweep._io.files import files_in
from parasweep.cli import main
from tests.cubes.support import KEYS, assert_same_bits, flip_a_bit, half_done, report

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original, tmp_path / "cube.zarr")


def pack(cube, file):
    return main(["pack", str(cube), "-o", str(file)])


def test_the_bytes_follow_from_the_files_alone_and_plain_zarr_reads_them(original, path, capsys):
    first, second, third = (path.with_name(f"{name}.zip") for name in "abc")
    status, verdict = report(capsys, "pack", original, "-o", first)
    assert (status, verdict["identical"], verdict["bytes"]) == (0, 66, first.stat().st_size)
    for file in files_in(path):
        os.utime(file, (0, 0))
        file.chmod(0o600)
    (path / ".DS_Store").write_text("a system's")
    assert (pack(path, second), pack(first, third)) == (0, 0)
    assert first.read_bytes() == second.read_bytes() == third.read_bytes()
    with zarr.storage.ZipStore(first) as plain:
        assert_same_bits(xr.open_zarr(plain), parasweep.sweep(**KEYS))


def test_what_a_user_added_is_packed(path):
    mine = (2 * parasweep.open_cube(path).rotation).rename("mine").compute()
    mine.to_zarr(path, mode="a")
    (path / "README.txt").write_text("mine")
    file = path.with_name("cube.zip")
    assert pack(path, file) == 0
    assert_same_bits(parasweep.open_cube(file), parasweep.open_cube(path))
    assert zipfile.ZipFile(file).read("README.txt") == b"mine"


def test_a_faulty_cube_leaves_the_old_file_as_it_was(path, tmp_path, capsys):
    (file := tmp_path / "out" / "cube.zip").parent.mkdir()
    file.write_text("old")
    half_done(tmp_path / "begun.zarr")
    parasweep.open_cube(path).isel(prc=0).drop_vars("prc").to_zarr(tmp_path / "part.zarr")
    assert pack(path, path / "within.zip") == 2
    flip_a_bit(path / "rotation/c.1.0.0")
    assert [pack(tmp_path / f"{name}.zarr", file) for name in ("cube", "begun", "part")] == [2] * 3
    causes = ["within the cube", "c.1.0.0 fails its checksum", "unfinished", "has no manifest"]
    errors = capsys.readouterr().err.splitlines()
    assert all(cause in line for cause, line in zip(causes, errors, strict=True))
    assert [each.read_text() for each in file.parent.iterdir()] == ["old"]


def recipe(language, word):
    page = (Path(__file__).parents[2] / "docs/sharing.md").read_text()
    (code,) = (each for each in re.findall(f"```{language}\n(.*?)```", page, re.S) if word in each)
    return code


@pytest.mark.parametrize("is_old", [False, True])
def test_the_manuals_recipe_for_tensorstore(original, tmp_path, monkeypatch, is_old):
    monkeypatch.chdir(tmp_path)
    if is_old:
        fixture = Path(__file__).parents[1] / "cubes/format-1.tar.gz"
        shutil.unpack_archive(fixture, filter="data")
    assert pack("map.zarr" if is_old else original, "atlas.zip") == 0
    cube = parasweep.open_cube("atlas.zip")
    name = cube.prc.values[1]
    exec(recipe("python", "tensorstore").replace('"B"', repr(name)), found := {})
    assert found["labels"]["prc"] == cube.prc.values.tolist()
    np.testing.assert_array_equal(found["te_ts"], cube.te_ts)
    np.testing.assert_array_equal(found["lyapunov"], cube.lyapunov.sel(prc=name))


def test_the_labels_lie_in_the_folder_too_and_are_verified(path, capsys):
    file = path / "provenance/labels.json"
    assert json.loads(file.read_text()) == {"prc": ["pure", "D"]}
    file.write_text('{"prc": ["D", "pure"]}')
    assert "labels.json differs" in report(capsys, "verify", path)[1]["faults"][0]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with Debian's r-cran-ncdf4")
def test_the_manuals_recipe_for_r(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert pack(original, "atlas.zip") == 0
    exec(recipe("python", "atlas.nc"), {"parasweep": parasweep})
    printing = 'cat(prc, sprintf("%.17g", c(te_ts, theta_ts, lyapunov[, , "D"])), rhythm[, , "D"])'
    command = ["Rscript", "-e", f"{recipe('r', 'ncdf4')}\n{printing}".replace('"B"', '"D"')]
    words = subprocess.check_output(command, text=True).split()
    cube = parasweep.open_cube(original).load()
    plane = cube.sel(prc="D")  # R runs through the last axis first, as NumPy's ravel does.
    numbers = np.r_[cube.te_ts, cube.theta_ts, plane.lyapunov.values.ravel()]
    assert words[-2 - len(numbers) - 33 :][:2] == ["pure", "D"]
    np.testing.assert_array_equal(np.array(words[-len(numbers) - 33 : -33], float), numbers)
    assert words[-33:] == plane.parasweep.labels().values.ravel().tolist()
