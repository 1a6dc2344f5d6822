"""A study that the first release left, with a finished cube and a half-done one.

Never write its archive again.
"""

import shutil
from pathlib import Path

import yaml

import parasweep
from parasweep.cli import main
from tests.cubes.support import snapshot
from tests.pipeline.support import Project, cells_computed, jobs_in


def test_it_reruns_with_no_cell_computed_and_then_grows(tmp_path):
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
    assert cells_computed(project.run("cubes")) == 6
    assert parasweep.open_cube(project.cube("line")).sel(prc=old.prc).equals(old)
