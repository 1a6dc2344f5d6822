"""Files that are deleted, cut short or changed, in a published cube and in unfinished work."""

import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep.cli import main
from parasweep.cubes import work as work_module
from parasweep.cubes.building import compute_shards, publish
from parasweep.cubes.durable import Stamp
from parasweep.cubes.manifest import MANIFEST, Manifest
from tests.cubes.support import KEYS, SHARDS, assert_holds, shard_files, store, work_on

SHARD = "rotation/c.1.0.0"


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)


HARMS = {
    "deleted": os.unlink,
    "cut short": lambda file: os.truncate(file, 9),
    "flipped": flip_a_bit,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.zarr"


def report(capsys, *words):
    status = main([*map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)[0]


def half_done(path, **changes):
    work = work_on(path, **changes)
    work.prepare()
    compute_shards(work, [0, 2], threads=1)
    return work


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
    manifest.shards[2].files[SHARD] = Stamp.of(path / SHARD)
    manifest.shards[2] = replace(manifest.shards[2], cpu=cpu or manifest.shards[2].cpu)
    (path / MANIFEST).write_text(manifest.to_text())
    status, verdict = report(capsys, "verify", path, "--sample", 20)
    assert status == 1
    assert ("sampling error" if cpu else "not what the model gives") in verdict["faults"][0]


@pytest.mark.parametrize("harm", HARMS)
def test_publishing_computes_a_harmed_shard_again(path, harm):
    work = work_on(path)
    work.prepare()
    compute_shards(work, range(SHARDS), threads=2)
    HARMS[harm](work.folder.store / SHARD)
    publish(work, threads=1)
    publish(work, threads=1)
    assert_holds(path)


def test_unfinished_work_never_passes_for_a_cube_or_for_silence(path, capsys):
    work = half_done(path)
    with pytest.raises(parasweep.InputError, match="unfinished"):
        parasweep.open_cube(path)
    with pytest.raises(parasweep.InputError, match="unfinished"):
        parasweep.open_cube(work.folder.store)
    assert report(capsys, "verify", path)[0] == 1

    cube, whole = parasweep.open_cube(path, partial=True).load(), parasweep.sweep(**KEYS)
    assert cube.attrs["complete"] == 0
    assert (cube.computed == (cube.te_ts <= 2)).all()
    for name in whole:
        xr.testing.assert_equal(cube[name], whole[name].astype(float).where(cube.computed))
    for part in ({"prc": 1, "te_ts": slice(None, None, -2)}, {"te_ts": [7, 2], "theta_ts": -1}):
        lazy = parasweep.open_cube(path, partial=True).isel(part)
        xr.testing.assert_identical(lazy.load(), cube.isel(part))
    raw = xr.open_zarr(work.folder.store).sel(te_ts=2.5)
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


def test_superseded_work_is_not_mixed_in_and_does_not_pile_up(path):
    works = [half_done(path, iterations=count) for count in (10, 20, 30)]
    assert [work.folder.path.exists() for work in works] == [False, True, True]
    store(path)
    assert_holds(path)
    assert not works[0].place.work_root.exists()


def test_work_of_another_kernel_is_not_continued(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(work_module, "source_fingerprint", lambda folder: "an older kernel")
        old = half_done(path)
    with pytest.raises(parasweep.InputError, match="another version of parasweep"):
        work_module.resume(old.folder.path)
    assert work_on(path).missing() == list(range(SHARDS))
