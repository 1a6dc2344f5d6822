"""A sweep that grows, slips and is renamed, with every call of the model counted."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import parasweep
from parasweep._io.files import files_in, size_of
from parasweep.cli import main
from parasweep.cubes import reuse
from parasweep.cubes.build import Build
from parasweep.cubes.manifest import Manifest, this_origin
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.store import Location
from tests.cubes.support import (
    CELLS,
    KEYS,
    assert_holds,
    assert_same_bits,
    build_of,
    computed_by_store,
    counting_cells,
    flip_a_bit,
    half_done,
    report,
    shard_files,
    store,
)

LONGER = {"te_ts": {"start": 1.5, "stop": 2.7, "num": 13}}
SLIP = {"te_ts": {"start": 1.5, "stop": 2.5, "num": 2}}
GROWTH = {
    "another curve": ({"prc": ["pure", "A", "D"]}, 33),
    "a longer axis": (LONGER, 12),
    "an axis longer at its start": ({"te_ts": {"start": 1.2, "stop": 2.5, "num": 14}}, 18),
    "a finer axis": ({"te_ts": {"start": 1.5, "stop": 2.5, "num": 21}}, 60),
    "another order": ({"theta_ts": [0.6, 0.2, 0.5, 0.4], "prc": ["D", "pure"]}, 22),
    "a scalar that becomes an axis": ({"coupling": [0.5, 1]}, 66),
    "a curve's new name": ({"prc": ["pure", {"name": "mine", "family": "D"}]}, 0),
    "a range written as a list": ({"te_ts": [round(1.5 + i / 10, 1) for i in range(11)]}, 0),
    "other blocks": ({"block_cells": 5}, 0),
}


@pytest.mark.parametrize("case", GROWTH)
def test_growing_computes_only_the_new_cells_and_keeps_no_copy(path, case, capsys):
    changes, new = GROWTH[case]
    store(path)
    assert computed_by_store(path, **changes) == new
    assert_holds(path, **changes)
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]
    status, verdict = report(capsys, "verify", path, "--sample", 20)
    assert (status, verdict["identical"]) == (0, 20)


@pytest.mark.parametrize("changes", [LONGER, {"prc": ["pure", "A", "D"]}, {"theta_ts": [0.1, 0.4]}])
def test_even_the_files_are_those_of_a_fresh_cube(tmp_path, changes):
    store(tmp_path / "grown/cube.zarr")
    files = []
    for name in ("grown", "fresh"):
        store(cube := tmp_path / name / "cube.zarr", **changes)
        shards = (file for file in files_in(cube) if file.name.startswith("c"))
        files.append({file.relative_to(cube): file.read_bytes() for file in shards})
    assert files[0] == files[1]


@pytest.mark.parametrize(
    "changes",
    [
        {"nib_max": 20},
        {"iterations": 2001},
        {"prc": [{"name": "mine", "family": "D", "N": 22.75}]},
        {"theta_ts": np.nextafter([0.2, 0.4, 0.6], 1)},
    ],
)
def test_a_cell_that_differs_at_all_is_not_reused(path, changes):
    store(path, prc=["pure", "D", {"name": "mine", "family": "D", "N": 20}])
    with counting_cells() as calls:
        cube = store(path, **changes)
    assert sum(calls) == cube.rhythm.size
    assert_holds(path, **changes)


def random_sweep(random, model):
    """Its keys, and its cells as a plain set. Each parameter is a scalar or a list in any order."""

    def some(values):
        chosen = random.permutation(values)[: random.integers(1, len(values) + 1)].tolist()
        return chosen[0] if len(chosen) == 1 and random.random() < 0.7 else chosen

    if model == "random":
        pools = {
            "ts": [0.6, 0.7, 0.8, 0.9],
            "seed": [0, 1, 2],
            "blocking": ["always", "refractory"],
        }
        keys = {name: some(values) for name, values in pools.items()}
        cells = itertools.product(*(np.atleast_1d(each).tolist() for each in keys.values()))
        return keys | {"model": model, "beats": 100}, set(cells)
    pools = {"coupling": [0.5, 1], "te_ts": np.linspace(1.5, 3, 7), "theta_ts": [0.2, 0.3, 0.5]}
    keys = {name: some(values) for name, values in pools.items()}
    steepness, height = some([10, 20, 30]), some([0.04, 0.05])
    axes = (steepness, height, *keys.values())
    cells = itertools.product(*(np.atleast_1d(each).tolist() for each in axes))
    curve = {"name": f"c{random.integers(3)}", "family": "B", "N": steepness, "C": height}
    return keys | {"prc": [curve] if random.random() < 0.5 else curve, "iterations": 200}, set(
        cells
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", ["map", "random"])
def test_no_cell_of_a_study_is_ever_computed_twice(tmp_path, model, seed):
    random, known = np.random.default_rng(seed), set()
    for _ in range(7):
        keys, cells = random_sweep(random, model)
        path, block_cells = tmp_path / f"{random.integers(2)}.zarr", int(random.integers(4, 40))
        build = Build(
            Location.at(path), resolve_sweep(keys), nearby=[tmp_path], block_cells=block_cells
        )
        assert sum(build.missing.values()) == len(cells - known)
        with counting_cells(model) as calls:
            cube = parasweep.sweep(store=path, block_cells=block_cells, **keys)
        assert sum(calls) == len(cells - known)
        assert_same_bits(cube, parasweep.sweep(**keys))
        known |= cells


def test_a_new_name_leaves_the_old_cube_alone(path):
    store(path)
    before = shard_files(path)
    assert computed_by_store(path.with_name("renamed"), **LONGER) == 12
    assert_holds(path.with_name("renamed"), **LONGER)
    assert shard_files(path) == before


def test_a_slip_loses_nothing(path, capsys):
    store(path)
    assert computed_by_store(path, **SLIP) == 0
    said = capsys.readouterr().err
    (kept,) = report(capsys, "status", path)[1]["superseded"]
    assert f"kept as superseded at {kept['path']}" in said
    assert kept["bytes"] == size_of(Path(kept["path"]))
    assert main(["status", str(path)]) == 0
    assert f"superseded cube: {kept['path']} (" in capsys.readouterr().out
    assert_holds(kept["path"])

    main(["discard", str(path)])
    assert computed_by_store(path, **LONGER) == 12
    assert_holds(path, **LONGER)
    assert report(capsys, "status", path)[1]["superseded"] == []


def test_undoing_a_slip_brings_the_very_cube_back(path):
    store(path)
    before = shard_files(path)
    store(path, **SLIP)
    store(path)
    assert shard_files(path) == before
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]


def test_superseded_cubes_stay_until_they_are_discarded(path, capsys):
    for iterations in (10, 20, 30, 40):
        store(path, iterations=iterations)
    kept = report(capsys, "status", path)[1]["superseded"]
    assert [int(parasweep.open_cube(each["path"]).iterations) for each in kept] == [30, 20, 10]
    freed = report(capsys, "discard", "--superseded", path)[1]["bytes"]
    assert freed == sum(each["bytes"] for each in kept)
    assert [each.name for each in path.parent.iterdir()] == ["cube.zarr"]
    assert_holds(path, iterations=40)


def test_a_slip_loses_no_unfinished_work(path, capsys):
    half_done(path)
    for iterations in (10, 20, 30):
        store(path, iterations=iterations)
    _, status = report(capsys, "status", path)
    assert (status["state"], len(status["other_work"])) == ("finished", 1)
    assert int(parasweep.open_cube(path, partial=True).iterations) == 30
    assert computed_by_store(path, **LONGER) == 13 * 6 - 36
    assert_holds(path, **LONGER)
    assert report(capsys, "status", path)[1]["other_work"] == []


@pytest.mark.parametrize("harm", ["flipped", "swapped", "deleted"])
def test_a_harmed_shard_is_never_reused(path, harm):
    store(path)
    shard = path / "rotation/c.1.0.0"
    if harm == "swapped":  # A sound file with other values.
        shard.write_bytes((path / "ectopic_fraction/c.1.0.0").read_bytes())
    else:
        flip_a_bit(shard) if harm == "flipped" else shard.unlink()
    assert computed_by_store(path, **LONGER) == 12 + 18
    assert_holds(path, **LONGER)


def test_a_source_may_be_replaced_while_it_is_read(path, monkeypatch):
    """By another sweep of the same run. Its new files have the old names."""
    store(path)
    write, calls = reuse.ShardMaker.write, itertools.count()

    def write_while_the_source_changes(*arguments):
        if next(calls) == 1:
            store(path, prc=["A", "B"], threads=1)
        return write(*arguments)

    monkeypatch.setattr(reuse.ShardMaker, "write", write_while_the_source_changes)
    assert computed_by_store(path.with_name("other.zarr"), threads=1, **LONGER) == CELLS + 12
    assert_holds(path.with_name("other.zarr"), **LONGER)


def test_reused_cells_keep_their_provenance(path, monkeypatch):
    elsewhere = replace(this_origin(), cpu="a cluster's", numba="0.1")
    with monkeypatch.context() as patch:
        patch.setattr(reuse, "this_origin", lambda: elsewhere)
        store(path, prc=["D"])
    cube = store(path, **LONGER)

    layout = build_of(path, **LONGER).layout
    for shard, entry in enumerate(Manifest.read(path).shards):
        curve, te_ts, _ = layout.shard_box(shard)
        has_old, has_new = (
            curve.start == 1 and te_ts.start < 11,
            curve.start == 0 or te_ts.stop > 11,
        )
        assert set(entry.origins) == {*[elsewhere] * has_old, *[this_origin()] * has_new}
    assert json.loads(cube.earlier_versions) == [{"parasweep": elsewhere.parasweep, "numba": "0.1"}]
    assert cube.equals(parasweep.sweep(**KEYS | LONGER))


def test_a_sweep_looks_only_at_the_neighbours_that_share_cells_with_it(tmp_path):
    others = {"some": {"theta_ts": [0.2, 0.9]}, "none": {"theta_ts": 0.9}, "curve": {"prc": "A"}}
    others |= {"twin": {"theta_ts": [0.2, 0.8]}, "more": {"theta_ts": 0.4}}
    for name, changes in others.items():
        store(tmp_path / name / "cube.zarr", **changes)
    neighbours = reuse.Neighbours(sorted(tmp_path.iterdir()))
    assert neighbours.of(resolve_sweep(KEYS)) == [tmp_path / "more", tmp_path / "some"]
    next((tmp_path / "some").glob("cube.zarr/rotation/c.*")).unlink()
    assert tmp_path / "twin" in reuse.Neighbours(sorted(tmp_path.iterdir())).of(resolve_sweep(KEYS))
    assert neighbours.of(resolve_sweep(KEYS | {"nib_max": 5})) == []
