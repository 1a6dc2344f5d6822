"""A cell's values depend on its parameters alone."""

import numpy as np
import pytest
import xarray as xr

import parasweep

GRID = {
    "prc": ["pure", "A", "D", "E", "record4"],
    "te_ts": np.r_[np.linspace(1, 4, 13), np.random.default_rng(8).uniform(1, 4, 10)],
    "theta_ts": np.linspace(0, 0.9, 10),
    "iterations": 3000,
}


@pytest.fixture(scope="module")
def whole():
    return parasweep.sweep(**GRID, threads=1)


@pytest.mark.parametrize(("block_cells", "threads"), [(1, 2), (7, 1), (33, 4), (100, 3)])
def test_any_blocks_and_threads(whole, block_cells, threads):
    xr.testing.assert_identical(
        parasweep.sweep(**GRID, block_cells=block_cells, threads=threads), whole
    )


def test_any_neighbours(whole):
    random = np.random.default_rng(9)
    some = {name: random.permutation(GRID[name])[:4] for name in ("prc", "te_ts", "theta_ts")}
    cube = parasweep.sweep(**GRID | some | {"iterations": [100, 3000], "coupling": [1, 0]})
    xr.testing.assert_equal(cube.sel(iterations=3000, coupling=1), whole.sel(some))
