import json
import subprocess
import sys
from pathlib import Path

import pytest

import parasweep
from parasweep import InputError
from parasweep._io.settings import validate
from parasweep.cubes.spec import parse_sweep
from parasweep.pipeline import figures
from parasweep.plotting.view import (
    NOTE,
    USUAL_KINDS,
    FigureSettings,
    choose_view,
    kinds_of,
    plan_figures,
)
from tests.core.measured.points import noisy_points
from tests.queries.cubes import PLANE, atlas, span

DEFAULTS = FigureSettings()
SHORT = {"prc": "B", "iterations": 200}
MEASURED = {"measured": noisy_points("B"), "resamples": 5}


def plan_of(cube, settings=DEFAULTS):
    return plan_figures(parse_sweep(json.loads(cube.attrs["config"]), {}), settings)


def draw(cube, job, folder):
    spec = parse_sweep(json.loads(cube.attrs["config"]), {})
    view = choose_view(spec, DEFAULTS)
    for kind in kinds_of(spec, view, job):
        figures.draw_figure(cube, spec, view, job, kind, folder)


def test_a_job_writes_what_was_planned(tmp_path):
    plan = plan_of(atlas())
    draw(atlas(), "B", tmp_path)
    assert list(plan) == ["pure", "B"]
    assert {path.name for path in tmp_path.iterdir()} == set(plan["B"])
    assert set(plan["B"]) == {
        f"{kind}_B.{suffix}" for kind in USUAL_KINDS for suffix in ("png", "pdf")
    }
    assert b"/Type3" not in (tmp_path / "zones_B.pdf").read_bytes()


@pytest.mark.parametrize(
    ("keys", "kinds"),
    [
        ({**SHORT, "te_ts": 2.1, "theta_ts": [0.4]}, [NOTE]),
        ({**SHORT, "te_ts": 2.1, "theta_ts": [0.3, 0.1], "nib_max": 0}, USUAL_KINDS),
        (
            {
                "prc": {"family": "B", "S": [0.3, 0.5, 0.4]},
                "initial_phase": [0.5, 0.2],
                "te_ts": [1.9, 2.2, 3],
                "theta_ts": [0.1, 0.2],
                "iterations": 1,
            },
            USUAL_KINDS,
        ),
        (
            {"model": "forced", **SHORT, "tau": [0.5, 1.4, 0.9], "coupling": [0, 1]},
            ["lyapunov", "entrainment", "staircase"],
        ),
        ({"prc": MEASURED, "te_ts": 2.1, "theta_ts": 0.4}, [NOTE, "prc"]),
        (
            {**SHORT, "prc": MEASURED, "te_ts": [1.5, 2.1], "theta_ts": [0.2, 0.4]},
            [*USUAL_KINDS, "certainty", "prc"],
        ),
        ({"model": "random", "blocking": ["always", "refractory"], "beats": 99}, ["zones", "nib"]),
    ],
)
def test_other_sweeps_get_figures_or_a_note(tmp_path, monkeypatch, keys, kinds):
    def save_quickly(figure, stem):
        figure.savefig(f"{stem}.png", dpi=30)
        Path(f"{stem}.pdf").touch()

    monkeypatch.setattr(figures, "save", save_quickly)
    cube = parasweep.sweep(**keys)
    draw(cube, "all", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == set(plan_of(cube)["all"])
    assert {path.stem for path in tmp_path.iterdir()} == set(kinds)
    if kinds == [NOTE]:
        assert "silence" in (tmp_path / "note.txt").read_text(encoding="utf-8")


def view_of(keys, **settings):
    """The axes, the held values, and those of each panel of the NIB plot."""
    spec = parse_sweep(keys, {})
    view = choose_view(spec, validate(FigureSettings, settings))
    held, *lines = (
        {name: spec.values[name][index] for name, index in each.items()}
        for each in (view.held, *view.lines)
    )
    return view.axes, held, lines


def test_the_longest_axes_are_drawn_and_the_others_held_at_their_defaults():
    keys = {"prc": "B", **PLANE, "coupling": [0.5, 1, 0], "initial_phase": [0.7, 0.3, 0.5]}
    held = {"coupling": 1, "initial_phase": 0.5}
    assert view_of(keys) == (("te_ts", "theta_ts"), held, [held | {"theta_ts": 0.6}])
    assert view_of(keys, axes=["te_ts", "coupling"], at={"initial_phase": 0.3}, theta_ts=0.21)[
        :2
    ] == (
        ("te_ts", "coupling"),
        {"initial_phase": 0.3, "theta_ts": 0.2},
    )


def test_the_nib_plot_takes_the_nearest_lines():
    zoom = {"prc": "B", "te_ts": span(2, 3, 9), "theta_ts": span(0.1, 0.4, 4)}
    assert view_of(zoom)[2] == [{"theta_ts": 0.4}]
    assert view_of(zoom, theta_ts=[0.12, 0.1, "3e-1"])[2] == [{"theta_ts": 0.1}, {"theta_ts": 0.3}]
    heart = {"model": "parasystole", "prc": "A", "te": 2, "noise": span(0, 0.1, 11), "ts": [0.6, 1]}
    assert view_of(heart) == (("ts", "noise"), {}, [{"noise": each} for each in (0, 0.05, 0.1)])


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"theta_ts": 0.95}, r"theta_ts: 0\.95 is off .* 0\.1 to 0\.9"),
        ({"theta_ts": 60}, "less than 1"),
        ({"theta_ts": False}, "expected a number"),
        ({"theta_ts": []}, "at least 1"),
        ({"theta": 0.5}, "Did you mean 'theta_ts'"),
        ({"axes": ["te_ts", "noise"]}, "axes: unknown axis 'noise'.*te_ts, theta_ts"),
        ({"axes": ["te_ts", "te_ts"]}, "two different"),
        ({"at": {"coupling": 1}}, "at: unknown axis"),
        ({"at": {"te_ts": 9}}, "at: te_ts: 9 is off"),
        ({"at": {"te_ts": "fast"}}, "expected a number"),
    ],
)
def test_settings_that_cannot_fit_are_refused(settings, says):
    with pytest.raises(InputError, match=says):
        plan_of(atlas(), validate(FigureSettings, settings))


def test_every_kind_has_a_caption():
    report = Path(__file__).parents[2] / "workflow" / "report"
    kinds = (*USUAL_KINDS, NOTE, "variable", "prc", "certainty", "staircase")
    kinds += ("pairs", "samples", "sensitivity", "shares")
    assert {path.stem for path in report.glob("map_*.rst")} == {f"map_{k}" for k in kinds}


def test_planning_needs_no_matplotlib():
    code = "import sys, parasweep.plotting.view; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
