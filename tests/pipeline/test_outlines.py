"""Exact outlines in the workflow."""

import pandas as pd
import pytest

from parasweep import InputError
from parasweep.pipeline.config import load_project
from tests.pipeline.support import Project, jobs_in

LINE = {"prc": ["B", "pure"], "te_ts": {"start": 2.05, "stop": 2.4, "num": 8}, "theta_ts": 0.1}


@pytest.mark.slow
def test_outlines_are_traced_beside_the_cube_and_again_only_when_they_change(tmp_path):
    sweeps = {"own": LINE | {"prc": "B", "theta_ts": [0.1, 0.2]}}
    project = Project(tmp_path, sweeps=sweeps, figures={"outlines": 2})
    assert jobs_in(output := project.run())["trace_outlines"] == 1 and "threads: 2" in output
    table = pd.read_csv(tmp_path / "results/own/outlines/all.csv")
    assert table.query("kind == 'fold'")["te_ts"].unique() == pytest.approx(2.2837564214, abs=1e-9)

    sweeps["own"]["theta_ts"] = [0.1, 0.15, 0.2]
    project.configure(sweeps=sweeps, figures={"outlines": 2})
    assert {"trace_outlines", "draw_maps+own+all"} & set(jobs_in(project.run("--dry-run"))) == {
        "draw_maps+own+all"
    }
    sweeps["own"]["theta_ts"] = [0.1, 0.2]
    project.configure(sweeps=sweeps, figures={"outlines": 3})
    assert set(jobs_in(project.run("--dry-run"))) == {"trace_outlines", "draw_maps+own+all", "all"}


def test_outlines_for_all_sweeps_pass_over_one_that_cannot_have_them():
    sweeps = {"line": LINE, "heart": {"model": "random", "ts": [0.8, 1]}}
    project = load_project(overrides={"sweeps": sweeps, "figures": {"outlines": 4}})
    assert [each.figure_settings.outlines for each in project.sweeps.values()] == [4, 0]
    sweeps["heart"]["figures"] = {"outlines": 4}
    with pytest.raises(InputError, match="heart: figures: outlines: the model random has no exact"):
        load_project(overrides={"sweeps": sweeps})
    with pytest.raises(InputError, match=r"outlines.*16"):
        load_project(overrides={"sweeps": {"line": LINE}, "figures": {"outlines": 17}})
