"""A picture shows cells as pixels in the figures' colours, with names, marks and words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from parasweep._io.lazy import Cells as Indices
from parasweep._io.lazy import lazy_variable
from parasweep.core.parameters import Array
from parasweep.cubes.variables import axes_of
from parasweep.errors import InputError
from parasweep.explorer.cells import Cells, Size, interruptible
from parasweep.explorer.jobs import Work
from parasweep.explorer.view import BURDEN, MATCH, View
from parasweep.plotting import frame
from parasweep.plotting.maps import colour_map
from parasweep.plotting.plane import Plane, Scale
from parasweep.plotting.regions import find_patches
from parasweep.plotting.view import OF_VARIABLE
from parasweep.queries import patient
from parasweep.queries.summaries import findings

Histogram = Mapping[int, float]
Columns = dict[str, list[Any]]

NEARLY_AS_NEAR, FARTHEST = 0.05, 0.5
"""A cell is marked if its distance is within the first of the least, and below the second."""
_MARK_PIXELS = 7
_MOST_NAMED, _LETTER_PIXELS, _LINE_PIXELS = 60, 6.6, 10.0
_FLATTER = 2.5  # A name is wider than it is high.
_SHADE = 0.8


@dataclass(frozen=True, eq=False)
class Picture:
    view: View
    cells: Cells
    colouring: frame.Colouring
    rgba: Array
    names: Columns
    marks: Columns
    """These cells match the record, the nearest first."""
    least_distance: float | None

    def cell_at(self, x: float, y: float) -> xr.Dataset | None:
        """Give the cell whose colour is at this place."""
        plane = self.cells.plane
        assert plane.y
        pixels = [(scale, _pixel(scale, at)) for scale, at in ((plane.x, x), (plane.y, y))]
        if not all(0 <= pixel < len(scale.cells) for scale, pixel in pixels):
            return None
        return plane.cube.isel({scale.name: scale.cells[pixel] for scale, pixel in pixels})

    def cell_beside(self, view: View, steps: tuple[int, int]) -> tuple[float, ...] | None:
        """Go so many cells from the chosen one, within the view. With none, take the middle."""
        plane, cell = self.cells.plane, []
        assert plane.y
        for i, (scale, (low, high)) in enumerate(zip((plane.x, plane.y), view.limits, strict=True)):
            values = np.unique(plane.cube[scale.name].to_numpy()[scale.cells])
            if not len(values := values[(low <= values) & (values <= high)]):
                return None
            start = view.cell_in_view
            at, step = (start[i], steps[i]) if start else ((low + high) / 2, 0)
            index = np.clip(np.abs(values - at).argmin() + step, 0, len(values) - 1)
            cell.append(values[index].item())
        return tuple(cell)

    def words_at(self, x: float, y: float) -> str:
        if (cell := self.cell_at(x, y)) is None:
            return ""
        shown = self.view.colour.removeprefix(OF_VARIABLE)
        told = {"regime": "", "rhythm": "", "result": "", "NIB": "NIB ", "lyapunov": "λ "}
        told = {name: f"{name} " for name in (shown, "burden", "distance")} | told
        rows = [told[name] + text for name, text in findings(cell.compute()) if name in told]
        place = ", ".join(f"{name} {cell[name].item():.12g}" for name in self.view.axes)
        return " · ".join([place, *(row for row in rows if row != "other")])


def _pixel(scale: Scale, place: float) -> int:
    return int(np.searchsorted(scale.edges, place, "right")) - 1


def paint(view: View, cells: Cells, record: Histogram | None, pixels: Size, work: Work) -> Picture:
    plane = replace(cells.plane, cube=derived(interruptible(cells.plane.cube, work), view, record))
    require_record(view, plane.cube)
    colouring = colour_map(view.colour, plane)
    rgba = colouring.rgba.copy()
    rgba[colouring.missing] = frame.as_bytes(frame.MISSING_COLOUR)
    if colouring.hatched is not None:  # A hatch would be taken for structure as the map zooms.
        rgba[colouring.hatched, :3] = _SHADE * rgba[colouring.hatched, :3]
    size = np.divide(pixels[::-1], rgba.shape[:2])
    marks, least = _no_marks(), None
    if record and "distance" in plane.cube:
        is_shown = view.colour == MATCH
        distances = colouring.values if is_shown else plane.sample(lambda read: read("distance"))
        marks, least = _marks(plane, distances, size), float(np.nan_to_num(distances, nan=1).min())
    # Hovering goes on after this work is cancelled.
    lasting = replace(cells.plane, cube=derived(cells.plane.cube, view, record))
    names = _names(plane, colouring.regions, size)
    return Picture(view, replace(cells, plane=lasting), colouring, rgba, names, marks, least)


def require_record(view: View, cube: xr.Dataset) -> None:
    if view.colour == MATCH and "distance" not in cube:
        raise InputError("there is no record with NIB values to match. Load one under Record")


def derived(cube: xr.Dataset, view: View, record: Histogram | None) -> xr.Dataset:
    """Add the burden and the distance from a record, which are computed as they are read."""
    colours, added = view.colours(), {}
    if BURDEN in colours and {"nib_prob", "ectopic_fraction"} <= set(cube):
        added["burden"] = _lazily(cube, patient.burden, patient.BURDEN)
    if record and MATCH in colours and {"nib_prob", "nib_overflow"} <= set(cube):
        nibs = cube[["nib_prob", "nib_overflow"]]
        added["distance"] = _lazily(nibs, lambda part: part.compute().parasweep.match(record), {})
    return cube.assign(added)


def _lazily(
    cube: xr.Dataset, query: Callable[[xr.Dataset], xr.DataArray], attrs: Mapping[str, str]
) -> xr.Variable:
    sizes = axes_of(cube)

    def read(indices: Indices) -> Array:
        found = query(cube.isel(dict(zip(sizes, indices, strict=True))))
        return np.asarray(found.transpose(*sizes).to_numpy(), float)

    variable = lazy_variable(list(sizes), tuple(sizes.values()), float, read)
    variable.attrs = dict(attrs)
    return variable


def _places(plane: Plane, rows: Array, columns: Array) -> Columns:
    assert plane.y
    middles = [(scale.edges[1:] + scale.edges[:-1]) / 2 for scale in (plane.x, plane.y)]
    return {"x": middles[0][columns].tolist(), "y": middles[1][rows].tolist()}


def _no_marks() -> Columns:
    return {"x": [], "y": []}


def _marks(plane: Plane, distances: Array, size: Array) -> Columns:
    """Mark a match every few pixels, so that a thin zone shows and a wide one shows through."""
    distances = np.nan_to_num(distances, nan=1)
    rows, columns = np.nonzero(distances <= min(distances.min() + NEARLY_AS_NEAR, FARTHEST))
    order = np.argsort(distances[rows, columns], kind="stable")
    squares = (np.c_[rows, columns][order] * size // _MARK_PIXELS).astype(int) @ [2**20, 1]
    kept = order[np.sort(np.unique(squares, return_index=True)[1])]
    return _places(plane, rows[kept], columns[kept])


def _names(plane: Plane, regions: frame.Regions | None, size: Array) -> Columns:
    """Name each of the largest patches where it has most room, lying or upright."""
    names: Columns = {"x": [], "y": [], "text": [], "angle": [], "colour": []}
    if not regions:
        return names
    patches = find_patches(regions.numbers)
    boxes, areas = ndimage.find_objects(patches), np.bincount(patches.reshape(-1))
    for patch in np.argsort(-areas)[: min(_MOST_NAMED, len(boxes))]:
        box = boxes[patch - 1]
        inside = np.pad(patches[box] == patch, 1)
        region = regions.numbers[box][inside[1:-1, 1:-1]][0]
        text = regions.name_of(region)
        needed = max(_LINE_PIXELS, _LETTER_PIXELS * len(text) / _FLATTER) / 2
        for angle, flattening in ((0.0, (1, _FLATTER)), (np.pi / 2, (_FLATTER, 1))):
            spacing = size / flattening
            room = ndimage.distance_transform_edt(inside, sampling=spacing)[1:-1, 1:-1]
            if text and room.max() - spacing.min() / 2 >= needed:
                widest = np.argwhere(room >= room.max() - 1e-9)
                row, column = widest[len(widest) // 2] + [box[0].start, box[1].start]
                entry = _places(plane, np.array([row]), np.array([column])) | {"text": [text]}
                entry |= {"angle": [angle], "colour": [frame.ink_on(regions.fills[region])]}
                for key, values in entry.items():
                    names[key] += values
                break
    return names
