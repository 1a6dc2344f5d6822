"""Sampled sweeps in the workflow."""

import os

import pytest

import parasweep
from parasweep._io.settings import parse_yaml
from parasweep.cubes.spec import resolve_sweep
from parasweep.pipeline import figures
from parasweep.pipeline.config import load_project
from parasweep.plotting.view import FigureSettings, plan_figures
from tests.cubes.sampled import ANGLES, CURVES, HEARTS, Ishigami
from tests.cubes.support import assert_same_bits
from tests.pipeline.support import Project, cells_computed, jobs_in

SALTELLI = {"num": 4, "method": "saltelli"}
ANOTHER_SCIPY = """
import sys

if "parasweep.pipeline.jobs" in sys.orig_argv:
    sys.modules["scipy.stats.qmc"] = sys.modules["scipy.stats._qmc"] = None
"""


def test_the_figures_follow_from_the_samples_and_the_model():
    def planned(**keys):
        [files] = load_project(overrides={"sweeps": {"s": keys}}).sweeps["s"].figures.values()
        return [name.removesuffix(".png") for name in files if name.endswith(".png")]

    of_results = ["shares", "samples_ectopic_fraction", "samples_lyapunov"]
    assert planned(**HEARTS, samples=SALTELLI) == ["pairs", "sensitivity", *of_results]
    assert planned(**HEARTS, samples=4) == ["pairs", *of_results]
    assert planned(**HEARTS | {"coupling": 1}, samples=SALTELLI) == of_results
    with pytest.raises(parasweep.InputError, match="a sampled sweep has no maps"):
        planned(**HEARTS, samples=4, figures={"outlines": 3})


@pytest.mark.parametrize(
    "keys",
    [
        HEARTS | {"samples": 1},
        HEARTS | {"coupling": {"low": 5, "high": 9}, "prc": CURVES["prc"], "samples": SALTELLI},
        {"model": Ishigami(), **ANGLES, "most": 2, "samples": SALTELLI},
    ],
    ids=["one sample", "no valid cell", "a model of one's own"],
)
def test_an_odd_sweep_still_gets_all_its_figures(keys, tmp_path, monkeypatch):
    drawn = {}

    def lay_out(figure, stem):
        figure.draw_without_rendering()
        drawn[f"{stem.name}.png"] = [text.get_text() for ax in figure.axes for text in ax.texts]

    monkeypatch.setattr(figures, "save", lay_out)
    parasweep.sweep(**keys, store=tmp_path / "cube.zarr")
    figures.draw_curve(tmp_path / "cube.zarr", None, FigureSettings(), "all", tmp_path, 1)
    assert list(drawn) == plan_figures(resolve_sweep(keys), FigureSettings())["all"][::2]
    if keys["samples"] == SALTELLI:
        assert drawn["sensitivity.png"][0].startswith("No indices")


@pytest.mark.slow
def test_a_sampled_study_is_drawn_grows_and_follows_its_table(tmp_path):
    drawn = CURVES | {"samples": {"num": 8, "method": "saltelli"}}
    rows = {"prc": "B", "theta_ts": 0.4, "samples": {"table": str(tmp_path / "rows.csv")}}
    (tmp_path / "rows.csv").write_text("name;te_ts\n1e5;2,1\n$\\x$ 😀\u00a0b;2,25\n", "utf-8")
    project = Project(tmp_path / "study", sweeps={"drawn": drawn, "rows": rows})
    assert "cells (" in project.run().partition("are combinations that the model cannot")[0]
    for name in ("pairs", "sensitivity", "shares", "samples_lyapunov"):
        assert (project.cube("drawn").parent / f"figures/{name}.png").exists()
    assert not jobs_in(project.run("--dry-run"))
    written = parse_yaml((project.cube("rows").parent / "sweep.yaml").read_text("utf-8"))
    assert_same_bits(parasweep.sweep(**written["sweeps"]["rows"]), parasweep.sweep(**rows))

    # No job may draw a point, since its node may have another SciPy than the planner has.
    (tmp_path / "sitecustomize.py").write_text(ANOTHER_SCIPY)
    project.environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    drawn["samples"]["num"] = 16
    project.configure(sweeps={"drawn": drawn, "rows": rows})
    (tmp_path / "rows.csv").write_text("name;te_ts\na;2,25\nb;3\n")
    assert cells_computed(project.run("cubes")) == 8 * 4 * 2 + 1
    project.assert_holds("drawn", drawn)
    project.assert_holds("rows", rows)
