"""Reading single cells, from the blocks and from an overview, against xarray's own selection."""

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep._io.zarr_store import CheckedStore
from parasweep.cubes.layout import Layout
from parasweep.cubes.reader import open_stored
from parasweep.cubes.stored import read_cube
from parasweep.pipeline.overview import Overview

KEYS = {
    "prc": ["A", "D"],
    "te_ts": np.linspace(1.01, 3.99, 53),
    "theta_ts": np.linspace(0, 0.9, 31),
    "iterations": 300,
    "block_cells": 20,
}
SHOWN = {"prc": [0, 1], "te_ts": [0, 3, 4, 20, 41, 52], "theta_ts": [2, 9, 30]}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("overview") / "cube.zarr"
    parasweep.sweep(**KEYS, store=path)
    return path


@pytest.fixture
def overview(store, tmp_path):
    overview, stored = (
        Overview(tmp_path / "overview", tuple(map(tuple, SHOWN.values()))),
        read_cube(store),
    )
    for shard, entry in stored.entries().items():
        overview.add(store, stored.layout, stored.spec.variables, shard, entry)
    return overview


def opened(store, overview):
    cube = open_stored(stored := read_cube(store))
    return overview.laid_over(cube, stored) if overview else cube


def assert_reads(store, overview, selection):
    found = opened(store, overview).isel(selection).load()
    xr.testing.assert_identical(found, parasweep.open_cube(store).load().isel(selection))


@pytest.mark.parametrize("seed", range(3))
def test_any_cells_in_any_order(store, overview, seed):
    random = np.random.default_rng(seed)
    selection = {
        "te_ts": random.integers(0, 53, 9),
        "theta_ts": slice(seed, 20, 7),
        "prc": seed % 2,
    }
    assert_reads(store, overview if seed else None, selection | {"nib": [5, 1]})


def test_the_cells_of_an_overview_need_no_block(store, overview, monkeypatch):
    expected = parasweep.open_cube(store).isel(SHOWN).load()
    cube = opened(store, overview)
    monkeypatch.delattr(CheckedStore, "get")
    xr.testing.assert_identical(cube.isel(SHOWN).load(), expected)


def test_a_damaged_overview_gives_no_wrong_value(store, overview):
    for number, file in enumerate(sorted(overview.folder.iterdir())):
        data = bytearray(file.read_bytes())
        data[60] ^= 1  # Within nib_prob.
        file.write_bytes(data if number % 2 else data[:200])
    assert_reads(store, overview, SHOWN)


def test_the_overview_of_another_cube_is_not_used(overview, tmp_path):
    parasweep.sweep(**KEYS | {"prc": ["B", "C"]}, store=tmp_path / "other.zarr")
    assert_reads(tmp_path / "other.zarr", overview, SHOWN)


def test_only_cells_that_are_few_among_those_of_their_blocks_are_set_aside():
    layout = Layout((40_000, 5000), (90, 100), (2, 50))
    assert layout.is_worth_an_overview([np.arange(0, 40_000, 20), np.arange(0, 5000, 5)])
    assert not layout.is_worth_an_overview([np.arange(2000), np.arange(5000)])
