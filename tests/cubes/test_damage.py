"""Files that are deleted, cut short or changed, in a published cube and in unfinished work."""

import errno
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep._io import files
from parasweep._io.checksums import Checksum
from parasweep.cubes.manifest import MANIFEST, Manifest
from tests.cubes.support import (
    KEYS,
    SHARDS,
    assert_holds,
    build_of,
    computed_by_store,
    flip_a_bit,
    half_done,
    report,
    shard_files,
    store,
)

SHARD = "rotation/c.1.0.0"


HARMS = {
    "deleted": os.unlink,
    "cut short": lambda file: os.truncate(file, 9),
    "flipped": flip_a_bit,
}


@pytest.mark.parametrize("harm", ["deleted", "cut short"])
def test_a_damaged_cube_is_refused_and_only_its_loss_is_computed_again(path, harm, capsys):
    store(path)
    before = shard_files(path)
    HARMS[harm](path / SHARD)
    with pytest.raises(parasweep.InputError, match=f"damaged: {SHARD}"):
        parasweep.open_cube(path)
    assert report(capsys, "status", path)[1]["missing_shards"] == [2]
    assert report(capsys, "status", path)[1]["state"] == "damaged"
    assert float(parasweep.open_cube(path, partial=True).computed.mean()) == pytest.approx(48 / 66)
    store(path)
    assert_holds(path)
    assert [name for name, seen in shard_files(path).items() if seen != before[name]] == [SHARD]


@pytest.mark.parametrize("harm", HARMS)
def test_harm_after_opening_is_an_error_and_never_a_value(path, harm):
    cube = store(path)
    HARMS[harm](path / SHARD)
    with pytest.raises(parasweep.InputError, match=f"cannot read .*{SHARD}"):
        cube.rotation.load()
    assert cube.rotation.sel(prc="pure").notnull().all()


@pytest.mark.parametrize("file", ["zarr.json", "te_ts/c.0", "rhythm/zarr.json"])
def test_lost_metadata_is_refused_and_mended(path, file):
    store(path)
    (path / file).unlink()
    with pytest.raises(parasweep.InputError, match="damaged"):
        parasweep.open_cube(path)
    store(path)
    assert_holds(path)


def test_verify_passes_a_sound_cube(path, capsys):
    store(path)
    status, verdict = report(capsys, "verify", path, "--sample", 20)
    assert (status, verdict["sound"], verdict["identical"]) == (0, True, 20)


@pytest.mark.parametrize("harm", HARMS)
def test_verify_names_the_file(path, harm, capsys):
    store(path)
    HARMS[harm](path / SHARD)
    status, verdict = report(capsys, "verify", path)
    assert status == 1
    assert [fault.split()[0] for fault in verdict["faults"]] == [SHARD]


@pytest.mark.parametrize("cpu", [None, "another CPU"])
def test_verify_finds_wrong_values_behind_right_checksums(path, cpu, capsys):
    store(path)
    shutil.copyfile(path / "ectopic_fraction/c.1.0.0", path / SHARD)
    manifest = Manifest.read(path)
    manifest.shards[2].files[SHARD] = Checksum.of(path / SHARD)
    (origin,) = manifest.shards[2].origins
    origins = (replace(origin, cpu=cpu or origin.cpu),)
    manifest.shards[2] = replace(manifest.shards[2], origins=origins)
    (path / MANIFEST).write_text(manifest.to_text())
    status, verdict = report(capsys, "verify", path, "--sample", 20)
    assert status == 1
    assert ("sampling error" if cpu else "not what the model gives") in verdict["faults"][0]


@pytest.mark.parametrize("harm", HARMS)
def test_publishing_computes_a_harmed_shard_again(path, harm):
    build = build_of(path)
    build.prepare()
    build.compute(range(SHARDS), threads=2)
    HARMS[harm](build.checkpoint.store / SHARD)
    build.publish(threads=1)
    build.publish(threads=1)
    assert_holds(path)


def test_unfinished_work_never_passes_for_a_cube_or_for_silence(path, capsys):
    unfinished = half_done(path).checkpoint.store
    with pytest.raises(parasweep.InputError, match="unfinished"):
        parasweep.open_cube(path)
    with pytest.raises(parasweep.InputError, match="unfinished"):
        parasweep.open_cube(unfinished)
    assert report(capsys, "verify", path)[0] == 1

    cube, whole = parasweep.open_cube(path, partial=True).load(), parasweep.sweep(**KEYS)
    assert cube.attrs["complete"] == 0
    assert (cube.computed == (cube.te_ts <= 2)).all()
    for name in whole:
        xr.testing.assert_equal(cube[name], whole[name].astype(float).where(cube.computed))
    for part in ({"prc": 1, "te_ts": slice(None, None, -2)}, {"te_ts": [7, 2], "theta_ts": -1}):
        lazy = parasweep.open_cube(path, partial=True).isel(part)
        xr.testing.assert_identical(lazy.load(), cube.isel(part))
    raw = xr.open_zarr(unfinished).sel(te_ts=2.5)
    assert (raw.rhythm == -2).all() and np.isnan(raw.nib_prob).all()


def test_status_and_discard(path, capsys):
    store(path, iterations=50)
    half_done(path)
    _, status = report(capsys, "status", path)
    assert (status["state"], status["cells_done"], status["cells"]) == ("unfinished", 36, 66)
    assert status["missing_shards"] == [1, 3] and status["older_cube"]
    assert status["cpu_seconds_left"] > 0
    assert report(capsys, "discard", path)[1]["bytes"] > 0
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]
    assert_holds(path, iterations=50)


def lose_the_manifest(path, how):
    if how == "folder":
        shutil.rmtree(path / "provenance")
    else:
        HARMS[how](path / MANIFEST)


@pytest.mark.parametrize("how", ["deleted", "cut short", "folder"])
def test_a_lost_manifest_is_written_again_and_no_cell_is(path, how, capsys):
    store(path)
    before = shard_files(path)
    lose_the_manifest(path, how)
    with pytest.warns(UserWarning, match="lost its manifest"):
        assert_holds(path)
    assert report(capsys, "status", path)[1]["state"] == "damaged"
    assert report(capsys, "verify", path)[0] == 1
    assert computed_by_store(path) == 0
    assert shard_files(path) == before
    assert report(capsys, "verify", path)[1]["identical"] == 66
    assert_holds(path)


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("how", ["deleted", "folder"])
def test_a_lost_manifest_turns_no_check_off(path, how, harm):
    store(path)
    lose_the_manifest(path, how)
    HARMS[harm](path / SHARD)
    with pytest.raises(parasweep.InputError, match=f"damaged: {SHARD}"):
        parasweep.open_cube(path)
    assert computed_by_store(path) == 18
    assert_holds(path)
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]


@pytest.mark.parametrize("lost", ["rotation", "te_ts", "te_ts/c.0", "zarr.json"])
def test_a_lost_manifest_and_a_lost_array(path, lost):
    store(path)
    lose_the_manifest(path, "deleted")
    shutil.rmtree(path / lost) if (path / lost).is_dir() else (path / lost).unlink()
    with pytest.raises(parasweep.InputError, match="damaged"):
        parasweep.open_cube(path)
    assert computed_by_store(path) == (66 if lost == "rotation" else 0)
    assert_holds(path)


def test_a_cube_that_no_longer_tells_what_it_is_is_refused_and_kept(path, capsys):
    store(path)
    for name in (MANIFEST, "zarr.json"):
        (path / name).unlink()
    (path / "provenance/zarr.json").write_text("")
    with pytest.raises(parasweep.InputError, match="damaged"):
        parasweep.open_cube(path)
    store(path)
    assert_holds(path)
    assert len(report(capsys, "status", path)[1]["superseded"]) == 1


def test_verify_finds_edited_labels_and_an_edited_config(path, capsys):
    store(path)
    text = (path / "zarr.json").read_text()
    (path / "zarr.json").write_text(text.replace("silence bigeminy", "bigeminy silence"))
    assert "rhythm/zarr.json" in report(capsys, "verify", path)[1]["faults"][0]
    (path / "zarr.json").write_text(text.replace("22.74", "22.75"))
    assert "attribute config" in report(capsys, "verify", path)[1]["faults"][0]
    assert json.loads(parasweep.open_cube(path).config)["prc"][1]["N"] == 22.74


def test_a_busy_cube_is_one_clear_error_and_loses_nothing(path, monkeypatch):
    store(path, iterations=50)
    rename = Path.replace

    def busy(source, target):
        if source == path:
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY), str(source))
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", busy)
        patch.setattr(files, "_SECONDS_WHILE_BUSY", [0])
        with pytest.raises(parasweep.InputError, match=r"cube\.zarr is busy.*work is kept"):
            store(path)
    assert_holds(path, iterations=50)
    assert computed_by_store(path) == 0
    assert_holds(path)


def test_a_file_that_nfs_will_not_remove_stops_no_run(path, monkeypatch):
    store(path, theta_ts=[0.2, 0.4])
    unlink = os.unlink

    def busy(name, **options):
        if os.fspath(name) == "c.0.0.0":
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY), name)
        unlink(name, **options)

    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", busy)
        store(path)
    assert_holds(path)
    store(path, theta_ts=[0.2, 0.4, 0.6, 0.8])
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]
