"""How long a cell, a line and a plane of a cube take to read, and what a cell costs over HTTP.

python -m benchmarks.queries [CUBE]

The times are set against those of a reader that takes blocks straight from local files, without
Zarr. It comes from git's history, so this needs a full clone.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import parasweep
from benchmarks.workflow import TENFOLD
from parasweep.cubes.variables import axes_of
from tests.cubes.servers import web_server

CHECKOUT = Path(__file__).parents[1]
DEFAULT_CUBE = "results/atlas/cube.zarr"
COMMIT_WITHOUT_ZARR = "0c557f5"
MOST_SECONDS, MOST_RATIO, MOST_BYTES = 0.5, 1.5, 2_000_000
TRIES = 7

# A process for each query, so that none gains from what another has loaded.
TIMED = """
import time, parasweep
from statistics import median

def seconds(task):
    start = time.perf_counter()
    task()
    return time.perf_counter() - start

def read(cube):
    cube[{variables!r}].isel({place!r}).compute()

cube = parasweep.open_cube({path!r})
first, later = seconds(lambda: read(cube)), median(seconds(lambda: read(cube)) for _ in range(5))
print(first, later, median(seconds(lambda: read(parasweep.open_cube({path!r}))) for _ in range(3)))
"""
MEASURES = ("The first read", "A later read", "Opening again and reading")


def seconds(package_folder, **query):
    """Time a query in each of the three ways, with the parasweep that lies in this folder."""
    command = [sys.executable, "-c", TIMED.format(**query)]
    return [float(each) for each in subprocess.check_output(command, cwd=package_folder).split()]


def queries(cube):
    middle = {name: size // 2 for name, size in axes_of(cube).items()}
    everything, (*_, x, y) = list(cube.data_vars), middle

    def along(*names):
        return {name: index for name, index in middle.items() if name not in names}

    return {
        "One cell": (everything, middle),
        f"A line along {x}": (everything, along(x)),
        "A plane": (everything, along(x, y)),
    }


def compare_times(path, scratch):
    archive = subprocess.check_output(
        ["git", "archive", COMMIT_WITHOUT_ZARR, "parasweep"], cwd=CHECKOUT
    )
    subprocess.run(["tar", "x"], input=archive, cwd=scratch, check=True)
    print(f"| Query | {' | '.join(MEASURES)} |\n|---|---|---|---|")
    firsts = {}
    for name, (variables, place) in queries(parasweep.open_cube(path)).items():
        query = {"path": str(path), "variables": variables, "place": place}
        runs = [[seconds(each, **query) for each in (CHECKOUT, scratch)] for _ in range(TRIES)]
        ours, theirs = np.moveaxis(runs, 1, 0)
        pairs = zip(np.median(ours, 0), ratio := np.median(ours / theirs, 0), strict=True)
        print(f"| {name} | " + " | ".join(f"{a:.3f} s, × {b:.2f}" for a, b in pairs) + " |")
        firsts[name] = np.median(ours[:, 0]), ratio[0]
    cell, line, plane = firsts.values()
    return max(cell[0], line[0]) < MOST_SECONDS and max(cell[1], plane[1]) <= MOST_RATIO


def bytes_of_a_cell(scratch):
    """Count all that a server sends, from opening a cube to having every variable of one cell."""
    local = parasweep.sweep(store=scratch / "large.zarr", **TENFOLD)
    sizes, costs = axes_of(local), []
    with web_server(scratch) as server:
        for step in range(10):
            server.sent.clear()
            place = {name: size * step // 10 for name, size in sizes.items()}
            cell = parasweep.open_cube(f"{server.url}/large.zarr").isel(place).load()
            assert cell.identical(local.isel(place).load())
            costs.append(sum(server.sent))
    print(f"\nOne of {local.rhythm.size:,} cells over HTTP: {min(costs):,} to {max(costs):,} bytes")
    return max(costs)


def main(path=DEFAULT_CUBE):
    with tempfile.TemporaryDirectory() as scratch:
        is_quick = compare_times(Path(path).resolve(), scratch)
        cost = bytes_of_a_cell(Path(scratch))
    print(
        f"limits of the first read, in the median of {TRIES}: {MOST_SECONDS} s for a cell or a "
        f"line, and × {MOST_RATIO} for a cell or a plane. Over HTTP: {MOST_BYTES:,} bytes"
    )
    return int(not is_quick or cost >= MOST_BYTES)


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except parasweep.InputError as error:
        sys.exit(str(error))
