"""How long one cell or one line of a cube takes to read, straight after opening it.

python -m benchmarks.queries [CUBE]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import parasweep
from parasweep.cubes.variables import axes_of

DEFAULT_CUBE = "results/atlas/cube.zarr"
MOST_SECONDS = 0.5
TRIES = 3


def time_read(path, along):
    """Wall and CPU seconds for all variables of the middle cell, or of a line through it."""
    cube = parasweep.open_cube(path)
    point = {
        name: cube[name].to_numpy()[size // 2]
        for name, size in axes_of(cube).items()
        if name != along
    }
    wall, cpu = time.perf_counter(), time.process_time()
    if along:
        cube.parasweep.sel(**point).load()
    else:
        cube.parasweep.describe(**point)
    return time.perf_counter() - wall, time.process_time() - cpu


def main(path=DEFAULT_CUBE):
    slowest = 0.0
    # A process for each read, so that none gains from what another has loaded.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for along in (None, *axes_of(parasweep.open_cube(path))):
            times = sorted(fresh.submit(time_read, path, along).result() for _ in range(TRIES))
            median, cpu = times[TRIES // 2]
            slowest = max(slowest, median)
            what = f"a line along {along}" if along else "one cell"
            print(f"{what:<30}{median:6.3f} s ({cpu:.3f} s of CPU)")
    print(f"target: each under {MOST_SECONDS} s, with all variables (median of {TRIES})")
    return int(slowest >= MOST_SECONDS)


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except parasweep.InputError as error:
        sys.exit(str(error))
