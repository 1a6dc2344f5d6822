"""A project with a model of its own, as 0c557f5 made and ran it. Never write its archive again."""

import shutil
from pathlib import Path

import pytest

import parasweep
from tests.cubes.support import snapshot
from tests.pipeline.support import Project, cells_computed, jobs_in


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["0c557f5", "12822fa"])
def test_it_runs_unchanged_and_computes_only_new_cells(tmp_path, profile):
    project = Project(tmp_path)
    archive = Path(__file__).with_name("second-release-study.tar.gz")
    shutil.unpack_archive(archive, tmp_path, filter="data")
    if profile == "12822fa":  # Its Snakefile is the same.
        old = "nolock: true\nrerun-incomplete: true\nscheduler: greedy\n"
        (tmp_path / "profiles/default/config.yaml").write_text(old)
    before = [snapshot(project.cube(name)) for name in ("own", "line")]
    assert set(jobs_in(project.run())) == {"draw_maps+own+all", "draw_maps+line+all", "all"}
    assert [snapshot(project.cube(name)) for name in ("own", "line")] == before

    config = tmp_path / "mine.yaml"
    config.write_text(config.read_text().replace("x: [1, 2]", "x: [1, 2, 3]"))
    assert cells_computed(project.run("cubes")) == 1
    assert parasweep.open_cube(project.cube("own")).y.values.tolist() == [23, 46, 69]
