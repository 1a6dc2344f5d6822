"""The figures of a sampled cube: Sobol indices, shares, and the samples as dots."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from parasweep.core.parameters import Array, check_keys
from parasweep.cubes.samples import TABLE
from parasweep.cubes.sampling import SALTELLI, group_size
from parasweep.cubes.variables import (
    SAMPLE,
    SAMPLING,
    axes_of,
    coordinate,
    count_invalid,
    has_samples,
    label_codes,
    sampled_parameters,
    within_cell,
)
from parasweep.errors import InputError
from parasweep.plotting import frame, style
from parasweep.plotting.zones import NAMED_RHYTHMS, RHYTHM_COLOURS, zones_of_cells

MOST_DOTS = 8192
MOST_PAIRED = 8
_DOTS_IN_ALL = 55_000  # More would be too small to show their colours.
_LETTERS_IN_LINE = 110
_COLUMNS, _BINS, _FEWEST_IN_BIN = 4, 12, 8
_RHYTHM_COLOURS = dict(zip(NAMED_RHYTHMS, ["#5E5E5E", *RHYTHM_COLOURS[1:]], strict=True))
_OTHER_COLOURS = (style.GREEN, style.PURPLE, style.YELLOW, "#7A5195")
_BARS = (("first_order", "first order", style.BLUE), ("total_order", "total", style.ORANGE))
_REST, _INVALID, _NO_VALUE = "#DADADA", "refused by the model", "no value"

NewFigure = Callable[[], Figure]
"""This is called once all is checked, so that an error leaves no empty figure in a notebook."""


def _only(dim: str, values: xr.DataArray | xr.Dataset) -> Any:
    """Drop the dimensions of one value, and refuse any other but `dim`."""
    sizes = dict(values.sizes) if isinstance(values, xr.DataArray) else axes_of(values)
    others = {name: size for name, size in sizes.items() if name != dim}
    if several := [f"{name} ({size})" for name, size in others.items() if size != 1]:
        raise InputError(f"this plot has no place for the axis {several[0]}. Choose one value")
    return values.squeeze(list(others))


def heading(captions: frame.Captions, title: str) -> str:
    """Add the model, the curve and the values that are held to a title."""
    subject = captions.subject().removesuffix("curve custom").removesuffix(", ")
    lines = [", ".join(filter(None, [title, subject]))]
    return "\n".join([*lines, *frame.wrap(captions.held(), _LETTERS_IN_LINE).splitlines()])


@style.journal_style()
def draw_indices(
    ax: Axes | None, cube: xr.Dataset, indices: xr.Dataset, legend: bool = True
) -> Axes:
    """Draw both Sobol indices of each parameter as bars, with their ranges."""
    indices = _only("parameter", indices)
    names, captions = indices["parameter"].values.tolist(), frame.captions_of(cube)
    places = np.arange(len(names))
    ax = style.axes_or_new(ax, 0.2 + 0.04 * len(names))
    for shift, (order, _, colour) in zip((-0.19, 0.19), _BARS, strict=True):
        ax.barh(places + shift, indices[order].fillna(0), 0.36, color=colour)
        ends = indices[f"{order}_lower"], indices[f"{order}_upper"]
        ax.hlines(places + shift, *ends, color=frame.INK, linewidth=0.7)
    ax.axvline(0, color=frame.INK, linewidth=0.5)
    ax.set_yticks(places, [captions.axis_label(name, 0) for name in names])
    left, right = ax.get_xlim()
    ax.set(xlim=(min(left, -0.02), max(right, 1.02)), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel("Sobol index, with 95 % range")
    ax.set_title(textwrap.fill(style.as_title(indices.attrs["result"]), 40), loc="left")
    if indices["total_order"].isnull().all():
        frame.remark(ax, "the same at all points")
    elif "too few" in indices.attrs["note"]:
        ax.set_xlabel(f"{ax.get_xlabel()} (too few samples)")
    if legend:
        frame.legend_below(ax, index_swatches())
    return ax


def index_swatches() -> list[Patch]:
    return [frame.swatch(label, colour) for _, label, colour in _BARS]


def legend_under(figure: Figure, handles: Sequence[Artist]) -> None:
    place: Any = "outside lower center"
    if handles:
        figure.legend(handles=handles, loc=place, ncols=min(len(handles), 5))


@style.journal_style()
def draw_shares(ax: Axes | None, cube: xr.Dataset, shares: xr.DataArray) -> Axes:
    """Draw the share of each label as a bar, with its range."""
    name = str(shares.dims[-1])
    shares = 100 * (chosen := _only(name, shares).compute())
    labels, places = shares[name].values.tolist(), np.arange(shares.size)
    ax = style.axes_or_new(ax, 0.35)
    colours = [_RHYTHM_COLOURS.get(each, style.GREY) for each in labels]
    ax.barh(places, shares.fillna(0), 0.7, color=colours, alpha=0.7)
    ends = [100 * chosen.coords.get(end, chosen) for end in ("lower", "upper")]
    ax.hlines(places, *ends, color=frame.INK, linewidth=0.8)
    for place, share, end in zip(places, shares.values, np.fmax(ends[1], shares), strict=True):
        if np.isfinite(share):
            text = f"{share:.1f} %" if share >= 1 else f"{share:.2g} %"
            ax.annotate(text, (end, place), (3, 0), textcoords="offset points", va="center")
    ax.set_yticks(places, [style.literal(each.replace("_", " ")) for each in labels])
    ax.set(xlim=(0, 1.15 * ax.get_xlim()[1]), ylim=(len(labels) - 0.5, -0.5))
    valid = "valid " * bool(count_invalid(cube))
    ranges = ", with 95 % range" * ("lower" in chosen.coords)
    ax.set_xlabel(f"Share of the {valid}cells (%){ranges}")
    ax.set_title(heading(frame.captions_of(cube), style.as_title(name)), loc="left")
    return ax


# The samples as dots.


def _dots_of(cube: xr.Dataset, names: Sequence[str] | None) -> tuple[list[str], Array]:
    """Choose the parameters to show, and the places of the samples that get a dot."""
    if not has_samples(cube):
        raise InputError("this plot needs a dimension of samples, and the cube has none")
    sampled = sampled_parameters(cube)
    names = [names] if isinstance(names, str) else list(names or sampled)
    check_keys(names, sampled, "sampled parameter")
    places, method = np.arange(cube.sizes[SAMPLE]), cube[SAMPLE].attrs[SAMPLING]
    if method == SALTELLI:  # Its other points repeat the values of these, and would draw stripes.
        independent = cube[SAMPLE].to_numpy() % group_size(method, len(sampled)) < 2
        places = places[independent] if independent.any() else places
    if not len(places):
        raise InputError("this selection has no sample")
    return names, _thinned(cube, places, MOST_DOTS)


def _thinned(cube: xr.Dataset, places: Array, most: int) -> Array:
    """Keep few enough places. Drawn points fill the space from their start, unlike sorted rows."""
    step = math.ceil(len(places) / most) if cube[SAMPLE].attrs[SAMPLING] == TABLE else 1
    return places[::step][:most]


def _count(cube: xr.Dataset, places: Array) -> str:
    total = cube.sizes[SAMPLE]
    return f"{len(places):,}{f' of {total:,}' * (len(places) < total)} samples"


class _Scale:
    """A scale sets up the axis of one sampled parameter, and places each dot along it."""

    def __init__(self, captions: frame.Captions, name: str, places: Array) -> None:
        values = coordinate(captions.cube, name).to_numpy()[places]
        self.label, self.words = captions.axis_label(name, 0), []
        if values.dtype.kind not in "fiu":
            words, values = np.unique(values.astype(object), return_inverse=True)
            self.words = [style.literal(each) for each in words]
        samples = captions.spec.samples if captions.spec else None
        spans = samples.design.spans if samples and samples.design else {}
        self.is_log = any(each.name == name and span.log for each, span in spans.items())
        self.values = values

    def apply(self, ax: Axes, which: str, panels: int, has_label: bool = True) -> None:
        """Set up an axis of one of so many `panels` in a row."""
        axis = ax.xaxis if which == "x" else ax.yaxis
        if self.words:
            axis.set_ticks(range(len(self.words)), self.words)
        elif self.is_log:
            ax.set(**{f"{which}scale": "log"})
            decades = np.ptp(np.log10(self.values))
            subs = (1,) if decades > 1.5 else (1, 2, 5) if decades > 0.7 else range(1, 10)
            axis.set_major_locator(LogLocator(subs=subs, numticks=4 if decades > 3 else None))
            axis.set_major_formatter(lambda value, _: frame.tick_text(value))
            axis.set_minor_formatter(NullFormatter())
        else:
            is_whole = self.values.dtype.kind == "i"
            axis.set_major_locator(
                MaxNLocator(max(12 // panels, 3), steps=[1, 2, 2.5, 5, 10], integer=is_whole)
            )
        axis.set_label_text(self.label if has_label else "")
        axis.set_tick_params(label1On=has_label, labelsize=7)


def _dot_size(count: int, panels_in_row: float) -> float:
    """Choose the area of a dot in square points, so that the dots cover part of a panel."""
    return float(np.clip(0.5 * (430 / panels_in_row) ** 2 / count, 0.7, 14))


@style.journal_style()
def draw_scatter(
    new: NewFigure, cube: xr.Dataset, result: xr.DataArray, names: Sequence[str] | None
) -> Figure:
    """Draw a result against each parameter, with its mean as a line."""
    names, places = _dots_of(cube, names)
    values = _only(SAMPLE, result).isel({SAMPLE: places}).to_numpy()
    is_zone, captions = "is_zone" in result.attrs, frame.captions_of(cube)
    has_value = np.isfinite(values)
    rows = -(-len(names) // _COLUMNS)
    columns = -(-len(names) // rows)
    figure = new()
    figure.set_size_inches(style.TWO_COLUMNS, 0.8 + 1.8 * rows)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for ax in grid.flat[len(names) :]:
        ax.remove()
    for ax, name in zip(grid.flat, names, strict=False):
        scale = _Scale(captions, name, places)
        x, y = scale.values[has_value], values[has_value]
        if not is_zone:  # Dots at 0 and 1 would only hide the line.
            size = 0.5 * _dot_size(len(places), _COLUMNS)
            ax.scatter(x, y, size, style.BLUE, linewidths=0, alpha=0.5, rasterized=True)
        centres, means, errors = _binned(x, y)
        line = "none" if scale.words else "-"
        ax.errorbar(centres, means, errors, color=style.VERMILION, marker=".", linestyle=line)
        scale.apply(ax, "x", columns)
    name = str(result.name or "result")
    figure.supylabel("Share of the samples" if is_zone else frame.with_units(name, result), size=8)
    grid[0, 0].set_ylim(bottom=0 if is_zone else None)
    lacking = f", {(~has_value).sum():,} of them with no finite value" * (not has_value.all())
    key = f"{_count(cube, places)}{lacking}. Orange: the mean, ± 2 standard errors"
    figure.supxlabel(key, fontsize=7)
    title = heading(captions, style.as_title(result.attrs.get("long_name", name)))
    figure.suptitle(title, fontsize=9)
    return figure


def _binned(x: Array, y: Array) -> Array:
    """Find the middle, the mean and two standard errors in bins that hold about equal counts."""
    edges = np.unique(x)
    if len(edges) > _BINS or x.dtype.kind == "f":
        shares = np.linspace(0, 1, min(_BINS, len(x) // _FEWEST_IN_BIN), endpoint=False)
        edges = np.quantile(x, shares) if len(shares) > 1 else edges[:0]
    bins = np.digitize(x, edges) if len(edges) else np.zeros(0, int)
    groups = [rows for each in np.unique(bins) if (rows := bins == each).sum() > 1]
    rows = [(np.median(x[g]), y[g].mean(), 2 * y[g].std(ddof=1) / g.sum() ** 0.5) for g in groups]
    return np.reshape(rows, (-1, 3)).T


@style.journal_style()
def draw_pairs(
    new: NewFigure, cube: xr.Dataset, result: xr.DataArray | None, names: Sequence[str] | None
) -> Figure:
    """Draw the samples in the plane of each pair of parameters, coloured by zone or by `result`."""
    # A model lists its more interesting parameters last.
    names, places = _dots_of(cube, names or sampled_parameters(cube)[-MOST_PAIRED:])
    if not 2 <= len(names) <= MOST_PAIRED:
        raise InputError(f"parameters: pairs take 2 to {MOST_PAIRED}, not {len(names)}")
    side, captions = len(names) - 1, frame.captions_of(cube)
    places = _thinned(cube, places, _DOTS_IN_ALL // side**2)
    scales = [_Scale(captions, name, places) for name in names]
    title, colours, key = _colours(cube, result, places)
    figure = new()
    figure.set_size_inches(style.TWO_COLUMNS, min(3.2 + 1.3 * side, 7.6))
    grid = figure.add_gridspec(side, side)
    is_refused = colours[:, 3] == 0
    size, axes = _dot_size(len(places), max(side, 1.6)), []
    # Grey dots go first, and all others keep their order, so that no zone hides another.
    order = np.argsort((colours != frame.as_bytes(_REST)).any(axis=1), kind="stable")
    for (i, x), (j, y) in combinations(enumerate(scales), 2):
        axes.append(ax := figure.add_subplot(grid[j - 1, i]))
        marks: dict[str, Any] = {"marker": "x", "linewidths": 0.3}
        ax.scatter(x.values[is_refused], y.values[is_refused], size, "#858585", **marks)
        marks |= {"marker": "o", "linewidths": 0}
        ax.scatter(x.values[order], y.values[order], size, colours[order] / 255, **marks)
        x.apply(ax, "x", side, j == side)
        y.apply(ax, "y", side, i == 0)
        ax.margins(0.02)
    handles = []
    if isinstance(key, frame.ColourBar):
        figure.colorbar(key.scale, ax=axes, label=key.label, aspect=40, pad=0.015)
    else:
        handles = [_handle(style.literal(label), colour, "o") for label, colour in key.items()]
    if is_refused.any():
        handles.append(_handle(_INVALID if count_invalid(cube) else _NO_VALUE, "#858585", "x"))
    legend_under(figure, handles)
    figure.suptitle(heading(captions, f"{title} in {_count(cube, places)}"), fontsize=9)
    return figure


def _handle(label: str, colour: str, marker: str) -> Line2D:
    return Line2D([], [], color=colour, marker=marker, markersize=4, linestyle="", label=label)


def _colours(
    cube: xr.Dataset, result: xr.DataArray | None, places: Array
) -> tuple[str, Array, frame.ColourBar | dict[str, str]]:
    """Return a title, the colour of each dot, which is clear where it has no value, and a key."""
    if result is None:
        title, names = _zone_names(_only(SAMPLE, cube).isel({SAMPLE: places}))
    else:
        chosen = _only(SAMPLE, result).isel({SAMPLE: places})
        values, words = (
            chosen.to_numpy(),
            str(result.attrs.get("long_name", result.name or "result")),
        )
        title = style.as_title(words)
        if "flag_meanings" in result.attrs:
            names = _label_names(values, label_codes(result.to_dataset(name="labels"), "labels"))
        elif "is_zone" in result.attrs:
            names = [{0: "other", 1: words.replace(" ", "_")}.get(each, "") for each in values]
        else:
            scale = ScalarMappable(Normalize(), "viridis")
            bar = frame.ColourBar(scale, frame.with_units(str(result.name or ""), result))
            return title, scale.to_rgba(np.ma.masked_invalid(values), bytes=True), bar

    counts = Counter(name for name in names if name not in ("", "other", "scattered"))
    key = {name: colour for name, colour in _RHYTHM_COLOURS.items() if name in counts}
    spare = _OTHER_COLOURS if key else (style.BLUE, style.VERMILION, style.ORANGE, *_OTHER_COLOURS)
    key |= zip((name for name, _ in counts.most_common() if name not in key), spare, strict=False)
    colours = frame.as_bytes([key.get(name, _REST) if name else "none" for name in names])
    key |= {"other": _REST} if {*names} - {"", *key} else {}
    return title, colours, {name.replace("_", " "): colour for name, colour in key.items()}


def _label_names(values: Array, codes: dict[str, int]) -> list[str]:
    words = {code: word for word, code in codes.items()}
    return [words.get(each, "") for each in values.tolist()]


def _zone_names(cells: xr.Dataset) -> tuple[str, list[str]]:
    """Name the NIB zone of each cell, or else its N:M tongue. A cell with no value gets ""."""
    cells = cells.transpose(SAMPLE, ..., *(within_cell(cells) & {*cells.dims}))
    if "nib_top" in cells:
        zoning = zones_of_cells(cells)
        names = {zone: zoning.name(zone).replace(" ", "_") for zone in np.unique(zoning.zones)}
        is_known = cells["rhythm"].to_numpy() >= 0
        named = [names[zone] or "other" for zone in zoning.zones]
        worded = (f"NIB {name}" if name[0].isdigit() else name for name in named)
        return "Zones", [
            name * known for name, known in zip(worded, is_known.tolist(), strict=True)
        ]
    regimes = _label_names(cells["regime"].to_numpy(), label_codes(cells, "regime"))
    cycles = zip(cells["cycle_sinus"].to_numpy(), cells["cycle_ectopic"].to_numpy(), strict=True)
    return "Tongues", [
        f"{n:.0f}:{m:.0f}" if regime == "entrained" else regime
        for regime, (n, m) in zip(regimes, cycles, strict=True)
    ]
