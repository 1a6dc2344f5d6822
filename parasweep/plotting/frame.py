"""What all maps of a cube share: axes, title and legend, and layers drawn over the plane."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from contourpy import FillType, contour_generator
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import AutoMinorLocator, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation, Transform

from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc_input import RESAMPLE
from parasweep.cubes.spec import Spec, spec_of
from parasweep.cubes.variables import within_cell
from parasweep.plotting.plane import Plane, Scale
from parasweep.plotting.style import as_title, lighten_layout, literal


@dataclass(frozen=True)
class Captions:
    cube: xr.Dataset
    spec: Spec | None
    """This is the whole sweep, or None if the cube has lost its attributes."""

    def axis_label(self, name: str, most_letters: float) -> str:
        parameter = self._parameter(name)
        units = "" if parameter.units == "1" else f" ({literal(parameter.units)})"
        short = f"{parameter.symbol or literal(name)}{units}"
        words = as_title(parameter.long_name)
        has_room = len(f"{words}, {'x/y' if '$' in short else short}") < most_letters
        return f"{words}, {short}" if has_room and parameter.long_name != name else short

    def subject(self) -> str:
        """Name the model and the curve, where they are not plain from the axes."""
        model = self.cube.attrs.get("model", "map")
        parts = [] if model == "map" else [f"{model.replace('_', ' ')} model"]
        if "prc" in self.cube.coords and self.cube["prc"].ndim == 0:
            curve = self.cube["prc"].item()
            parts.append("no modulation" if curve == "pure" else f"curve {curve}")
        return literal(", ".join(parts))

    def held(self) -> list[str]:
        """State each fixed value that was an axis of the sweep, or is not the model's default."""
        swept = [name for name in (self.spec.dims if self.spec else ()) if name != RESAMPLE.name]
        statements, untold = [], {"prc", *within_cell(self.cube)}
        for name in sorted(map(str, self.cube.coords), key=lambda each: (each not in swept, each)):
            coordinate = self.cube[name]
            if coordinate.ndim or name in untold:
                continue
            parameter, value = self._parameter(name), coordinate.item()
            if value != parameter.default or name in swept:
                units = "" if parameter.units == "1" else f" {parameter.units}"
                statements.append(
                    f"{parameter.symbol or literal(name)} = {value_text(value)}{units}"
                )
        return statements

    def _parameter(self, name: str) -> Parameter:
        if self.spec and name in self.spec.parameters:
            return self.spec.parameters[name]
        attrs = self.cube[name].attrs
        return Parameter(name, attrs.get("long_name", name), units=attrs.get("units", "1"))


def captions_of(cube: xr.Dataset) -> Captions:
    return Captions(cube, spec_of(cube))


def with_units(name: str, values: xr.DataArray) -> str:
    units = values.attrs.get("units", "1")
    return literal(name if units == "1" else f"{name} ({units})")


def value_text(value: object) -> str:
    if not isinstance(value, float):
        return literal(str(value))
    return f"{'−' if value < 0 else ''}{abs(value):.8g}"


def step_of(cube: xr.Dataset) -> str:
    """Say what one step of the cube's map is."""
    return "stimulus" if cube.attrs.get("model") == "forced" else "sinus beat"


def text_width(text: str, size: float) -> float:
    """Estimate the width of a text in points, which is near enough for DejaVu Sans."""
    return size * sum(0.33 if letter in ",: ilrt" else 0.63 for letter in text)


class ColourBar(NamedTuple):
    scale: ScalarMappable
    label: str
    ticks: Sequence[float] = ()
    """If there are none, Matplotlib chooses them."""
    extend: str = "neither"


class Regions(NamedTuple):
    """Regions are the named parts of a map, such as its zones or its tongues."""

    numbers: Array
    """Each pixel has the number of its region here."""
    name_of: Callable[[int], str]
    fills: Array
    main: list[int]
    """These regions must get a name, and the largest comes first."""


@dataclass(frozen=True)
class Colouring:
    """A colouring is a map as pixels, bottom row first, with what its legend needs."""

    values: Array
    rgba: Array
    missing: Array
    swatches: Sequence[Patch] = ()
    bar: ColourBar | None = None
    regions: Regions | None = None
    hatched: Array | None = None
    """A pixel is hatched if its cell has NIB values that the zone's label leaves out."""


INK = "#222222"
_LUMA = np.array([0.299, 0.587, 0.114, 0]) / 255
# A hatch takes the colour of its patch's edge, which is not drawn.
STIPPLE: dict[str, Any] = {"hatch": "....", "edgecolor": "#858585", "hatch_linewidth": 0.1}
MISSING_COLOUR = "#5E5E5E"
MISSING: dict[str, Any] = {"hatch": "xxx", "edgecolor": "#A0A0A0", "hatch_linewidth": 0.4}
_FEWEST_HATCHED = 180
_PLAIN_DECADES = (0.7, 3.5)  # A log axis of such a span has room for ticks at 1, 2, 5, 10…
_SMALL_TEXT, _LEGEND_TEXT = 7, 6.5
_POINTS_PER_LETTER = 0.56 * _SMALL_TEXT


def frame(ax: Axes, plane: Plane, title: str, y_label: str = "") -> None:
    """Set up the axes, and say what the map is of. `y_label` is for a line."""
    captions = captions_of(plane.cube)
    _set_scale(ax, ax.xaxis, plane.x, captions)
    if plane.y:
        _set_scale(ax, ax.yaxis, plane.y, captions)
    else:
        ax.set_ylabel(y_label)
    heading = ", ".join(filter(None, [title, captions.subject()]))
    letters = size_in_points(ax)[0] / _POINTS_PER_LETTER
    held = wrap(captions.held(), letters)
    if held and len(held) + 1.3 * len(heading) > letters:  # Then they go under the heading.
        heading += "\n" * len(held.splitlines())
    ax.set_title(heading, loc="left", y=1)  # A map has no ticks at the top to make room for.
    ax.set_title(held, loc="right", y=1, fontsize=_SMALL_TEXT)


def _set_scale(ax: Axes, axis: Axis, scale: Scale, captions: Captions) -> None:
    which = "x" if axis is ax.xaxis else "y"
    length = size_in_points(ax)[int(which == "y")]
    letter_width = 0.52 * float(axis.label.get_fontsize())
    axis.set_label_text(captions.axis_label(scale.name, length / letter_width))
    if scale.kind == "log":
        ax.set(**{f"{which}scale": "log"})
        if _PLAIN_DECADES[0] < scale.limits[1] - scale.limits[0] < _PLAIN_DECADES[1]:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(lambda value, _: tick_text(value))
            axis.set_minor_formatter(NullFormatter())
    elif scale.kind == "listed":
        axis.set_ticks(range(len(scale.values)), map(value_text, scale.values.tolist()))
    elif scale.values.dtype.kind == "i":
        axis.set_major_locator(MaxNLocator(integer=True))
    else:
        axis.set_minor_locator(AutoMinorLocator())
        axis.set_tick_params(which="minor", length=2, width=0.6)
    ax.set(**{f"{which}lim": scale.in_data(scale.limits)})


def wrap(statements: list[str], letters: float) -> str:
    lines: list[str] = []
    for statement in statements:
        if lines and len((lines[-1] + statement).replace("$", "")) < letters:
            lines[-1] += f",  {statement}"
        else:
            lines.append(statement)
    return ",\n".join(lines)


def size_in_points(ax: Axes) -> Array:
    return np.array([ax.bbox.width, ax.bbox.height]) * 72 / ax.figure.dpi


def settle(ax: Axes) -> None:
    """Lay the figure out now, so that `size_in_points` is what will be printed."""
    figure = ax.get_figure(root=True)
    if figure and (engine := figure.get_layout_engine()):
        lighten_layout(ax)
        engine.execute(figure)


def in_positions(ax: Axes) -> Transform:
    """Return the transform of a `Scale`'s positions, which are data after any logarithm."""
    return ax.transLimits + ax.transAxes


def as_bytes(colours: Any) -> Array:
    """Convert colours to RGBA bytes, which take a quarter of the memory of floats."""
    return np.round(255 * to_rgba_array(colours)).astype(np.uint8)


def paint(ax: Axes, plane: Plane, rgba: Array) -> None:
    if not plane.y:
        ax.set(ylim=plane.extent[2:], yticks=[])
    image = AxesImage(ax, interpolation="none", origin="lower", transform=in_positions(ax))
    image.set_data(rgba)
    image.set_extent(plane.extent)
    image.set_clip_path(ax.patch)
    ax.add_image(image)


def hatch(ax: Axes, extent: Sequence[float], where: Array, style: dict[str, Any]) -> None:
    """Lay a pattern over some pixels. It stays a vector, so it is sharp at any size."""
    if not where.any():
        return
    # A contour cuts the corners of pixels, so large ones are split. It also stops at the middles
    # of the last ones, so a rim of repeats takes it to the frame.
    for axis, size in enumerate(where.shape):
        where = where.repeat(-(-_FEWEST_HATCHED // size), axis)
    padded = np.pad(where, 1, mode="edge")
    generator = contour_generator(z=padded, fill_type=FillType.ChunkCombinedCode)
    (points,), (codes,) = cast(Any, generator.filled(0.5, 1.5))
    path = Path(from_shares(extent, np.clip((points - 0.5) / where.shape[::-1], 0, 1)), codes)
    add_layer(ax, PathPatch(path, linewidth=0, **{"facecolor": "none", **style}))


def mark_missing(ax: Axes, plane: Plane, where: Array) -> None:
    """Cover the cells that have no data. Along a line, the cover runs from bottom to top."""
    heights = plane.extent[2:] if plane.y else ax.yaxis.get_transform().transform(ax.get_ylim())
    hatch(ax, (*plane.x.limits, *heights), where, MISSING | {"facecolor": MISSING_COLOUR})


def from_shares(extent: Sequence[float], shares: Any) -> Array:
    """Convert points from shares of the map's width and height to positions."""
    left, right, bottom, top = extent
    return np.asarray(np.multiply(shares, (right - left, top - bottom)) + np.array([left, bottom]))


def add_layer(ax: Axes, artist: Artist) -> None:
    artist.set(transform=in_positions(ax), in_layout=False)
    ax.add_artist(artist)


def swatch(label: str, colour: str, style: dict[str, Any] | None = None) -> Patch:
    patch = Patch(label=label, facecolor=colour, linewidth=0.4, **(style or {}))
    if style and hasattr(patch, "set_hatchcolor"):  # Matplotlib 3.10 cannot tell it from the edge.
        patch.set_hatchcolor(style["edgecolor"])
    patch.set_edgecolor(INK)
    return patch


def missing_swatch() -> Patch:
    return swatch("no data", MISSING_COLOUR, MISSING)


def legend_below(ax: Axes, handles: Sequence[Artist]) -> None:
    if not handles:
        return
    widths = [18 + text_width(str(handle.get_label()), _LEGEND_TEXT) for handle in handles]
    room = 1.15 * size_in_points(ax)[0]  # It may reach under the labels of the axis.
    rows = 1 if sum(widths) < room else -(-len(handles) // max(int(room / max(widths)), 1))
    below_label = ScaledTranslation(
        0, -(13 + 2.4 * float(ax.xaxis.label.get_fontsize())) / 72, ax.figure.dpi_scale_trans
    )
    patches = [handle for handle in handles if isinstance(handle, Patch)]
    legend = ax.legend(
        handles=handles,
        ncols=-(-len(handles) // rows),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below_label,
        borderaxespad=0,
        borderpad=0,
        fontsize=_LEGEND_TEXT,
        handlelength=1.3 if len(patches) == len(handles) else 2.0,
        handleheight=1.1,
        handletextpad=0.4,
        columnspacing=1.0,
    )
    for copy, handle in zip(legend.get_patches(), patches, strict=True):
        copy.set_hatch_linewidth(handle.get_hatch_linewidth())  # The legend drops it.


def ink_on(fill: Array) -> str:
    """Choose a colour for text that can be read on this fill, which is RGBA in bytes."""
    return INK if fill @ _LUMA > 0.5 else "white"


def colour_bar(ax: Axes, bar: ColourBar) -> None:
    drawn = ax.figure.colorbar(
        bar.scale, ax=ax, label=bar.label, extend=bar.extend, aspect=32, pad=0.015
    )
    if bar.ticks:
        drawn.set_ticks(bar.ticks, labels=[tick_text(tick) for tick in bar.ticks])
        drawn.minorticks_off()


def tick_text(value: float) -> str:
    return value_text(float(value))


def remark(ax: Axes, text: str) -> None:
    """Say why a map is blank."""
    ax.text(0.5, 0.75, text, transform=ax.transAxes, ha="center", va="center", color=INK)
