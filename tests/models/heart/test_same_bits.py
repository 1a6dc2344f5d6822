"""A cell's bits, random ones included, depend on its own parameters alone."""

import numpy as np
import pytest
import xarray as xr

from parasweep import simulate, sweep
from tests.models.heart.hearts import MODELS

# Each option is off in some lanes, since a batch skips work that none of its lanes needs.
SHARED = {
    "beats": [150, 200],
    "transient": 20,
    "ts_jitter": [0, 0.03],
    "ts_amplitude": [0, 0.1],
    "theta_follows": ["sinus", "rr"],
    "theta_spread": [0, 0.1],
    "blocking": ["always", "refractory"],
    "theta": 0.25,
    "theta_slope": 0.2,
}
OWN = {
    "parasystole": {"prc": "D", "te": 1.73, "noise": [0, 0.05], "conduction": [0, 0.3, 2.1]},
    "random": {"rate": [0, 0.7, 3], "ts_step": [0, 0.01], "step_beats": 20},
    "fixed_coupling": {"noise": [0, 0.05], "seed": [0, 1, 2]},
    "reentry": {"noise": [0, 0.1], "couplet_probability": [0, 0.4], "travel_extra": [0, 0.5]},
}


@pytest.fixture(scope="module", params=MODELS)
def swept(request):
    keys = {"model": request.param, **SHARED, **OWN[request.param]}
    return keys, sweep(threads=1, **keys)


def assert_same_bits(one, other):
    for name, values in one.data_vars.items():
        assert values.values.tobytes() == other[name].values.tobytes(), name


@pytest.mark.parametrize(("block_cells", "threads"), [(1, 2), (7, 3), (65, 1), (10_000, 2)])
def test_blocks_and_threads_change_nothing(swept, block_cells, threads):
    keys, cube = swept
    assert_same_bits(cube, sweep(block_cells=block_cells, threads=threads, **keys))


def test_the_order_of_neighbours_changes_nothing(swept):
    keys, cube = swept
    axes = {name: values for name, values in keys.items() if isinstance(values, list)}
    reverse = sweep(**keys | {name: values[::-1] for name, values in axes.items()})
    assert_same_bits(cube, reverse.sel(axes))


def test_a_cell_alone_is_the_cell_of_a_grid(swept):
    keys, cube = swept
    rng = np.random.default_rng(0)
    for _ in range(8):
        point = {k: v[rng.integers(len(v))] for k, v in keys.items() if isinstance(v, list)}
        assert_same_bits(cube.sel(point), sweep(**keys | point))


def test_a_stored_cube_holds_the_same_bits(swept, tmp_path):
    keys, cube = swept
    sweep(store=tmp_path / "cube.zarr", block_cells=200, **keys)
    assert_same_bits(cube, xr.open_zarr(tmp_path / "cube.zarr"))


def test_writing_out_a_default_changes_nothing():
    assert np.array_equal(
        simulate("random", beats=100).time, simulate("random", beats=100, seed=0, rate=0.5).time
    )


def test_a_longer_run_begins_with_the_shorter_one():
    keys = {"prc": "B", "te": 1.9, "noise": 0.05, "ts_jitter": 0.02}
    short, long = (simulate(beats=beats, **keys) for beats in (100, 300))
    assert np.array_equal(short.time, long.time[: len(short)])


@pytest.mark.parametrize("axis", [{"seed": range(400)}, {"theta": np.linspace(0.1, 0.2, 400)}])
def test_cells_have_streams_of_their_own(axis):
    # Neither axis changes the discharges but through the stream: their counts are Poisson's.
    counts = 1000 * sweep("random", ts=1, rate=1, beats=1000, **axis).rotation.values
    assert counts.var() == pytest.approx(1000, rel=0.25)
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 0.2
