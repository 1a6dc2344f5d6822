"""Run by test_full_disk.py, as root of a mount namespace of its own."""

import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

import parasweep
from tests.cubes.support import SHARDS, assert_holds, build_of, store

disk = Path(sys.argv[1])
subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "small", disk], check=True)
path, ballast, receipts = disk / "cube.zarr", disk / "ballast", count(1)


def fill_the_disk():
    with suppress(OSError):
        ballast.write_bytes(bytes(5 * 2**20))


def after_some_receipts(event, paths):
    if event == "os.rename" and "receipts" in str(paths[1]) and next(receipts) in (2, SHARDS):
        fill_the_disk()


store(path, iterations=50)
sys.addaudithook(after_some_receipts)
for missing in (2, 0):  # Full while computing, and then while publishing.
    with pytest.raises(parasweep.InputError, match="the disk is full"):
        store(path, threads=1)
    assert len(build_of(path).missing) == missing
    assert_holds(path, iterations=50)
    ballast.unlink()
store(path)
assert_holds(path)

with pytest.raises(parasweep.InputError, match="too large for the disk"):
    store(path, te_ts={"start": 1, "stop": 4, "num": 100_000})
assert_holds(path)
print("survived")
