"""The map itself: a Bokeh plot that tells of zooms, clicks and the pointer, and its legend."""

from collections.abc import Callable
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
from matplotlib.colors import to_hex
from matplotlib.patches import Patch

from parasweep.explorer.controls import words_of
from parasweep.explorer.picture import Picture
from parasweep.explorer.view import Limits, View
from parasweep.explorer.widgets import escaped, markup, paragraph
from parasweep.plotting import frame
from parasweep.plotting.style import VERMILION

Place = tuple[float, float]

_FIRST_PIXELS, _MOST_PIXELS = (600, 450), (1600, 1000)
_INVITATION = (
    "Scroll to zoom, drag to pan, and click a cell to see its ECG. "
    "NIB is the number of sinus beats between two ectopic beats."
)
WORKING = paragraph("Working…", "quiet")
_BAR_WIDTH, _BAR_SHADES = 340, 64
_MARK_COLOUR = "#7B1FA2"


class MapPane:
    def __init__(
        self,
        on_limits: Callable[[], None],
        on_pointer: Callable[[Place | None], None],
        on_click: Callable[[Place], None],
    ) -> None:
        self._is_ours, self.pixels = False, _FIRST_PIXELS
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
        self._image, self._names, self._marks, self._best, self._cell = (
            ColumnDataSource(name=name) for name in ("picture", "names", "marks", "best", "cell")
        )
        self._legend = markup(name="legend", height=58)
        self.clear()
        self._cell.data = {"x": [], "y": []}
        plot.image_rgba("image", "x", "y", "dw", "dh", source=self._image)
        plot.scatter("x", "y", source=self._marks, size=3.5, color=_MARK_COLOUR, line_color=None)
        middle: dict[str, Any] = {"text_align": "center", "text_baseline": "middle"}
        middle |= {"text_color": "colour", "text_font_size": "11px", "angle": "angle"}
        plot.text("x", "y", "text", source=self._names, **middle)
        star = {"marker": "star", "size": 17, "color": _MARK_COLOUR, "line_color": "white"}
        plot.scatter("x", "y", source=self._best, **star)
        for colour, width in (("white", 5), (VERMILION, 2.5)):
            ring = {"size": 13, "fill_color": None, "line_color": colour, "line_width": width}
            plot.scatter("x", "y", source=self._cell, **ring)

        def moved(attr: str, old: Any, new: Any) -> None:
            if not self._is_ours:
                on_limits()

        def resized(attr: str, old: Any, new: int) -> None:
            pixels = list(self.pixels)
            axis = int(attr == "inner_height")
            pixels[axis] = int(np.clip(new, 100, _MOST_PIXELS[axis]))
            self.pixels = pixels[0], pixels[1]

        for each in self._ranges:
            each.on_change("start", moved)
            each.on_change("end", moved)
        plot.on_change("inner_width", resized)
        plot.on_change("inner_height", resized)
        plot.on_event(MouseMove, lambda event: on_pointer((event.x, event.y)))
        plot.on_event(MouseLeave, lambda event: on_pointer(None))
        plot.on_event(Tap, lambda event: on_click((event.x, event.y)))

        # Their heights are fixed, so that the map does not jump under the pointer.
        self.status = markup(WORKING, name="status", height=38, margin=(8, 10, 0, 10))
        self._pointer = markup(name="pointer", height=54, styles={"overflow": "hidden"})
        self.tell("")
        pane = pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=(0, 4))
        self.parts = (self.status, pane, self._legend, self._pointer)

    @property
    def limits(self) -> tuple[Limits, Limits]:
        x, y = ((each.start, each.end) for each in self._ranges)
        return x, y

    def show(self, view: View) -> None:
        """All but the picture, which takes time."""
        axes, is_another_plane = (self._plot.xaxis[0], self._plot.yaxis[0]), False
        for name, axis in zip(view.axes, axes, strict=True):
            label = f"{name}: {words_of(view.parameters[name])}"
            if getattr(axis.axis_label, "text", None) != label:
                axis.axis_label = PlainText(text=label)  # A str would be read as TeX.
                is_another_plane = True
        if is_another_plane:
            self.clear()
        # A drag may reach past what a parameter allows, and must not be pulled back.
        is_moved = is_another_plane or view.clipped(*self.limits) != view.limits
        self._is_ours = True
        for (name, low, high), shown in zip((view.x, view.y), self._ranges, strict=True):
            _, shown.reset_start, shown.reset_end = view.usual_span(name)
            if is_moved:
                shown.update(start=low, end=high)
        self._is_ours = False
        place = [view.cell] if view.cell else []
        self._cell.data = {"x": [x for x, _ in place], "y": [y for _, y in place]}

    def paint(self, picture: Picture) -> None:
        left, right, bottom, top = picture.cells.plane.extent
        pixels = np.ascontiguousarray(picture.rgba).view(np.uint32)[..., 0]
        place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        self._image.data = {"image": [pixels], **place}
        self._names.data, self._marks.data = picture.names, picture.marks
        self._best.data = {key: values[:1] for key, values in picture.marks.items()}
        self._legend.object = _legend(picture)
        self.status.object = paragraph(f"{picture.cells.origin} {picture.cells.next_step}")

    def clear(self) -> None:
        """A picture must not stay under controls that it does not belong to."""
        self._image.data = {key: [] for key in ("image", "x", "y", "dw", "dh")}
        self._names.data = {key: [] for key in ("x", "y", "text", "angle", "colour")}
        self._marks.data, self._best.data = {"x": [], "y": []}, {"x": [], "y": []}
        self._legend.object = ""

    def refuse(self) -> None:
        self.clear()
        self.status.object = paragraph("This view has no picture.")

    def tell(self, words: str) -> None:
        """Of the cell under the pointer."""
        self._pointer.object = paragraph(words) or paragraph(_INVITATION, "quiet")


def _legend(picture: Picture) -> str:
    colouring = picture.colouring
    entries = [_bar(colouring.bar)] if colouring.bar else []
    entries += map(_swatch, colouring.swatches)
    if picture.view.colour == "zones":
        entries.append('<span class="quiet">pale: the NIB values written on the zone</span>')
    if picture.marks["x"]:
        entries.append(f'<span><b style="color:{_MARK_COLOUR}">★ ••</b> like the record</span>')
    flow = "display:flex; flex-wrap:wrap; gap:0 12px; font-size:12px; padding-left:54px"
    return f'<div style="{flow}">{"".join(entries)}</div>'


def _swatch(patch: Patch) -> str:
    colour, label = to_hex(patch.get_facecolor()), str(patch.get_label()).replace(r"\$", "$")
    if label == "more NIBs":  # The figures hatch these, and the page shades them.
        colour, label = "linear-gradient(90deg, #F6EBB4 50%, #C5BC90 50%)", "darker: more NIBs"
    box = "display:inline-block; width:12px; height:10px; border:1px solid #444"
    return f'<span><i style="{box}; background:{colour}"></i> {escaped(label)}</span>'


def _bar(bar: frame.ColourBar) -> str:
    norm: Any = bar.scale.norm
    shades, values = bar.scale.get_cmap()(np.linspace(0, 1, _BAR_SHADES)), list(bar.ticks)
    if not values and norm.scaled():
        values = np.unique(np.linspace(norm.vmin, norm.vmax, 5)).tolist()
    texts = next(
        t for n in range(3, 18) if len(t := {f"{v:.{n}g}": v for v in values}) == len(values)
    )
    ticks = [(text, float(norm(value))) for text, value in texts.items()]
    labels = "".join(
        f'<span style="position:absolute; top:11px; left:{share:.1%}; transform:translateX(-50%); '
        f'white-space:nowrap; font-size:11px">{text.replace("-", "−")}</span>'
        for text, share in ticks
    )
    gradient = f"linear-gradient(90deg, {', '.join(map(to_hex, shades))})"
    box = f"position:relative; width:{_BAR_WIDTH}px; height:11px; margin:3px 0 16px"
    name = escaped(bar.label.replace(r"\$", "$"))
    return f'<div style="{box}; background:{gradient}">{labels}</div><span>{name}</span>'
