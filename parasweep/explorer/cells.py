"""The cells of a view are read from its cube where that has them, and are otherwise computed."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from parasweep._io.lazy import Cells as Indices
from parasweep._io.lazy import lazy_variable
from parasweep.core.parameters import Array
from parasweep.cubes.run import sweep_in_memory
from parasweep.cubes.spec import Version, parse_sweep, resolve_cell, resolve_sweep
from parasweep.cubes.variables import axes_of
from parasweep.errors import InputError
from parasweep.explorer.jobs import Work
from parasweep.explorer.study import Source
from parasweep.explorer.view import Span, View, shape_of, swept_in
from parasweep.models.registry import model_named
from parasweep.plotting.plane import Plane, make_scale

Size = tuple[int, int]
"""A size counts across, and then up."""

FINE: Size = (300, 200)
FEWEST: Size = (24, 16)
MOST_SECONDS, MOST_BYTES = 20.0, 200 * 2**20
"""One picture may take this much CPU time, as the model estimates it, and this much memory."""
TIME_LIMIT = 120.0
"""A picture is stopped after so many seconds, in case the model's estimate is far out."""
_FIRST_SECONDS, _BLOCK_SECONDS, _FEWEST_IN_BLOCK = 0.15, 0.03, 64
_COARSER = 4
_SLOW_TO_READ = 3e6
"""So many stored cells in view are slow, since all their blocks are read for however few pixels."""


@dataclass(frozen=True)
class Cells:
    plane: Plane
    origin: str
    """This says where the cells come from."""
    next_step: str = ""
    """This says what comes next, and is empty if these cells are the last for the view."""


def cells_of(view: View, pixels: Size, work: Work, fine: Size = FINE) -> Iterator[Cells]:
    """Yield ever finer cells for a view. Those of a cube are read only as they are used."""
    stored, reason = None, ""
    try:
        stored, reason = _stored(view, pixels)
    except _Absent as absent:
        reason = str(absent)
    if stored and not reason:
        if math.prod(axes_of(stored.plane.cube).values()) > _SLOW_TO_READ:
            with suppress(InputError):
                first = next(_computed(view, work, fine, ""))
                yield replace(first, next_step="Reading the cube…")
        yield stored
        return
    try:
        yield from _computed(view, work, fine, reason and f", since {reason}")
    except InputError as error:
        if not stored:
            raise InputError(f"{error} ({reason})" if reason else error) from None
        yield replace(stored, origin=f"{stored.origin} No others can be computed: {error}.")


def one_cell(view: View, work: Work) -> xr.Dataset:
    """Return the chosen cell."""
    assert view.cell
    with suppress(_Absent):
        part = _plane_in_cube(view)
        point = zip(view.axes, view.cell, strict=True)
        return part.isel({name: _index(part, name, value) for name, value in point}).load()
    _require_model(view)
    spec = resolve_cell(view.keys(*view.cell))
    if spec.seconds_per_cell > MOST_SECONDS / math.prod(FEWEST):
        raise _too_costly(spec.seconds_per_cell)
    return sweep_in_memory(spec, work.threads)


# Computing.


def _computed(view: View, work: Work, fine: Size, reason: str) -> Iterator[Cells]:
    _require_model(view)
    sizes = _sizes(view, fine)
    deadline = time.monotonic() + TIME_LIMIT

    def after_block(cells: int) -> None:
        work.check()
        if time.monotonic() > deadline:
            raise InputError(f"the picture has passed the limit of {TIME_LIMIT:g} s")

    # The finest grid reaches furthest, so it meets any refusal before a picture is shown.
    finest = resolve_sweep(view.grid(*sizes[-1]))
    block_cells = max(round(_BLOCK_SECONDS / finest.seconds_per_cell), _FEWEST_IN_BLOCK)
    for size in sizes:
        work.check()
        spec = finest if size is sizes[-1] else parse_sweep(view.grid(*size), {})
        cube = sweep_in_memory(spec, work.threads, block_cells, after_block)
        plane = _plane(cube, view, (cube.sizes[view.x.name], cube.sizes[view.y.name]))
        limited = " More would take too long." * (size is sizes[-1] and size != fine)
        words = f"Computed on the spot{reason}: {_counted(plane)} cells.{limited}"
        yield Cells(plane, words, "" if size is sizes[-1] else "Computing finer ones…")


def _require_model(view: View) -> None:
    try:
        model_named(view.model.name)
    except InputError:
        raise InputError(f"the model {view.model.name} is not installed") from None


def _sizes(view: View, fine: Size) -> list[Size]:
    """List the sizes to compute, from a quick one to the finest that the limits allow."""
    spec = parse_sweep(view.grid(*fine), {})
    most = min(MOST_SECONDS / spec.seconds_per_cell, MOST_BYTES / spec.bytes_per_cell)
    if most < math.prod(FEWEST):
        raise _too_costly(spec.seconds_per_cell)
    shrink = min(math.sqrt(most / spec.cells), 1)
    sizes = [(round(fine[0] * shrink), round(fine[1] * shrink))]
    while math.prod(sizes[0]) * spec.seconds_per_cell > _FIRST_SECONDS and sizes[0] > FEWEST:
        sizes.insert(0, (sizes[0][0] // _COARSER, sizes[0][1] // _COARSER))
    return sizes


def _too_costly(seconds: float) -> InputError:
    return InputError(
        f"a cell takes about {seconds:.2g} s, and the limit is {MOST_SECONDS:g} s for "
        f"{math.prod(FEWEST)} cells. Take fewer iterations or beats, or save the config and run it"
    )


def _plane(cube: xr.Dataset, view: View, pixels: Size) -> Plane:
    x, y = (
        make_scale(name, cube[name].to_numpy(), most, even=True)
        for name, most in zip(view.axes, pixels, strict=True)
    )
    return Plane(cube, x, y)


def _counted(plane: Plane) -> str:
    return " × ".join(f"{len(np.unique(scale.cells)):,}" for scale in (plane.x, plane.y) if scale)


# Reading.


class _Absent(Exception):
    """The cube lacks the view's cells. The message, if any, says why."""


def _stored(view: View, pixels: Size) -> tuple[Cells, str]:
    """Give the cells that the cube has in view, and any reason why they are not enough."""
    part, reason = _plane_in_cube(view), ""
    for span, wanted in zip((view.x, view.y), FINE, strict=True):
        values = part[span.name].to_numpy()
        indices, is_covered = _window(values, span)
        inside = np.count_nonzero((values >= span.low) & (values <= span.high))
        if not is_covered:
            reason = "the view reaches beyond the cube"
        elif inside < min(len(values), wanted / 2):
            reason = reason or "the view is finer than the cube"
        part = part.isel({span.name: indices})
    assert view.source
    plane = _plane(part, view, pixels)
    words = f"From the cube {view.source.name}: {_counted(plane)} of its cells."
    return Cells(plane, words + _other_version(view.source)), reason


def _window(values: Array, span: Span) -> tuple[slice | Array, bool]:
    """Find the cells that can be seen, at least two, and tell whether they fill the span."""
    order = np.argsort(values)
    rising = values[order].astype(float)
    edges = np.r_[1.5 * rising[0] - rising[1] / 2, (rising[1:] + rising[:-1]) / 2]
    edges = np.r_[edges, 1.5 * rising[-1] - rising[-2] / 2]
    if span.high <= edges[0] or span.low >= edges[-1]:
        raise _Absent("the view lies beyond the cube")
    first = int(np.clip(np.searchsorted(edges, span.low, "right") - 1, 0, len(values) - 2))
    indices = np.sort(order[first : max(int(np.searchsorted(edges, span.high)), first + 2)])
    is_slice = indices[-1] - indices[0] == len(indices) - 1
    is_covered = bool(edges[0] <= span.low and span.high <= edges[-1])
    return slice(indices[0], indices[-1] + 1) if is_slice else indices, is_covered


def _other_version(source: Source) -> str:
    is_other = Version.of_attrs(source.cube.attrs) != Version.of_model(source.model)
    return " They are from an earlier version of the model." * is_other


def _plane_in_cube(view: View) -> xr.Dataset:
    """Select the view's plane in its cube, along the whole of both axes."""
    if not view.source or not (cube := view.source.cube).data_vars:
        raise _Absent(f"{view.source.name} has no cube yet" if view.source else "")
    if not view.own_source:
        raise _Absent("the cube holds another model")
    held, swept = dict(view.values), list(view.values)
    if view.curve:
        name, of_curve = _curve_in_cube(view, view.source)
        held |= {"prc": name} | {each: view.curve[each] for each in of_curve}
        swept += of_curve
    for name in view.axes:
        if name not in swept or not view.source.is_swept(name):
            raise _Absent(f"the cube has no axis {name}")
        del held[name]
    if "resample" in cube.coords:
        held["resample"] = 0
    indices = {name: 0 for name in axes_of(cube) if name not in view.axes}
    for name, value in held.items():
        if name in cube.coords:
            index = _index(cube, name, value)
            indices |= {name: index} if name in indices else {}
        elif value != view.parameters[name].default:  # The cube is older than the parameter.
            raise _Absent(f"the cube has no {name} {value}")
    return cube.isel(indices)


def _index(cube: xr.Dataset, name: str, value: Any) -> int:
    values = cube[name].to_numpy().reshape(-1)
    is_float = values.dtype.kind == "f"
    found = np.isclose(values, value, rtol=1e-14, atol=0) if is_float else values == value
    if not found.any():
        raise _Absent(f"the cube has no {name} {value}")
    return int(found.argmax())


def _curve_in_cube(view: View, source: Source) -> tuple[str, list[str]]:
    """Find the cube's name for the view's curve, and the curve's parameters that it sweeps."""
    for name in sorted(source.curves, key=lambda name: name != view.curve["name"]):
        swept = [each.name for each in swept_in(source.curves[name])]
        if shape_of(source.curves[name], swept) == shape_of(view.curve, swept):
            return name, swept
    raise _Absent("the cube does not hold this curve")


def interruptible(cube: xr.Dataset, work: Work) -> xr.Dataset:
    """Return the same plane. If it is stored, it is read in strips, by several threads."""

    def read(variable: xr.Variable, rows: int, indices: Indices) -> Array:
        def strip(some: Array) -> Array:
            work.check()
            return np.asarray(variable[(some, *indices[1:])].to_numpy())

        strips = np.split(indices[0], np.flatnonzero(np.diff(indices[0] // rows)) + 1)
        with ThreadPoolExecutor(work.threads) as pool:
            return np.concatenate(list(pool.map(strip, strips)))

    wrapped = {}
    for name, array in cube.data_vars.items():
        if not array.chunks and (block := array.encoding.get("preferred_chunks")):
            in_strips = partial(read, array.variable, 2 * block[array.dims[0]])
            wrapped[name] = lazy_variable(array.dims, array.shape, array.dtype, in_strips)
            wrapped[name].attrs, wrapped[name].encoding = array.attrs, array.encoding
    return cube.assign(wrapped)
