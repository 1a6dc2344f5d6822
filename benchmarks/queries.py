"""How long one cell or one line of a cube takes to read, straight after opening it.

python -m benchmarks.queries [CUBE]

Zarr's own reader is timed too, since `open_cube` may use another only if that is too slow.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import xarray as xr

import parasweep
from parasweep.cubes.variables import axes_of

DEFAULT_CUBE = "results/atlas/cube.zarr"
MOST_SECONDS = 0.5
TRIES = 5
READERS = {
    "open_cube": lambda path: parasweep.open_cube(path),
    "Zarr, a task for each block": lambda path: xr.open_zarr(path),
    "Zarr, one for each shard": lambda path: xr.open_zarr(path, chunks=shards_of(path)),
    "Zarr, one for each variable": lambda path: xr.open_zarr(path, chunks=-1),
    "Zarr, without Dask": lambda path: xr.open_zarr(path, chunks=None),
}


def shards_of(path):
    rhythm = xr.open_zarr(path, chunks=None).rhythm
    return dict(zip(rhythm.dims, rhythm.encoding["shards"], strict=True))


def time_read(reader, path, along):
    """Seconds for all variables of the middle cell, or of a line through it."""
    cube = READERS[reader](path)
    point = {
        name: cube[name].to_numpy()[size // 2]
        for name, size in axes_of(cube).items()
        if name != along
    }
    start = time.perf_counter()
    if along:
        cube.parasweep.sel(**point).load()
    else:
        cube.parasweep.describe(**point)
    return time.perf_counter() - start


def main(path=DEFAULT_CUBE):
    lines, seconds = (None, *axes_of(parasweep.open_cube(path))), {}
    print(f"{'':<30}" + "".join(f"{along or 'one cell':>10}" for along in lines))
    # A process for each read, so that none gains from what another has loaded.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for reader in READERS:
            seconds[reader] = [
                median(fresh.submit(time_read, reader, path, along).result() for _ in range(TRIES))
                for along in lines
            ]
            print(f"{reader:<30}" + "".join(f"{each:8.2f} s" for each in seconds[reader]))
    print(f"target: open_cube under {MOST_SECONDS} s, with all variables (median of {TRIES})")
    return int(max(seconds["open_cube"]) >= MOST_SECONDS)


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except parasweep.InputError as error:
        sys.exit(str(error))
