"""The curve, to be changed by its parameters, by dragging its points, or from measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, PointDrawTool, Range1d
from bokeh.plotting import figure

from parasweep.core.parameters import Array
from parasweep.core.prc import build_curve, sample_phases
from parasweep.core.prc_input import curve_of
from parasweep.errors import InputError
from parasweep.explorer.controls import Change, Values
from parasweep.explorer.jobs import Jobs
from parasweep.explorer.study import Definition
from parasweep.explorer.uploads import Files, read_measurements
from parasweep.explorer.view import EDITED, View
from parasweep.explorer.widgets import WIDE, Notice, Upload, entry, hint, markup, paragraph
from parasweep.plotting.style import BLUE

MEASURED = "measured"
_MOST_HANDLES, _FEWEST_HANDLES, _NEAR_ENOUGH, _DECIMALS = 20, 5, 0.005, 4


def handles_of(definition: Definition) -> Array:
    """Points (φ, g − 1), between which straight lines follow the curve."""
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
    """The outermost points are the curve's ends, wherever they were dragged."""
    points = np.c_[np.clip(phases, 0, 1), np.subtract(g, 1)].round(_DECIMALS) + 0.0
    if len(points) < 2:
        raise InputError("a curve needs at least two points")
    points = points[np.argsort(points[:, 0], kind="stable")]
    points[0, 0], points[-1, 0] = 0, 1
    build_curve(definition := {"points": points.tolist()})
    return definition


class CurvePane:
    def __init__(self, change: Change, jobs: Jobs) -> None:
        self._change, self._is_ours = change, False
        self._files: Files = {}
        self._shown: tuple[Any, ...] = ()
        self._line, self._handles, self._measured = (
            ColumnDataSource({"phase": [], "g": []}, name=name)
            for name in ("curve", "handles", "measurements")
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
        plot.add_tools(tool := PointDrawTool(renderers=[dots], num_objects=2 * _MOST_HANDLES))
        plot.toolbar.update(active_tap=tool, active_drag=tool)
        self._handles.on_change("data", self._dragged)

        self._notice = Notice("curve-notice")
        self._job = jobs.latest(self._notice.tell)
        self._title, self._values = markup(name="curve-title"), Values(change)
        self._options = entry(
            "Options for the measurements",
            lambda text: self._load(),
            placeholder="control: 1400, jump: none",
            visible=False,
        )
        self._body = pn.Column(
            pn.pane.Bokeh(plot, margin=(0, 6), **WIDE),
            hint("Drag a point, or click to add one. Or load measurements, to be smoothed:"),
            Upload("Measurements", self._load, self._notice.tell),
            self._options.widget,
            self._notice.pane,
            self._values.layout,
            **WIDE,
        )
        self.layout = pn.Column(self._title, self._body, **WIDE)

    def show(self, view: View) -> None:
        self._body.visible = bool(view.curve)
        if not view.curve:
            self._title.object = paragraph(f"The model {view.model.name} has no curve.")
            return
        of_axes = [name for name in view.axes if name in view.curve_parameters]
        varied = "".join(f" The map varies {name}, here {view.value(name):g}." for name in of_axes)
        coupling = view.values.get("coupling", 1)
        scaled = " The map scales g − 1 by coupling." * (coupling != 1 or "coupling" in view.axes)
        self._title.object = paragraph(f"Curve {view.curve['name']}.{varied}{scaled}")
        self._values.show(view, view.curve_parameters)
        if self._shown != (view.curve,):
            self._shown = (view.curve,)
            self._draw(view.curve)

    def _draw(self, definition: Definition) -> None:
        try:
            curve, handles = build_curve(curve_of(definition, 0)), handles_of(definition)
        except InputError:  # The map tells why.
            return
        phases = sample_phases(curve)
        phases = np.union1d(phases[::16], phases[np.isin(phases.round(12), curve.corners)])
        points = np.reshape(definition.get("measurements", {}).get("points", ()), (-1, 2))
        g = 1 + curve.shift(phases)
        self._line.data = {"phase": phases, "g": g}
        self._measured.data = {"phase": points[:, 0].copy(), "g": 1 + points[:, 1]}
        self._is_ours = True
        self._handles.data = {"phase": handles[:, 0].tolist(), "g": (1 + handles[:, 1]).tolist()}
        self._is_ours = False
        self._g.update(start=min(0.5, g.min() - 0.1), end=max(1.3, g.max() + 0.1))

    def _dragged(self, attr: str, old: Any, new: Any) -> None:
        if not self._is_ours:
            self._shown = ()  # If the points are refused, they go back.
            self._change(
                lambda view: view.with_curve(EDITED, curve_through(new["phase"], new["g"]))
            )

    def _load(self, files: Files | None = None) -> None:
        self._files = files = files or self._files
        if files:
            options, self._options.widget.visible = self._options.widget.value, True
            self._notice.tell(None, ["Fitting a curve…"])
            self._job.start(
                lambda work: [read_measurements(files, options)],
                lambda definition: self._change(lambda view: view.with_curve(MEASURED, definition)),
            )
