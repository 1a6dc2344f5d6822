"""Jobs that share the shards of one cube, and the checks that they take off `publish`."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep._io.checksums import Checksum
from parasweep.cubes.build import Build
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.store import Location
from parasweep.pipeline import cluster
from parasweep.pipeline.config import Execution

KEYS = {"prc": "B", "te_ts": np.linspace(1.01, 3.99, 12), "theta_ts": [0.2, 0.4], "iterations": 300}


def new_build(tmp_path):
    return Build(Location.at(tmp_path / "cube.zarr"), resolve_sweep(KEYS), block_cells=2)


@pytest.fixture
def build(tmp_path):
    build = new_build(tmp_path)
    build.prepare()
    return build


@pytest.fixture
def checksummed(monkeypatch):
    files, of = [], Checksum.of
    monkeypatch.setattr(Checksum, "of", lambda path: files.append(path) or of(path))
    return lambda: [
        file for file in files if file.parent.name == "lyapunov" and file.suffix != ".json"
    ]


def assert_right(build):
    xr.testing.assert_identical(
        parasweep.open_cube(build.location.cube).load(), parasweep.sweep(**KEYS)
    )


def test_each_shard_goes_to_one_of_the_jobs_that_share_them(build, tmp_path):
    def job(threads):
        done = []
        new_build(tmp_path).compute(range(12), threads, on_done=done.append, shared=True)
        return done

    with ThreadPoolExecutor(3) as pool:
        assert [cells for done in pool.map(job, [1, 2, 1]) for cells in done] == [2] * 12


def test_a_shard_that_was_claimed_and_never_written_is_not_lost(build):
    assert build.checkpoint.claim(3) and not build.checkpoint.claim(3)
    build.compute(range(12), 1, shared=True)
    build.publish(1)
    assert_right(build)


def test_publishing_reads_no_shard_that_a_job_of_this_run_vouches_for(build, checksummed):
    build.compute(range(12), 1)
    build.publish(1)
    assert not checksummed()
    assert_right(build)


def test_a_shard_that_is_harmed_after_its_job_is_written_again(build):
    build.compute(range(12), 1)
    file = build.checkpoint.store / "lyapunov" / "c.4.0"
    before, data = file.stat(), file.read_bytes()
    file.write_bytes(data[:12] + bytes([data[12] ^ 1]) + data[13:])
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    build.publish(1)
    assert_right(build)


def test_the_shards_of_an_earlier_run_are_checked_by_the_jobs_if_they_are_many(
    build, tmp_path, monkeypatch, checksummed
):
    build.compute(range(10), 1)

    def planned():
        parts = cluster.plan_parts(new_build(tmp_path), Execution(), None).values()
        return sorted(shard for part in parts for shard in part.shards)

    assert planned() == [10, 11]
    monkeypatch.setattr(cluster, "_CHECKED_BYTES_PER_SECOND", 100)
    assert planned() == list(range(12))
    (resumed := new_build(tmp_path)).prepare()
    resumed.publish(1)
    assert len(checksummed()) == 10
