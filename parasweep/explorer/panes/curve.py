"""This pane changes the curve by its parameters, by moving its points, or from measurements."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, PointDrawTool, Range1d
from bokeh.plotting import figure

from parasweep.core.parameters import Array
from parasweep.core.prc import build_curve, sample_phases
from parasweep.core.prc_input import curve_of
from parasweep.errors import InputError
from parasweep.explorer import tasks
from parasweep.explorer.answers import Answers
from parasweep.explorer.panes.components import WIDE, Keys, Upload
from parasweep.explorer.panes.controls import Values
from parasweep.explorer.panes.widgets import (
    Act,
    entry,
    hint,
    markup,
    paragraph,
    spoken,
    standing_of,
)
from parasweep.explorer.state import State, of_view
from parasweep.explorer.study import Definition
from parasweep.explorer.uploads import Files
from parasweep.explorer.view import EDITED, View
from parasweep.plotting.style import BLUE, VERMILION

_MOST_HANDLES, _FEWEST_HANDLES, _NEAR_ENOUGH, _DECIMALS = 20, 5, 0.005, 4
_HELP = (
    "Left and right pick a point, and move it with Shift. Up and down move it too. "
    "Plus adds a point, and minus removes one."
)
_ALONG, _UP = {"ArrowLeft": -1, "ArrowRight": 1}, {"ArrowDown": -1, "ArrowUp": 1}
_STEP, _LEAST_GAP = 0.01, 10**-_DECIMALS


def handles_of(definition: Definition) -> Array:
    """Pick points (φ, g − 1), between which straight lines follow the curve."""
    if _FEWEST_HANDLES <= len(definition.get("points", ())) <= 2 * _MOST_HANDLES:
        return np.array(definition["points"], float)
    curve = build_curve(curve_of(definition, 0))
    phases = sample_phases(curve)
    shifts, chosen = curve.shift(phases), [0, len(phases) - 1]
    while len(chosen) < _MOST_HANDLES:
        errors = np.abs(np.interp(phases, phases[chosen], shifts[chosen]) - shifts)
        if errors.max() < _NEAR_ENOUGH and len(chosen) >= _FEWEST_HANDLES:
            break
        widest = np.diff(phases[chosen]).argmax()
        middle = (chosen[widest] + chosen[widest + 1]) // 2
        chosen = sorted([*chosen, middle if errors.max() < _NEAR_ENOUGH else int(errors.argmax())])
    return np.c_[phases[chosen], shifts[chosen]].round(_DECIMALS)


def curve_through(phases: Sequence[float], g: Sequence[float]) -> dict[str, Any]:
    """Define a curve by points. The outermost are its ends, wherever they were dragged."""
    points = np.c_[np.clip(phases, 0, 1), np.subtract(g, 1)].round(_DECIMALS) + 0.0
    if len(points) < 2:
        raise InputError("a curve needs at least two points")
    points = points[np.argsort(points[:, 0], kind="stable")]
    points[0, 0], points[-1, 0] = 0, 1
    build_curve(definition := {"points": points.tolist()})
    return definition


def after_key(points: Array, at: int, key: str) -> Array:
    """Move the point with this index, add one after it, or remove it. The ends keep their phase."""
    points, is_end = points.copy(), at in (0, len(points) - 1)
    if key in _UP:
        points[at, 1] += _STEP * _UP[key]
    elif key == "+":
        if len(points) >= 2 * _MOST_HANDLES:
            raise InputError(f"a curve that is edited here has up to {2 * _MOST_HANDLES} points")
        at = min(at, len(points) - 2)
        return np.insert(points, at + 1, points[at : at + 2].mean(axis=0), axis=0)
    elif is_end:
        raise InputError("the curve's two ends can only move up and down")
    elif key == "-":
        if len(points) <= _FEWEST_HANDLES:
            raise InputError(f"a curve that is edited here has at least {_FEWEST_HANDLES} points")
        return np.delete(points, at, axis=0)
    else:
        room = points[at - 1, 0] + _LEAST_GAP, points[at + 1, 0] - _LEAST_GAP
        points[at, 0] = np.clip(points[at, 0] + _STEP * _ALONG[key], *room)
    return points


class CurvePane:
    def __init__(self, act: Act) -> None:
        def load(files: Files) -> None:
            act(lambda state: tasks.load_measurements(state, files, state.task("curve").options))

        def read_again(options: str) -> None:
            act(lambda state: tasks.load_measurements(state, state.task("curve").files, options))

        self._act, self._is_ours = act, False
        self._shown: Definition | None = None
        self._points = np.empty((0, 2))
        self._focus: int | None = None
        self._line, self._handles, self._measured, self._ring = (
            ColumnDataSource({"phase": [], "g": []}, name=name)
            for name in ("curve", "handles", "measurements", "focus")
        )
        self._g = Range1d(start=0.5, end=1.3)
        plot = figure(
            name="prc", height=230, x_range=(-0.04, 1.04), y_range=self._g, tools=[], **WIDE
        )
        plot.update(toolbar_location=None, outline_line_color="#888888")
        plot.xaxis.axis_label, plot.yaxis.axis_label = "Phase of the stimulus, φ", "Cycle, g"
        plot.axis.axis_label_text_font_style = "normal"
        plot.line([0, 1], [0, 1], color="#BBBBBB", line_dash="dashed")  # No curve may go below it.
        plot.scatter("phase", "g", source=self._measured, color="#555555", size=3, alpha=0.6)
        plot.line("phase", "g", source=self._line, color="black", line_width=1.5)
        dots = plot.scatter("phase", "g", source=self._handles, color=BLUE, size=10, alpha=0.7)
        ring = {"size": 17, "fill_color": None, "line_color": VERMILION, "line_width": 2.5}
        plot.scatter("phase", "g", source=self._ring, **ring)
        plot.add_tools(tool := PointDrawTool(renderers=[dots], num_objects=2 * _MOST_HANDLES))
        plot.toolbar.update(active_tap=tool, active_drag=tool)
        self._handles.on_change("data", self._dragged)

        self._title, self._values = markup(name="curve-title"), Values(act)
        self._notice, self._point = (
            spoken("curve-notice"),
            spoken("curve-point", margin=(16, 10, 0, 10)),
        )
        self._options = entry(
            "Options for the measurements", read_again, placeholder="control: 1400, jump: none"
        )
        keys = Keys(
            [*_ALONG, *_UP, "+", "-"],
            self._press,
            plot=pn.pane.Bokeh(plot, margin=0, **WIDE),
            caption="Points of the curve",
            help=_HELP,
            margin=(0, 6),
            **WIDE,
        )
        self._body = pn.Column(
            keys,
            hint("Drag a point, or click to add one. From the keyboard, go to the plot with Tab."),
            self._point,
            hint("Or load measurements, to be smoothed:"),
            Upload("Measurements", load, lambda error: act(tasks.refused("curve", error))),
            self._options.widget,
            self._notice,
            self._values.layout,
            **WIDE,
        )
        self.layout = pn.Column(self._title, self._body, **WIDE)

    def show(self, state: State, answers: Answers) -> None:
        view, task = state.view, state.task("curve")
        self._title.object, self._body.visible = paragraph(_title(view)), bool(view.curve)
        self._values.show(view, view.curve_parameters)
        self._options.show(task.options, visible=bool(task.files or task.options))
        self._notice.object = standing_of(task)
        if self._shown != view.curve:
            self._shown = view.curve
            self._draw(view.curve)
        self._show_focus()

    def _draw(self, definition: Definition) -> None:
        phases, shifts, self._points = _shape(definition)
        measured = np.reshape(definition.get("measurements", {}).get("points", ()), (-1, 2))
        self._line.data = {"phase": phases, "g": 1 + shifts}
        self._measured.data = _columns(measured)
        self._is_ours = True
        self._handles.data = _columns(self._points)
        self._is_ours = False
        self._g.update(start=0.9 + shifts.min(initial=-0.4), end=1.1 + shifts.max(initial=0.2))

    def _show_focus(self) -> None:
        """Ring the point that the keys move, and say where it is."""
        at = self._focus if self._focus is not None else len(self._points)
        point = self._points[at : at + 1]
        if self._ring.data != (columns := _columns(point)):
            self._ring.data = columns
        self._point.object = "".join(
            paragraph(f"Point {at + 1} of {len(self._points)}: φ {phase:g}, g {1 + shift:g}")
            for phase, shift in point
        )

    def _dragged(self, attr: str, old: Any, new: Any) -> None:
        if not self._is_ours:
            self._focus = self._shown = None  # If the points are refused, they go back.
            points = new["phase"], new["g"]
            self._act(of_view(lambda view: view.with_curve(EDITED, curve_through(*points))))

    def _press(self, key: str, shift: bool) -> None:
        def edited(view: View) -> View:
            phases, shifts = after_key(self._points, at, key).T
            return view.with_curve(EDITED, curve_through(phases, 1 + shifts))

        if not len(self._points):
            return
        is_first = self._focus is None or self._focus >= len(self._points)
        self._focus = at = 0 if is_first else self._focus or 0
        if is_first or (key in _ALONG and not shift):
            self._focus = at if is_first else (at + _ALONG[key]) % len(self._points)
            self._show_focus()
        else:
            self._act(of_view(edited))


def _title(view: View) -> str:
    if not view.curve:
        return f"The model {view.model.name} has no curve."
    of_axes = [name for name in view.axes if name in view.curve_parameters]
    varied = "".join(f" The map varies {name}, here {view.value(name):g}." for name in of_axes)
    coupling = view.values.get("coupling", 1)
    scaled = " The map scales g − 1 by coupling." * (coupling != 1 or "coupling" in view.axes)
    return f"Curve {view.curve['name']}.{varied}{scaled}"


def _shape(definition: Definition) -> tuple[Array, Array, Array]:
    """Give the phases and the shifts of a curve's line, and its points. A refused one has none."""
    with suppress(InputError):  # The map tells why.
        if definition:
            curve = build_curve(curve_of(definition, 0))
            phases = sample_phases(curve)
            phases = np.union1d(phases[::16], phases[np.isin(phases.round(12), curve.corners)])
            return phases, curve.shift(phases), handles_of(definition)
    return np.empty(0), np.empty(0), np.empty((0, 2))


def _columns(points: Array) -> dict[str, list[float]]:
    return {"phase": points[:, 0].tolist(), "g": (1 + points[:, 1]).tolist()}
