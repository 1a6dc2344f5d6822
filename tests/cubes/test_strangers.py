"""A cube from a stranger runs no code, and leads to no file outside it."""

import json
import shutil
import zipfile
from dataclasses import replace

import h5py
import pytest
import xarray as xr
import zarr

import parasweep
from parasweep._io.checksums import Checksum
from parasweep.cli import main
from parasweep.cubes.manifest import MANIFEST, Manifest, Recipe
from parasweep.explorer.study import open_study


@pytest.fixture
def path(original, tmp_path):
    (tmp_path / "private.csv").write_text("0,0\n1,0\n")
    return shutil.copytree(original, tmp_path / "cube.zarr")


def assert_refused(path, reason, capsys):
    for opener in (parasweep.open_cube, open_study):
        with pytest.raises(parasweep.InputError, match=reason):
            opener(path)
    assert main(["verify", str(path)]) != 0
    assert main(["pack", str(path), "-o", str(path.with_name("packed.zip"))]) == 2
    assert not path.with_name("packed.zip").exists()


def add_to_root(path, name, changes):
    root = json.loads((path / "zarr.json").read_text())
    arrays = root["consolidated_metadata"]["metadata"]
    arrays[name] = arrays["te_ts"] | {"dimension_names": [name]} | changes
    (path / "zarr.json").write_text(json.dumps(root))


PICKLE = {"name": "numcodecs.pickle", "configuration": {}}
ARRAYS = {
    "needs the codec 'pickle'": ("a", {"codecs": [PICKLE]}),
    "needs the codec 'pick": (
        "a",
        {"codecs": [{"name": "sharding_indexed", "configuration": {"codecs": [PICKLE]}}]},
    ),
    "not of Zarr's version 3": ("a", {"zarr_format": 2, "filters": [{"id": "pickle"}]}),
    "leads outside": ("..", {}),
    "is larger than any": ("a", {"shape": [10**12]}),
}


@pytest.mark.parametrize("reason", ARRAYS)
def test_an_array_that_could_do_harm_is_refused(path, reason, capsys):
    add_to_root(path, *ARRAYS[reason])
    assert_refused(path, reason, capsys)


def test_an_added_attribute_does_not_rescale_the_values(original, path):
    group = zarr.open_group(path, use_consolidated=False)
    group["rotation"].attrs.update(scale_factor=2.0)
    zarr.consolidate_metadata(path)
    xr.testing.assert_equal(parasweep.open_cube(path), parasweep.open_cube(original))


@pytest.mark.parametrize("name", ["../private.csv", "rhythm/../../private.csv", "{absolute}"])
def test_a_manifest_cannot_name_a_file_outside(path, name, capsys):
    private = path.with_name("private.csv")
    manifest = Manifest.read(path)
    manifest.shards[0].files[name.format(absolute=private)] = Checksum.of(private)
    (path / MANIFEST).write_text(manifest.to_text())
    assert_refused(path, "its manifest names", capsys)


@pytest.mark.parametrize("name", ["rotation/c.0.0.0", "rotation", "zarr.json"])
def test_a_link_cannot_lead_outside(path, name, capsys):
    (path / name).symlink_to((path / name).rename(path.with_name("outside")))
    assert_refused(path, f"{name} leads outside it", capsys)


def test_a_users_own_link_does_not_stop_reading_but_is_not_published(path, capsys):
    (path / "notes.csv").symlink_to(path.with_name("private.csv"))
    assert parasweep.open_cube(path).rotation.notnull().all()
    assert main(["pack", str(path), "-o", str(path.with_name("packed.zip"))]) == 2
    assert "notes.csv leads outside" in capsys.readouterr().err


@pytest.mark.parametrize("key", ["file", "measured"])
def test_a_curve_cannot_name_a_file(path, key, capsys, monkeypatch):
    for name in ("zarr.json", "provenance/zarr.json"):
        root = json.loads((path / name).read_text())
        config = json.loads(root["attributes"]["config"])
        config["prc"][1] = {"name": "mine", key: str(path.with_name("private.csv"))}
        root["attributes"]["config"] = json.dumps(config)
        (path / name).write_text(json.dumps(root))
    old = Manifest.read(path)
    recipe = Recipe(config, old.block, old.blocks_in_shard, old.kernel)
    (path / MANIFEST).write_text(replace(old, key=recipe.key).to_text())
    monkeypatch.delattr("parasweep.core.prc_input.read_prc_points")
    assert_refused(path, "names a file outside it", capsys)


def test_a_config_within_a_cube_is_not_run(path):
    (path / "model.py").write_text(f"open({str(path.with_name('ran'))!r}, 'w')")
    (path / "config").mkdir()
    (path / "config/config.yaml").write_text("models: [model.py]")
    assert len(open_study(path).sources) == 1
    assert not path.with_name("ran").exists()


def test_a_zip_file_cannot_name_a_file_outside(path, capsys):
    file = path.with_name("cube.zip")
    shutil.make_archive(file.with_suffix(""), "zip", path)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("../private.csv", "theirs")
    assert_refused(file, "may lead outside it", capsys)


@pytest.mark.parametrize("kind", ["link", "external", "virtual"])
def test_a_netcdf_file_cannot_lead_to_another(path, kind, capsys):
    parasweep.open_cube(path).parasweep.to_netcdf(export := path.with_name("cube.nc"), "rhythm")
    private = str(path.with_name("private.csv"))
    with h5py.File(export, "a") as file:
        if kind == "link":
            file["theirs"] = h5py.ExternalLink(private, "/")
        elif kind == "external":
            file.create_dataset("theirs", (8,), "u1", external=[(private, 0, 8)])
        else:
            layout = h5py.VirtualLayout((8,), "u1")
            layout[:] = h5py.VirtualSource(private, "a", (8,))
            file.create_virtual_dataset("theirs", layout)
    assert_refused(export, "may lead to another file", capsys)
