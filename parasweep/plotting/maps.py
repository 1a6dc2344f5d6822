"""Draws each kind of map of a cube on an Axes. The zones have a module of their own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import AsinhNorm, ListedColormap, LogNorm, to_hex
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy import ndimage

from parasweep.core.parameters import Array
from parasweep.cubes.variables import VALID, label_codes, marks_invalid, variable, within_cell
from parasweep.errors import InputError
from parasweep.models.circle.regimes import FLOOR
from parasweep.plotting import frame, style
from parasweep.plotting.labels import label_regions
from parasweep.plotting.outlines import outline_plane
from parasweep.plotting.plane import Plane, Read, plane_of
from parasweep.plotting.scores import colour_match, draw_certainty, draw_match
from parasweep.plotting.staircase import draw_staircase
from parasweep.plotting.view import KINDS, LINES, OF_VARIABLE
from parasweep.plotting.zones import colour_zones, draw_zones

LARGEST_SHOWN = 12
_ROW_HEIGHT = 0.9  # Of a probability of 1, with rows 1 apart.
_REST_COLOUR = "#8A8A8A"


@style.journal_style()
def draw_nib(ax: Axes, line: Plane, legend: bool = True) -> None:
    nib = variable(line.cube, "nib_prob")["nib"].to_numpy()
    is_shown = nib <= LARGEST_SHOWN
    shown = nib[is_shown].tolist()
    rhythm = line.sample(lambda read: read("rhythm"))
    silent, missing = rhythm == label_codes(line.cube, "rhythm")["silence"], ~(rhythm >= 0)
    rows = line.sample(lambda read: read("nib_prob")[..., is_shown])[0].T
    rows = np.vstack([rows, np.where(silent, 0, 1 - rows.sum(0)).round(9)])

    frame.frame(ax, line, "NIB probability", "NIB (each row runs from 0 to 1)")
    top = len(rows) + 0.1
    rest = f">{shown[-1]}" if shown and shown == list(range(len(shown))) else "other"
    ax.set_ylim(-0.15, top)
    ax.set_yticks(range(len(rows)), [*map(str, shown), rest])
    frame.hatch(ax, (*line.x.limits, *ax.get_ylim()), silent, frame.STIPPLE)
    frame.mark_missing(ax, line, missing)
    colours = [*(style.ORANGE if value % 2 else style.BLUE for value in shown), _REST_COLOUR]
    for base, (row, colour) in enumerate(zip(np.nan_to_num(rows), colours, strict=True)):
        frame.add_layer(ax, _histogram(line.x.edges, base, _ROW_HEIGHT * row, colour))
    baselines = [[(edge, base) for edge in line.x.limits] for base in range(len(rows))]
    frame.add_layer(ax, LineCollection(baselines, color="#777777", linewidth=0.3))

    borders = outline_plane(ax, line)
    if legend:
        handles = [frame.swatch("even NIB", style.BLUE), frame.swatch("odd NIB", style.ORANGE)]
        handles.append(frame.swatch("silence", "white", frame.STIPPLE))
        handles += [frame.missing_swatch()] * bool(missing.any())
        frame.legend_below(ax, [*handles, *borders])


def _histogram(edges: Array, base: float, heights: Array, colour: str) -> PathPatch:
    """Make one bar for each run of equal heights, which keeps a PDF small."""
    starts = np.flatnonzero(np.diff(heights, prepend=np.nan))
    x = np.append(edges[starts], edges[-1]).repeat(2)
    y = base + np.pad(heights[starts].repeat(2), 1)
    return PathPatch(Path(np.column_stack([x, y])), facecolor=colour, linewidth=0, snap=False)


# The Liapunov exponent.


# One scale for all maps, so that they compare. Weak chaos, at 0.02, and a strong lock, at −3, both
# have to show, so it is linear near 0 and logarithmic beyond.
_LOWEST, _HIGHEST, _LINEAR = -4.0, 0.6, 0.02
_EXPONENT_TICKS = (-3, -1, -0.3, -0.1, -0.03, 0, 0.03, 0.1, 0.3)
_SHADES = 1024


def colour_lyapunov(plane: Plane) -> frame.Colouring:
    exponents, scale = plane.sample(_exponents), _colour_scale()
    label = f"λ (nats per {frame.step_of(plane.cube)})"
    missing = np.isnan(exponents)
    return frame.Colouring(
        exponents,
        scale.to_rgba(exponents, bytes=True),
        missing,
        [frame.missing_swatch()] * bool(missing.any()),
        frame.ColourBar(scale, label, _EXPONENT_TICKS, "both"),
    )


@style.journal_style()
def draw_lyapunov(ax: Axes, plane: Plane, legend: bool = True) -> None:
    colouring = colour_lyapunov(plane)
    assert colouring.bar
    frame.frame(ax, plane, "Liapunov exponent", colouring.bar.label)
    if plane.y:
        frame.paint(ax, plane, colouring.rgba)
        if legend:
            frame.colour_bar(ax, colouring.bar)
    else:
        _draw_line(ax, plane, colouring.values[0])
    frame.mark_missing(ax, plane, colouring.missing)
    if legend:
        frame.legend_below(ax, colouring.swatches)
    if not colouring.values.any():
        frame.remark(ax, "λ = 0 in every cell")
    frame.settle(ax)


def _exponents(read: Read) -> Array:
    """Read λ. A zero slope gives −inf, which is drawn as off the scale and not as missing."""
    return np.maximum(read("lyapunov"), 10 * _LOWEST).astype(np.float32)


def _colour_scale() -> ScalarMappable:
    norm = AsinhNorm(_LINEAR, _LOWEST, _HIGHEST)
    places = np.interp(np.linspace(0, 1, _SHADES), [0, norm(0.0), 1], [0, 0.5, 1])
    return ScalarMappable(norm, ListedColormap(colormaps["RdBu_r"](places)))


def _draw_line(ax: Axes, line: Plane, exponents: Array) -> None:
    ax.set_yscale("asinh", linear_width=_LINEAR)
    ax.set_ylim(_LOWEST, _HIGHEST)
    ax.set_yticks(_EXPONENT_TICKS, map(frame.tick_text, _EXPONENT_TICKS))
    ax.set_yticks([], minor=True)
    edges = line.x.in_data(line.x.edges)
    ax.stairs(np.minimum(exponents, 0), edges, fill=True, color=style.BLUE, linewidth=0)
    ax.stairs(np.maximum(exponents, 0), edges, fill=True, color=style.VERMILION, linewidth=0)
    ax.axhline(0, color=frame.INK, linewidth=0.4)


# The tongues of N:M entrainment.


UNLOCKED = {
    "quasiperiodic": "#FFFFFF",
    "chaotic": "#FBE0C8",
    "commensurate": "#D0D0D0",
    "unresolved": "#969696",
}
# Regions are numbered: the regimes above, missing cells, and then the tongues.
_NO_DATA, _FIRST_TONGUE = len(UNLOCKED), len(UNLOCKED) + 1
_LONGEST_PERIOD = 64
_PERIOD_TICKS = (1, 2, 3, 5, 10, 20, 50)
_MAIN = 4e-4  # The share of the map that a tongue needs for a leader line.
_MOST_LEADERS = 30
_QUASIPERIODIC, _CHAOTIC = range(2)
_NEIGHBOURHOOD = 0.012  # Of the map's height and width.
_CLEAR = 3  # Times the floor: a λ that needs no word from the neighbours.


def colour_entrainment(plane: Plane) -> frame.Colouring:
    codes = label_codes(plane.cube, "regime")
    keys = plane.sample(lambda read: _read_keys(read, codes))
    if plane.y and "lyapunov" in plane.cube:
        _settle_border_of_chaos(keys, plane)
    distinct = np.union1d(np.arange(_FIRST_TONGUE), keys)
    regions = np.searchsorted(distinct, keys).astype(np.int32)
    del keys
    sinus, ectopic = np.divmod(distinct, 2**32)
    shares = np.bincount(regions.reshape(-1), minlength=len(distinct)) / regions.size

    shades = ListedColormap(colormaps["YlGnBu_r"](np.linspace(0.1, 0.66, 256)))
    scale = ScalarMappable(LogNorm(1, _LONGEST_PERIOD), shades)
    fills = scale.to_rgba(sinus.clip(1), bytes=True)
    fills[:_FIRST_TONGUE] = frame.as_bytes([*UNLOCKED.values(), frame.MISSING_COLOUR])

    swatches = [frame.swatch(*entry) for i, entry in enumerate(UNLOCKED.items()) if shares[i]]
    steps = "stimuli" if frame.step_of(plane.cube) == "stimulus" else "sinus beats"
    bar = frame.ColourBar(scale, f"N, {steps} in a cycle", _PERIOD_TICKS, "max")
    largest = _FIRST_TONGUE + np.argsort(-shares[_FIRST_TONGUE:])[:_MOST_LEADERS]

    def name_of(region: int) -> str:
        return f"{sinus[region]}:{ectopic[region]}" if sinus[region] else ""

    return frame.Colouring(
        regions,
        fills[regions],
        regions == _NO_DATA,
        swatches + [frame.missing_swatch()] * bool(shares[_NO_DATA]),
        bar if sinus.any() else None,
        frame.Regions(regions, name_of, fills, largest[shares[largest] >= _MAIN].tolist()),
    )


@style.journal_style()
def draw_entrainment(ax: Axes, plane: Plane, legend: bool = True) -> None:
    colouring = colour_entrainment(plane)
    assert colouring.regions
    regions, name_of, fills, main = colouring.regions

    frame.frame(ax, plane, "N:M entrainment")
    frame.paint(ax, plane, colouring.rgba)
    frame.mark_missing(ax, plane, colouring.missing)
    borders = outline_plane(ax, plane, on_dark=True)
    if legend:
        frame.legend_below(ax, [*colouring.swatches, *borders])
    if not colouring.bar:
        frame.remark(ax, "no entrained cell")
    elif legend:
        frame.colour_bar(ax, colouring.bar)
    frame.settle(ax)

    blank = np.ones(len(fills), bool)
    blank[[_NO_DATA, *main]] = False
    label_regions(ax, plane, regions, name_of, fills, main=main, blank=blank)


def _settle_border_of_chaos(keys: Array, plane: Plane) -> None:
    """Where λ is near its floor, sampling error picks the label. There, show the local majority."""
    unlocked = keys <= _CHAOTIC
    if len(np.unique(keys[unlocked])) < 2:
        return
    floor = float(plane.cube.coords.get(FLOOR.name, xr.DataArray(FLOOR.default)).min())
    in_doubt = unlocked & ~(plane.sample(_exponents) > _CLEAR * floor)
    votes = np.where(unlocked, np.where(keys == _CHAOTIC, 1, -1), 0).astype(np.float32)
    majority = ndimage.gaussian_filter(votes, _NEIGHBOURHOOD * np.array(keys.shape), mode="nearest")
    keys[in_doubt] = np.where(majority[in_doubt] > 0, _CHAOTIC, _QUASIPERIODIC)


def _read_keys(read: Read, codes: dict[str, int]) -> Array:
    """Join N and M into one integer where a cell is entrained, and else number its region."""
    regime = read("regime")
    sinus, ectopic = (
        np.nan_to_num(read(name)).astype(np.int64) for name in ("cycle_sinus", "cycle_ectopic")
    )
    keys = np.where(regime == codes["entrained"], sinus * 2**32 + ectopic, _NO_DATA)
    for region, name in enumerate(UNLOCKED):
        keys[regime == codes[name]] = region
    return keys


# Any other variable.

_MANY = [to_hex(colour) for colour in colormaps["tab20"](range(20))]


def colour_variable(plane: Plane, name: str) -> frame.Colouring:
    """Colour any variable. Labels get swatches, and numbers a colour bar."""
    array = plane.cube[name]
    if extra := within_cell(array) & set(array.dims):
        raise InputError(f"{name} has a value for each {extra.pop()}. Choose one with .sel()")
    values = plane.sample(lambda read: read(name).astype(np.float64))
    if name != VALID and marks_invalid(plane.cube):
        values[plane.sample(lambda read: read(VALID) == 0)] = np.nan
    codes = label_codes(plane.cube, name) if "flag_meanings" in array.attrs else {}
    codes = {"false": 0, "true": 1} if array.dtype == bool else codes
    missing = ~np.isin(values, list(codes.values())) if codes else ~np.isfinite(values)
    swatches = [frame.missing_swatch()] * bool(missing.any())
    if not codes:
        scale = ScalarMappable(cmap="viridis")
        rgba = scale.to_rgba(np.ma.masked_array(values, missing), bytes=True)
        bar = frame.ColourBar(scale, frame.with_units(name, array))
        return frame.Colouring(values, rgba, missing, swatches, bar)
    colours = np.resize(
        style.PALETTE if len(codes) <= len(style.PALETTE) else _MANY, max(codes.values()) + 1
    )
    rgba = frame.as_bytes(colours)[np.where(missing, 0, values).astype(int)]
    found = {style.literal(word.replace("_", " ")): c for word, c in codes.items() if c in values}
    swatches[:0] = [frame.swatch(word, colours[code]) for word, code in found.items()]
    return frame.Colouring(values, rgba, missing, swatches)


@style.journal_style()
def draw_variable(ax: Axes, plane: Plane, legend: bool, name: str) -> None:
    colouring = colour_variable(plane, name)
    bar, words = colouring.bar, plane.cube[name].attrs.get("long_name", name)
    frame.frame(ax, plane, style.as_title(words), bar.label if bar else "")
    if bar and not plane.y:
        values = np.where(colouring.missing, np.nan, colouring.values)[0]
        ax.stairs(values, plane.x.in_data(plane.x.edges), baseline=None, color=style.BLUE)
    else:
        frame.paint(ax, plane, colouring.rgba)
        if bar and legend:
            frame.colour_bar(ax, bar)
    frame.mark_missing(ax, plane, colouring.missing)
    if legend:
        frame.legend_below(ax, colouring.swatches)
    frame.settle(ax)


# Each kind of map by name.


_DRAW: dict[str, Callable[[Axes, Plane, bool], None]] = {
    "zones": draw_zones,
    "nib": draw_nib,
    "lyapunov": draw_lyapunov,
    "entrainment": draw_entrainment,
    "staircase": draw_staircase,
    "certainty": draw_certainty,
    "match": draw_match,
}
_COLOUR: dict[str, Callable[[Plane], frame.Colouring]] = {
    "zones": colour_zones,
    "lyapunov": colour_lyapunov,
    "entrainment": colour_entrainment,
    "match": colour_match,
}
# In inches, by the number of axes.
SIZES = {1: (style.TWO_COLUMNS, 2.4), 2: (style.TWO_COLUMNS, 4.4)}


def draw_map(kind: str, ax: Axes, plane: Plane, legend: bool = True) -> None:
    _DRAW.get(kind, partial(draw_variable, name=kind.removeprefix(OF_VARIABLE)))(ax, plane, legend)


def colour_map(kind: str, plane: Plane) -> frame.Colouring:
    """Compute the pixels that `draw_map` would paint."""
    return _COLOUR.get(kind, partial(colour_variable, name=kind.removeprefix(OF_VARIABLE)))(plane)


def plot(
    kind: str, cube: xr.Dataset, ax: Axes | None, x: str | None, legend: bool, outlines: Any
) -> Axes:
    for name in KINDS.get(kind, [kind.removeprefix(OF_VARIABLE)]):
        variable(cube, name)
    plane = plane_of(cube, [x] if x else [], most_axes=1 if kind in LINES else 2)
    if ax is None:
        import matplotlib.pyplot as plt  # Only now, since it chooses a backend.

        with style.journal_style():
            _, ax = plt.subplots(figsize=SIZES[2 if plane.y or kind in LINES else 1])
    draw_map(kind, ax, replace(plane, outlines=outlines), legend)
    return ax
