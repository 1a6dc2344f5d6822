"""Over the cells lie the zones' names, the record's marks, an outline, a path and a ring."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bokeh.core.properties import value
from bokeh.models import ColumnDataSource

from parasweep.explorer.exact import Outline
from parasweep.explorer.panes.legend import DASHES, MARK_COLOUR, PATH_COLOUR
from parasweep.explorer.picture import Columns, Picture
from parasweep.explorer.state import State
from parasweep.plotting.outlines import sides_of
from parasweep.plotting.style import VERMILION

if TYPE_CHECKING:
    from parasweep.explorer.fits import Fitted


class _Layer:
    """A layer holds one thing's points, and sends them to the browser only when that changes."""

    def __init__(self, name: str, *more_columns: str) -> None:
        self._empty: Columns = {key: [] for key in ("x", "y", *more_columns)}
        self.source = ColumnDataSource(dict(self._empty), name=name)
        self._shown: tuple[Any, ...] = (None,)

    def show(self, columns: Callable[..., Columns], thing: Any, *more: Any) -> None:
        shown = (thing, *more) if thing else (None,)
        if shown != self._shown:
            self._shown = shown
            self.source.data = dict(columns(thing, *more) if thing else self._empty)


class Overlays:
    def __init__(self, plot: Any) -> None:
        self._marks, self._best, self._cell = _Layer("marks"), _Layer("best"), _Layer("cell")
        self._names = _Layer("names", "text", "angle", "colour")
        self._borders = {kind: _Layer(kind) for kind in DASHES}
        self._path = _Layer("path", "text", "offset", "align")

        plot.scatter("x", "y", source=self._marks.source, size=3.5, color=MARK_COLOUR, line_alpha=0)
        text: dict[str, Any] = {"text_baseline": "middle", "text_font_size": "11px"}
        names = {"text_align": "center", "text_color": "colour", "angle": "angle", **text}
        plot.text("x", "y", "text", source=self._names.source, **names)
        for kind, layer in self._borders.items():
            plot.multi_line("x", "y", source=layer.source, color="white", line_width=4)
            look = {"color": "black", "line_width": 2, "line_dash": value(DASHES[kind])}
            plot.multi_line("x", "y", source=layer.source, **look)

        path = self._path.source
        for colour, width in (("white", 7.0), (PATH_COLOUR, 4.0)):
            plot.line("x", "y", source=path, color=colour, line_width=width)
        plot.scatter("x", "y", source=path, size=9, color=PATH_COLOUR, line_color="white")
        rates = {"y_offset": "offset", "text_align": "align", "text_color": PATH_COLOUR, **text}
        rates |= {"text_font_style": "bold", "background_fill_color": "white"}
        plot.text("x", "y", "text", source=path, **rates)

        star = {"marker": "star", "size": 17, "color": MARK_COLOUR, "line_color": "white"}
        plot.scatter("x", "y", source=self._best.source, **star)
        for colour, width in (("white", 5), (VERMILION, 2.5)):
            ring = {"size": 13, "fill_color": None, "line_color": colour, "line_width": width}
            plot.scatter("x", "y", source=self._cell.source, **ring)

    def show(
        self, state: State, named: Picture | None, marked: Picture | None, outline: Outline | None
    ) -> None:
        """Draw all layers. Names outlast a zoom, but marks do not: they are the nearest in view."""
        axes = state.view.axes
        self._names.show(lambda picture: picture.names, named)
        self._marks.show(lambda picture: picture.marks, marked)
        self._best.show(lambda picture: {k: at[:1] for k, at in picture.marks.items()}, marked)
        self._cell.show(lambda cell: {"x": [cell[0]], "y": [cell[1]]}, state.view.cell)
        for kind, layer in self._borders.items():
            layer.show(_sides, outline, kind, axes)
        self._path.show(_path, state.fit if state.shows_path else None, axes)


def _sides(outline: Outline, kind: str, axes: tuple[str, str]) -> Columns:
    sides = [] if outline.borders is None else list(sides_of(outline.borders, kind, len(axes)))
    x, y = ([side[name].to_numpy(float) for side in sides] for name in axes)
    return {"x": x, "y": y}


def _path(fit: "Fitted", axes: tuple[str, str]) -> Columns:
    """Label one end below the path and the other above it, so that the two never overlap."""
    (x, y), (slow, _, fast) = (getattr(fit.path, name) for name in axes), 60 / fit.path.ts
    up, right = (1 if each[-1] >= each[0] else -1 for each in (y, x))
    return {
        "x": x.tolist(),
        "y": y.tolist(),
        "text": [f"{slow:.0f}/min", "", f"{fast:.0f}/min"],
        "offset": [15 * up, 0, -15 * up],
        "align": ["left", "left", "right"][::right],
    }
