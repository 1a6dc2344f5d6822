"""The map is a Bokeh plot, which tells of zooms, clicks, keys and the pointer."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import MouseLeave, MouseMove, Tap
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    PanTool,
    PlainText,
    Range1d,
    ResetTool,
    WheelZoomTool,
)
from bokeh.plotting import figure

from parasweep.explorer.answers import Answers
from parasweep.explorer.jobs import Answer, Jobs, Work
from parasweep.explorer.panes import legend
from parasweep.explorer.panes.components import Keys
from parasweep.explorer.panes.controls import words_of
from parasweep.explorer.panes.overlays import Overlays
from parasweep.explorer.panes.widgets import Act, markup, paragraph, problems, spoken
from parasweep.explorer.picture import Picture
from parasweep.explorer.state import State, of_view
from parasweep.explorer.view import MATCH, Limits, View

Place = tuple[float, float]

_FIRST_PIXELS, _MOST_PIXELS = (600, 450), (1600, 1000)
_PIXEL_STEP = 40
"""The size is rounded to so many pixels, lest a longer label on an axis start a new picture."""
_INVITATION = (
    "Scroll to zoom, drag to pan, and click a cell to see its ECG. "
    "NIB is the number of sinus beats between two ectopic beats."
)
_HELP = (
    "The arrow keys choose a cell, ten at a time with Shift. "
    "Plus and minus zoom about it, 0 shows the whole map, and Escape lets the cell go."
)
_STEPS = {"ArrowLeft": (-1, 0), "ArrowRight": (1, 0), "ArrowUp": (0, 1), "ArrowDown": (0, -1)}
_STEPS |= {"Enter": (0, 0), " ": (0, 0)}
_ZOOMS = {"+": 2.0, "=": 2.0, "-": 0.5}
_WITH_SHIFT, _FADED = 10, 0.3
_OVER_THE_MAP = {"position": "absolute", "top": "56px", "left": "70px", "right": "50px"}


class MapPane:
    def __init__(self, act: Act, jobs: Jobs, on_resize: Callable[[], None]) -> None:
        self._act, self._soon, self._on_resize = act, jobs.soon, on_resize
        self.pixels = _FIRST_PIXELS
        self._is_ours = self._is_moving = False
        self._painted: Picture | None = None
        self._is_current = False
        self._place: Place | None = None
        self._pointer_job = jobs.add(_words_at, self._show_pointer)

        self._ranges = Range1d(), Range1d()
        wheel = WheelZoomTool(maintain_focus=False)
        self._plot = plot = figure(
            name="map",
            x_range=self._ranges[0],
            y_range=self._ranges[1],
            tools=[PanTool(), wheel, BoxZoomTool(), ResetTool()],
            active_scroll=wheel,
            sizing_mode="stretch_both",
            background_fill_color="#EEEEEE",
            min_border_left=64,
        )
        plot.toolbar.logo, plot.grid.visible = None, False
        plot.axis.axis_label_text_font_style = "normal"
        self._image = ColumnDataSource(_pixels_of(None), name="picture")
        self._glyph = plot.image_rgba("image", "x", "y", "dw", "dh", source=self._image).glyph
        self._overlays = Overlays(plot)
        for each in self._ranges:
            each.on_change("start", self._moved)
            each.on_change("end", self._moved)
        plot.on_change("inner_width", self._resized)
        plot.on_change("inner_height", self._resized)
        plot.on_event(MouseMove, lambda event: self._point_at((event.x, event.y)))
        plot.on_event(MouseLeave, lambda event: self._point_at(None))
        plot.on_event(Tap, lambda event: self._click((event.x, event.y)))

        # Their heights are fixed, so that the map does not jump under the pointer.
        self._status = markup(name="status", height=38, margin=(8, 10, 0, 10))
        self._colours = markup(name="legend", height=50, margin=(0, 10))
        self._marks = markup(name="marks", height=34, margin=(0, 10))
        self._pointer = markup(name="pointer", height=54, styles={"overflow": "hidden"})
        self._refusal, self._notice = spoken("refusal"), spoken("map-notice")
        keys = Keys(
            [*_STEPS, *_ZOOMS, "0", "Escape"],
            self._press,
            plot=pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0),
            caption="Map of cells",
            help=_HELP,
            sizing_mode="stretch_both",
            margin=(0, 4),
            styles={"min-height": "0", "--help-gap": "80px"},
        )
        self.layout = pn.Column(
            self._status,
            keys,
            self._colours,
            self._marks,
            self._pointer,
            pn.Column(self._refusal, self._notice, styles=_OVER_THE_MAP),
            sizing_mode="stretch_both",
        )

    # Showing.

    def show(self, state: State, answers: Answers) -> None:
        answer = answers.picture
        picture = None if answer.error else answer.value
        self._show_axes(state.view)
        true = self._paint(picture, state.view, answer.is_waiting)
        self._overlays.show(state, true, picture, answers.outline.value)
        self._status.object = _status(answer)
        self._colours.object = legend.of_colours(true) if true else ""
        self._marks.object = legend.of_marks(state, answers)
        self._refusal.object = problems(state.refusal)
        self._notice.object = problems(answer.error, answer.doubts)
        self._show_pointer()

    @property
    def _limits(self) -> tuple[Limits, Limits]:
        x, y = ((each.start, each.end) for each in self._ranges)
        return x, y

    def _show_axes(self, view: View) -> None:
        axes, is_another_plane = (self._plot.xaxis[0], self._plot.yaxis[0]), False
        for name, axis in zip(view.axes, axes, strict=True):
            label = f"{name}: {words_of(view.parameters[name])}"
            if getattr(axis.axis_label, "text", None) != label:
                axis.axis_label = PlainText(text=label)  # A str would be read as TeX.
                is_another_plane, self._place, self._is_moving = True, None, False
        # A drag may reach past what a parameter allows, and must not be pulled back.
        is_behind = not self._is_moving and view.clipped(*self._limits) != view.limits
        self._is_ours = True
        for (name, low, high), shown in zip((view.x, view.y), self._ranges, strict=True):
            _, shown.reset_start, shown.reset_end = view.usual_span(name)
            if is_another_plane or is_behind:
                shown.update(start=low, end=high)
        self._is_ours = False

    def _paint(self, picture: Picture | None, view: View, is_waiting: bool) -> Picture | None:
        """Paint the cells, and return the picture if its cells are true of this view.

        Until the next picture comes, the last one stays. It is faded, unless the view only moved.
        """
        self._is_current = is_true = picture is not None
        if not picture and is_waiting and self._painted and self._painted.view.axes == view.axes:
            picture = self._painted
            moved = replace(picture.view, x=view.x, y=view.y, cell=view.cell)
            is_true = moved == view and view.colour != MATCH
        if picture is not self._painted:
            self._painted, self._image.data = picture, _pixels_of(picture)
        self._glyph.global_alpha = 1 if is_true else _FADED
        return picture if is_true else None

    def _show_pointer(self) -> None:
        picture = self._painted if self._is_current else None
        answer = self._pointer_job.answer_to(
            (picture, self._place) if picture and self._place else None
        )
        # The last words stay while the pointer moves over one picture, or they would flicker.
        if not answer.is_waiting:
            words = paragraph(answer.error or answer.value or "")
            self._pointer.object = words or paragraph(_INVITATION, "quiet")

    # What the user does.

    def _moved(self, attr: str, old: Any, new: Any) -> None:
        if not self._is_ours and not self._is_moving:
            self._is_moving = True  # The four ends come one by one.
            self._soon(self._zoomed)

    def _zoomed(self) -> None:
        if self._is_moving:
            self._is_moving, limits = False, self._limits
            self._act(of_view(lambda view: view.with_limits(*view.clipped(*limits))), True)

    def _resized(self, attr: str, old: Any, new: int) -> None:
        pixels = list(self.pixels)
        axis = int(attr == "inner_height")
        pixels[axis] = int(np.clip(_PIXEL_STEP * round(new / _PIXEL_STEP), 100, _MOST_PIXELS[axis]))
        if tuple(pixels) != self.pixels:
            self.pixels = pixels[0], pixels[1]
            self._soon(self._on_resize)

    def _point_at(self, place: Place | None) -> None:
        self._place = place
        self._show_pointer()

    def _click(self, place: Place) -> None:
        if self._painted and (cell := self._painted.cell_at(*place)) is not None:
            values = [cell[name].item() for name in self._painted.view.axes]
            self._act(of_view(lambda view: view.with_cell(*values)))

    def _press(self, key: str, shift: bool) -> None:
        def changed(view: View) -> View:
            if key in _ZOOMS:
                return view.zoomed(_ZOOMS[key])
            if key == "0":
                return view.with_limits(*(view.usual_span(name)[1:] for name in view.axes))
            if key == "Escape":
                return view.without_cell()
            across, up = (step * (_WITH_SHIFT if shift else 1) for step in _STEPS[key])
            cell = self._painted and self._painted.cell_beside(view, (across, up))
            return view.with_cell(*cell) if cell else view

        self._act(of_view(changed))


def _words_at(question: tuple[Picture, Place], work: Work) -> Iterator[str]:
    picture, place = question
    yield picture.words_at(*place)


def _pixels_of(picture: Picture | None) -> dict[str, list[Any]]:
    if not picture:
        return {key: [] for key in ("image", "x", "y", "dw", "dh")}
    left, right, bottom, top = picture.cells.plane.extent
    pixels = np.ascontiguousarray(picture.rgba).view(np.uint32)[..., 0]
    return {
        "image": [pixels],
        "x": [left],
        "y": [bottom],
        "dw": [right - left],
        "dh": [top - bottom],
    }


def _status(answer: Answer[Picture]) -> str:
    if answer.error:
        return paragraph("This view has no picture.")
    if not answer.value:
        return paragraph("Working on this view…", "waiting")
    return paragraph(f"{answer.value.cells.origin} {answer.value.cells.next_step}")
