"""The job that draws a sweep: all the figures of one of its curves, into files."""

import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask
import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from parasweep._io.files import write_text
from parasweep.cubes.spec import Spec, parse_sweep
from parasweep.errors import unknown
from parasweep.plotting import frame
from parasweep.plotting.curves import draw_definition
from parasweep.plotting.maps import SIZES, draw_map
from parasweep.plotting.plane import plane_of
from parasweep.plotting.style import TWO_COLUMNS, freeze_layout, journal_style, save
from parasweep.plotting.view import (
    CURVE,
    LINES,
    NOTE,
    FigureSettings,
    View,
    choose_view,
    curve_name,
    jobs_of,
    kinds_of,
    stem_of,
)
from parasweep.queries.curves import certainty
from parasweep.queries.summaries import describe_cell

_PANEL_HEIGHT, _MARGINS = 2.3, 1.3  # In inches.
_PANELS_IN_COLUMN = 3


@journal_style()
def draw_figures(cube: xr.Dataset, settings: FigureSettings, job: str, folder: Path) -> None:
    """Write the files that `plan_figures` lists for `job`, from a whole cube."""
    spec = parse_sweep(json.loads(cube.attrs["config"]), {})
    if job not in jobs_of(spec):
        raise unknown("curve", job, jobs_of(spec))
    view = choose_view(spec, settings)
    if "prc" in spec.dims:
        cube = cube.sel(prc=job)
    folder.mkdir(parents=True, exist_ok=True)
    for kind in kinds_of(spec, view, job):
        stem = folder / stem_of(spec, kind, job)
        if kind == NOTE:
            words = describe_cell(cube.isel(view.held), {})
            note = f"There is no axis to draw a map along. The one cell:\n\n{words}\n"
            write_text(Path(f"{stem}.txt"), note)
            continue
        # One core reads one tile at a time. Naming the scheduler would import `distributed`.
        with _own_garbage_only(), dask.config.set(scheduler=dask.get):
            if kind == CURVE:
                save(_curve_figure(spec, curve_name(spec, job)), stem)
            else:
                save((_lines_figure if kind in LINES else _map_figure)(kind, cube, view), stem)


@contextmanager
def _own_garbage_only() -> Iterator[None]:
    """Free each figure before the next, and spare the collector the objects of all the imports."""
    gc.freeze()
    try:
        yield
        gc.collect()
    finally:
        gc.unfreeze()


def _map_figure(kind: str, cube: xr.Dataset, view: View) -> Figure:
    figure = _new_figure(SIZES[len(view.axes)])
    if kind == "certainty":
        cube = cube.assign(certainty=certainty(cube, None))
    draw_map(kind, figure.subplots(), plane_of(cube.isel(view.held), view.axes))
    return freeze_layout(figure)


def _curve_figure(spec: Spec, name: str) -> Figure:
    figure = _new_figure((TWO_COLUMNS, 4))
    draw_definition(figure.subplots(), name, spec.curves[name], legend=True)
    return figure


def _lines_figure(kind: str, cube: xr.Dataset, view: View) -> Figure:
    count = len(view.lines)
    columns = -(-count // _PANELS_IN_COLUMN)
    rows = -(-count // columns)
    figure = _new_figure((TWO_COLUMNS, _MARGINS + rows * _PANEL_HEIGHT))
    for place, line in enumerate(view.lines, 1):
        ax = figure.add_subplot(rows, columns, place)
        draw_map(kind, ax, plane_of(cube.isel(line), view.axes[:1]), legend=place == count)
    frame.settle(ax)
    return freeze_layout(figure)


def _new_figure(size: tuple[float, float]) -> Figure:
    """At the resolution of the PNG, so that text is measured once for layout and drawing."""
    return Figure(size, dpi=mpl.rcParams["savefig.dpi"])
