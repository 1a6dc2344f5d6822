"""A small sweep of several shards, and ways to look at what is stored and what is computed."""

import json
from contextlib import contextmanager
from unittest import mock

import xarray as xr

import parasweep
from parasweep._io.files import files_in
from parasweep.cli import main
from parasweep.cubes.build import Build
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.store import Location
from parasweep.models.registry import model_named

KEYS = {
    "prc": ["pure", "D"],
    "te_ts": {"start": 1.5, "stop": 2.5, "num": 11},
    "theta_ts": [0.2, 0.4, 0.6],
    "iterations": 2000,
}
CELLS = 66
BLOCK_CELLS = 18
SHARDS = 4


def store(path, **changes):
    return parasweep.sweep(store=path, **{"block_cells": BLOCK_CELLS} | KEYS | changes)


def build_of(path, **changes):
    return Build(Location.at(path), resolve_sweep(KEYS | changes), block_cells=BLOCK_CELLS)


def half_done(path, **changes):
    build = build_of(path, **changes)
    build.prepare()
    build.compute([0, 2], threads=1)
    return build


def assert_same_bits(cube, other):
    xr.testing.assert_identical(cube.load(), other.load())
    for name in cube.data_vars:
        assert cube[name].values.tobytes() == other[name].values.tobytes(), name


def assert_holds(path, **changes):
    assert_same_bits(parasweep.open_cube(path), parasweep.sweep(**KEYS | changes))


@contextmanager
def counting_cells(model="map"):
    """Gives a list with the number of cells in each call of the model."""
    kind, calls = type(model_named(model)), []
    evaluate = kind.evaluate

    def counted(self, cells, curve, settings):
        calls.append(len(next(iter(cells.values()))))
        return evaluate(self, cells, curve, settings)

    with mock.patch.object(kind, "evaluate", counted):
        yield calls


def computed_by_store(path, **changes):
    with counting_cells() as calls:
        store(path, **changes)
    return sum(calls)


def report(capsys, *words):
    """The exit status of a command, and what it says of its first cube."""
    capsys.readouterr()
    status = main([*map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)[0]


def snapshot(folder):
    """Each file with its inode and time, which change if it is written again."""
    return {
        str(file.relative_to(folder)): (file.stat().st_ino, file.stat().st_mtime_ns)
        for file in files_in(folder)
    }


def shard_files(folder):
    return {name: seen for name, seen in snapshot(folder).items() if name.startswith("rotation/c")}


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)
