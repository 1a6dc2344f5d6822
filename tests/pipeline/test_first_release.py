"""A study that the first release left, with a finished cube and a half-done one.

Never write its archive again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import parasweep
from parasweep.cli import main
from parasweep.cubes.store import Location
from parasweep.models.circle.model import CircleMap
from parasweep.pipeline.config import load_project
from tests.cubes.support import snapshot
from tests.pipeline.support import Project, cells_computed, jobs_in


@pytest.mark.slow
def test_it_reruns_with_no_cell_computed_and_then_grows(tmp_path, monkeypatch):
    project = Project(tmp_path)
    archive = Path(__file__).with_name("first-release-study.tar.gz")
    shutil.unpack_archive(archive, tmp_path, filter="data")
    before, old = snapshot(project.cube("line")), parasweep.open_cube(project.cube("line")).load()

    output = project.run("results/line/figures/zones_steep.png")
    assert set(jobs_in(output)) == {"draw_maps+line+steep"}
    assert snapshot(project.cube("line")) == before
    assert main(["verify", str(project.cube("line"))]) == 0

    config = yaml.safe_load((tmp_path / "mine.yaml").read_text())
    config["sweeps"]["line"]["prc"] += ["A", "C"]  # The half-done cube has all of A.
    project.configure(**config)
    with monkeypatch.context() as at_that_revision:
        at_that_revision.setattr(CircleMap, "revision", 1)
        at_that_revision.chdir(tmp_path)
        assert sum(load_project(["mine.yaml"]).build("line").missing.values()) == 6

    # The map's labels have been revised since, and revisions are never mixed.
    assert cells_computed(project.run("cubes")) == 24
    new = parasweep.open_cube(project.cube("line")).sel(prc=old.prc)
    on_cycle = (old.cycle_sinus > 0).values
    assert np.array_equal(new.cycle_sinus, old.cycle_sinus) and on_cycle.any()
    for name in set(old) - {"regime"}:
        np.testing.assert_allclose(
            new[name].values[on_cycle], old[name].values[on_cycle], atol=1e-9
        )
    # Any other cell may follow another orbit, since the table of the curve has been revised too.
    assert (abs(new.lyapunov - old.lyapunov) <= 3 * old.lyapunov_stderr + 1e-9).all()
    (kept,) = Location.at(project.cube("line")).superseded()
    assert parasweep.open_cube(kept).equals(old)
