"""A small sweep of several shards, and ways to look at what is stored."""

import xarray as xr

import parasweep
from parasweep.cubes.layout import plan_layout
from parasweep.cubes.places import Place, files_in
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.work import Work

KEYS = {
    "prc": ["pure", "D"],
    "te_ts": {"start": 1.5, "stop": 2.5, "num": 11},
    "theta_ts": [0.2, 0.4, 0.6],
    "iterations": 2000,
}
BLOCK_CELLS = 18
SHARDS = 4


def store(path, **changes):
    return parasweep.sweep(store=path, block_cells=BLOCK_CELLS, **KEYS | changes)


def work_on(path, **changes):
    spec = resolve_sweep(KEYS | changes)
    return Work(Place.at(path), spec, plan_layout(spec, BLOCK_CELLS))


def assert_holds(path, **changes):
    xr.testing.assert_identical(parasweep.open_cube(path).load(), parasweep.sweep(**KEYS | changes))


def shard_files(folder):
    """Each with its inode and time, which change if it is written again."""
    return {
        str(file.relative_to(folder)): (file.stat().st_ino, file.stat().st_mtime_ns)
        for file in files_in(folder / "rotation")
        if file.name != "zarr.json"
    }
