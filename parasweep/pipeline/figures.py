"""The job that draws a sweep: the figures of one of its curves, into files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from parasweep._io.files import write_text
from parasweep._io.lazy import Cells, lazy_variable
from parasweep.core.parameters import Array
from parasweep.core.prc_input import RESAMPLE
from parasweep.cubes.reader import open_stored
from parasweep.cubes.spec import Spec
from parasweep.cubes.stored import read_cube
from parasweep.cubes.tasks import run_tasks
from parasweep.errors import InputError
from parasweep.pipeline.overview import Overview
from parasweep.plotting import frame
from parasweep.plotting.curves import draw_definition
from parasweep.plotting.files import freeze_layout, new_figure, save
from parasweep.plotting.maps import SIZES, draw_map
from parasweep.plotting.plane import plane_of
from parasweep.plotting.style import TWO_COLUMNS, journal_style
from parasweep.plotting.view import (
    CURVE,
    KINDS,
    LINES,
    NOTE,
    OUTLINED,
    FigureSettings,
    View,
    choose_view,
    curve_name,
    kinds_of,
    stem_of,
)
from parasweep.queries.curves import certainty
from parasweep.queries.summaries import describe_cell

_PANEL_HEIGHT, _MARGINS = 2.3, 1.3  # In inches.
_PANELS_IN_COLUMN = 3
_RESAMPLES_AT_ONCE = 50


def draw_curve(
    path: Path,
    overview: Overview | None,
    settings: FigureSettings,
    job: str,
    folder: Path,
    threads: int,
    outlines: Sequence[Path] = (),
) -> None:
    """Draw all figures of one curve of the cube at `path`, or of the "all" that stands for it.

    `outlines` holds the table of the curve's exact borders, if the config asks for them.
    """
    if not (stored := read_cube(path)) or not (spec := stored.spec):
        raise InputError(f"there is no sound cube at {path}. Run again")
    cube, layout, entries = open_stored(stored)[stored.variables], stored.layout, stored.entries()
    if overview:  # The compute jobs have made it, unless the settings have changed since.
        cube = overview.laid_over(cube, stored)
        overview.keep_only({overview.file(layout, *each) for each in entries.items()})
        if "prc" in spec.dims:
            row = spec.values["prc"].tolist().index(job) // layout.shard[0]
            entries = {n: each for n, each in entries.items() if layout.shard_index(n)[0] == row}
        add = partial(overview.add, path, layout, spec.variables)
        run_tasks(lambda shard: add(shard, entries[shard]), list(entries), lambda _: None, threads)
    view = choose_view(spec, settings)
    borders = pd.read_csv(outlines[0]) if outlines else None
    for kind in kinds_of(spec, view, job):
        draw_figure(cube, spec, view, job, kind, folder, borders if kind in OUTLINED else None)


@journal_style()
def draw_figure(
    cube: xr.Dataset,
    spec: Spec,
    view: View,
    job: str,
    kind: str,
    folder: Path,
    outlines: pd.DataFrame | None = None,
) -> None:
    """Write one of the figures that `plan_figures` lists for `job`, from a whole cube."""
    if "prc" in spec.dims:
        cube = cube.sel(prc=job)
    stem = folder / stem_of(spec, kind, job)
    if kind == NOTE:
        words = describe_cell(cube.isel(view.held), {})
        note = f"There is no axis to draw a map along. The one cell:\n\n{words}\n"
        write_text(Path(f"{stem}.txt"), note)
        return
    if kind == CURVE:
        save(_curve_figure(spec, curve_name(spec, job)), stem)
    elif spec.samples:
        from parasweep.pipeline.sample_figures import sample_figure  # Maps start without it.

        save(sample_figure(kind, cube.isel(view.held), spec), stem)
    elif kind in LINES:
        save(_lines_figure(kind, cube, view), stem)
    else:
        save(_map_figure(kind, cube, view, outlines), stem)


def _map_figure(kind: str, cube: xr.Dataset, view: View, outlines: pd.DataFrame | None) -> Figure:
    figure = new_figure(SIZES[len(view.axes)])
    if kind == "certainty":
        cube = cube.assign(certainty=_lazy_certainty(cube))
    plane = replace(plane_of(cube.isel(view.held), view.axes), outlines=outlines)
    draw_map(kind, figure.subplots(), plane)
    return freeze_layout(figure)


def _lazy_certainty(cube: xr.Dataset) -> xr.Variable:
    """Compute the certainty only of the cells that are drawn, from a few resamples at a time."""
    names = ["nib_top", "rhythm"] if "nib_top" in cube else list(KINDS["entrainment"])
    like = cube[names[1]].isel({RESAMPLE.name: 0})
    others = np.arange(1, cube.sizes[RESAMPLE.name])
    batches = np.array_split(others, -(-len(others) // _RESAMPLES_AT_ONCE))

    def read(cells: Cells) -> Array:
        tile = cube[names].isel(dict(zip(like.dims, cells, strict=True)))
        shares = [
            certainty(tile.isel({RESAMPLE.name: [0, *some]}).load(), None) for some in batches
        ]
        return np.asarray(np.average(shares, axis=0, weights=list(map(len, batches))))

    return lazy_variable(like.dims, like.shape, float, read)


def _curve_figure(spec: Spec, name: str) -> Figure:
    figure = new_figure((TWO_COLUMNS, 4))
    draw_definition(figure.subplots(), name, spec.curves[name], legend=True)
    return figure


def _lines_figure(kind: str, cube: xr.Dataset, view: View) -> Figure:
    count = len(view.lines)
    columns = -(-count // _PANELS_IN_COLUMN)
    rows = -(-count // columns)
    figure = new_figure((TWO_COLUMNS, _MARGINS + rows * _PANEL_HEIGHT))
    for place, line in enumerate(view.lines, 1):
        ax = figure.add_subplot(rows, columns, place)
        draw_map(kind, ax, plane_of(cube.isel(line), view.axes[:1]), legend=place == count)
    frame.settle(ax)
    return freeze_layout(figure)
