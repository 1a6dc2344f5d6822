"""The figures beside the map, and the map for a journal, are drawn as the library draws them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parasweep.core.nib import commonest
from parasweep.explorer.cells import cells_of, interruptible, one_cell
from parasweep.explorer.jobs import Work
from parasweep.explorer.picture import Histogram, derived, require_record
from parasweep.explorer.view import View
from parasweep.models.circle.model import CircleModel
from parasweep.models.heart.model import HeartModel
from parasweep.orbits.figures import draw_ecg, draw_transitions
from parasweep.orbits.result import orbit
from parasweep.plotting.files import new_figure, save
from parasweep.plotting.maps import SIZES, draw_map
from parasweep.plotting.plane import MOST_PIXELS, plane_of
from parasweep.plotting.style import BLUE, ORANGE, dots, explain_empty, journal_style
from parasweep.queries.summaries import findings
from parasweep.records.analysis import Analysis, analyze
from parasweep.records.day_figure import day_figure
from parasweep.records.figures import heartprint_figure
from parasweep.simulation import simulate

FOR_A_JOURNAL = (600, 400)
"""A saved figure has so many cells, where they are computed."""
WIDTH, _RECORD_WIDTH, _DPI = 4.7, 6.0, 200
_STRIP_BEATS, _MOST_TRANSITIONS, _FEWEST_BARS = 40, 8, 10
_MOST_BEATS = 200_000

# Matplotlib's settings and caches belong to the whole process.
_matplotlib = threading.Lock()


@contextmanager
def drawing() -> Iterator[None]:
    with _matplotlib, journal_style():
        yield


def as_png(figure: Figure) -> bytes:
    figure.savefig(file := BytesIO(), format="png", dpi=_DPI, pil_kwargs={"compress_level": 1})
    return file.getvalue()


@dataclass(frozen=True)
class Details:
    """This is a table of findings, and their figure once it is drawn."""

    rows: list[tuple[str, str]]
    png: bytes | None = None


def details_of(view: View, record: Histogram | None, work: Work) -> Iterator[Details]:
    """Yield the chosen cell's findings at once, and then again with its figure."""
    cell = derived(one_cell(view, work).expand_dims("cell"), view, record).isel(cell=0).compute()
    yield Details(rows := list(findings(cell)))
    work.check()
    with drawing():
        figure = cell_figure(view, cell, record)
        png = as_png(figure) if figure else None
    yield Details(rows, png)


def cell_figure(view: View, cell: xr.Dataset, record: Histogram | None) -> Figure | None:
    """Draw the chosen cell. A user's own model has no beats to show, but it may have NIB."""
    assert view.cell
    keys, has_nib = view.keys(*view.cell), "nib_prob" in cell
    heights: tuple[float, ...]
    if isinstance(view.model, CircleModel | HeartModel):
        layout, heights = (["ee", "ch", "ct"], (1, 1, 1.15)) if has_nib else (["e", "c"], (1, 2))
    elif has_nib:
        layout, heights = ["h"], (1,)
    else:
        return None
    figure = Figure((WIDTH, 3.7 if len(layout) > 1 else 2), layout="constrained")
    panels = figure.subplot_mosaic(";".join(layout), height_ratios=heights)
    if has_nib:
        _draw_histogram(panels["h"], cell, record)
    if isinstance(view.model, CircleModel):
        found = orbit(**keys)
        found.plot_ecg(panels["e"], min(_STRIP_BEATS, len(found.phases)))
        found.plot_cobweb(panels["c"]).set_aspect("auto")
        panels["c"].set_title("Cobweb", loc="left")
        if has_nib:
            found.plot_transitions(panels["t"])
    elif isinstance(view.model, HeartModel):
        _draw_heart(panels, keys)
    for name, title in (("e", "ECG strip"), ("h", "NIB histogram"), ("t", "Transitions")):
        if name in panels:
            panels[name].set_title(title if has_nib else "Stimuli and discharges", loc="left")
    return figure


def _draw_histogram(ax: Axes, cell: xr.Dataset, record: Histogram | None) -> None:
    probability = cell["nib_prob"].to_series()
    ax.set(xlabel="NIB", ylabel="Share")
    if not probability.any():
        is_beyond = float(cell.get("nib_overflow", 0)) > 0
        explain_empty(ax, f"all above {probability.index.max()}" if is_beyond else "no interval")
        return
    ax.bar(probability.index, probability, color=BLUE, label="cell")
    last = max(probability.index[probability > 0.005].tolist(), default=probability.index.max())
    if record:
        shares = np.array(list(record.values())) / sum(record.values())
        ax.plot(list(record), shares, "o", color=ORANGE, markersize=3, label="record")
        ax.legend(handlelength=1, borderaxespad=0)
    ax.set_xlim(-0.7, max(last + 1, _FEWEST_BARS))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _draw_heart(panels: dict[str, Axes], keys: dict[str, Any]) -> None:
    """Draw a beat-by-beat model, in which successive coupling intervals replace the cobweb."""
    keys["beats"] = min(keys["beats"], _MOST_BEATS)
    beats = simulate(**keys)
    ts = float(np.mean(keys.get("sinus_intervals") or keys["ts"]))
    time = (beats.time - beats.time[0]) / ts
    draw_ecg(panels["e"], time[time <= _STRIP_BEATS], beats.kind[time <= _STRIP_BEATS], None)
    analysis = analyze(beats, keys.get("interpolated", "count"))
    intervals = analysis.ectopy.intervals.where(analysis.ectopy.intervals.valid)
    nibs, counts = np.unique(intervals.nib, return_counts=True)
    shown = commonest(dict(zip(nibs.tolist(), counts.tolist(), strict=True)), _MOST_TRANSITIONS)
    draw_transitions(panels["t"], analysis.transitions.labelled(), shown)
    dots(panels["c"], intervals.opening_coupling, intervals.coupling, BLUE)
    panels["c"].set(xlabel="Coupling interval (s)", ylabel="The next (s)")
    panels["c"].set(xlim=(0, 1.1 * ts), ylim=(0, 1.1 * ts))
    panels["c"].set_title("Return map", loc="left")


def record_figures(analysis: Analysis) -> list[bytes]:
    """Draw a record's heartprint and its day."""
    with drawing():
        figures = heartprint_figure(analysis.heartprint), day_figure(analysis)
        for figure, height in zip(figures, (3.4, 5.4), strict=True):
            figure.set_size_inches(_RECORD_WIDTH, height)  # Smaller, so that the text is larger.
        return list(map(as_png, figures))


def journal_figure(view: View, record: Histogram | None, suffix: str, work: Work) -> bytes:
    """Draw the map as the workflow would, in a file whose `suffix` is "png" or "pdf"."""
    *_, cells = cells_of(view, MOST_PIXELS, work, FOR_A_JOURNAL)
    cube = derived(interruptible(cells.plane.cube, work), view, record)
    require_record(view, cube)
    plane = plane_of(cube, view.axes, even=True)
    with drawing(), TemporaryDirectory() as folder:
        figure = new_figure(SIZES[2])
        draw_map(view.colour, figure.subplots(), plane)
        save(figure, Path(folder, "map"))
        return Path(folder, f"map.{suffix}").read_bytes()
