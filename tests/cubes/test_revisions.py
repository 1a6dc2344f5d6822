"""Cubes that were finished before a model's revision changed."""

import numpy as np
import pytest

import parasweep
from parasweep.cubes.build import Build
from parasweep.models.circle.model import CircleMap
from tests.cubes.support import (
    CELLS,
    KEYS,
    assert_holds,
    assert_same_bits,
    computed_by_store,
    half_done,
    report,
    snapshot,
    store,
)

LONGER = {"te_ts": {"start": 1.5, "stop": 2.7, "num": 13}}


@pytest.fixture
def upgrade(monkeypatch):
    """To a release whose map gives other values, and whose estimates give other blocks."""

    def to_the_next_revision():
        evaluate, revision = CircleMap.evaluate, CircleMap.revision + 1

        def corrected(self, *arguments):
            results = evaluate(self, *arguments)
            return results | {"rotation": results["rotation"] + 1}

        monkeypatch.setattr(CircleMap, "evaluate", corrected)
        monkeypatch.setattr(CircleMap, "revision", revision)
        monkeypatch.setattr(CircleMap, "changes", {revision: "a corrected rotation"})
        monkeypatch.setattr(CircleMap, "seconds_per_cell", lambda *arguments: 10.0)

    return to_the_next_revision


def test_an_older_cube_stays_opens_and_verifies(path, upgrade, capsys):
    old, before = store(path).load(), snapshot(path)
    upgrade()
    assert computed_by_store(path) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "a corrected rotation" in line and "refresh=True" in line
    assert snapshot(path) == before
    assert_same_bits(parasweep.open_cube(path), old)
    status, verdict = report(capsys, "verify", path)
    assert (status, verdict["recomputed"]) == (0, 0) and "revision" in verdict["notes"][0]
    _, status = report(capsys, "status", path)
    assert (status["state"], status["cells_done"]) == ("finished", CELLS)


@pytest.mark.parametrize("step", ["refreshed", "grown", "mended"])
def test_revisions_are_never_mixed(path, upgrade, step, capsys):
    old = store(path).load()
    upgrade()
    changes = LONGER if step == "grown" else {}
    if step == "mended":
        (path / "rhythm/c.0.0.0").unlink()
    cells = computed_by_store(path, refresh=step == "refreshed", **changes)
    assert "never mixed" in capsys.readouterr().err
    assert cells == parasweep.open_cube(path).rhythm.size
    assert_holds(path, **changes)
    (kept,) = report(capsys, "status", path)[1]["superseded"]
    rotation = parasweep.open_cube(kept["path"], partial=True).rotation
    np.testing.assert_array_equal(rotation.sel(prc="D"), old.rotation.sel(prc="D"))
    assert computed_by_store(path, refresh=True, **changes) == 0


def test_a_slip_after_an_upgrade_is_undone_with_no_cell_computed(path, upgrade):
    old = store(path).load()
    upgrade()
    store(path, theta_ts=0.2)
    assert computed_by_store(path) == 0
    assert_same_bits(parasweep.open_cube(path), old)


def test_a_lost_manifest_of_an_older_cube_is_mended_in_place(path, upgrade, capsys):
    old = store(path).load()
    upgrade()
    (path / "provenance/manifest.json").unlink()
    assert computed_by_store(path) == 0
    assert_same_bits(parasweep.open_cube(path), old)
    assert report(capsys, "verify", path)[0] == 0


def test_unfinished_work_of_another_revision_is_not_continued(path, upgrade):
    checkpoint = half_done(path).checkpoint
    upgrade()
    with pytest.raises(parasweep.InputError, match="another revision of the model `map`"):
        Build.resume(checkpoint.path, [], afresh=False)
    assert computed_by_store(path) == CELLS
    assert_holds(path)
    assert checkpoint.exists()


def test_other_estimates_alone_change_no_cube(path, monkeypatch):
    parasweep.sweep(store=path, **KEYS | LONGER)
    before = snapshot(path)
    monkeypatch.setattr(CircleMap, "seconds_per_cell", lambda *arguments: 10.0)
    parasweep.sweep(store=path, **KEYS | LONGER)
    assert snapshot(path) == before
