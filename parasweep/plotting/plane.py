"""A plane or a line of a cube, read block by block at the resolution of a figure."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from parasweep.core.parameters import Array
from parasweep.core.prc_input import RESAMPLE
from parasweep.cubes.spec import Spec
from parasweep.cubes.variables import axes_of, refuse_samples, variable
from parasweep.errors import InputError
from parasweep.plotting.view import View, horizontal_first

_MOST_LISTED = 12


@dataclass(frozen=True)
class Scale:
    """A scale has pixels of equal width, one for each cell unless they are too many or uneven.

    Positions are the values themselves, their logarithms, or 0, 1, 2… along a short list.
    """

    name: str
    kind: Literal["linear", "log", "listed"]
    values: Array
    """These are the cells' values, in the order in which they are drawn."""
    order: Array
    """This holds the index of each of `values` along the cube's dimension."""
    limits: tuple[float, float]
    """The outer edges of the first and the last pixel lie at these positions."""
    cells: Array
    """This holds the index of each pixel's cell along the cube's dimension."""

    @property
    def edges(self) -> Array:
        return np.linspace(*self.limits, len(self.cells) + 1)

    def in_data(self, positions: Any) -> Array:
        """Convert positions to the data coordinates of an Axes."""
        return np.power(10.0, positions) if self.kind == "log" else np.asarray(positions)

    def place_of(self, cell: int) -> float:
        """Find the data coordinate of a cell, from its index along the cube's dimension."""
        rank = int(np.argmax(self.order == cell))
        return float(rank if self.kind == "listed" else self.values[rank])


def make_scale(name: str, values: Array, most_pixels: int, even: bool = False) -> Scale:
    """Lay an axis out in pixels. `even` asks for a linear scale, however it is spaced."""
    is_text = values.dtype.kind not in "fiu"
    order = np.arange(len(values)) if is_text else np.argsort(values)
    values = values[order]
    kind: Literal["linear", "log", "listed"]
    if even and len(values) > 1:
        kind, positions = "linear", values.astype(float)
    elif is_text or len(values) == 1 or (len(values) <= _MOST_LISTED and not _is_even(values)):
        kind, positions = "listed", np.arange(len(values), dtype=float)
    elif values[0] > 0 and _unevenness(values) > 3 * _unevenness(np.log10(values)):
        kind, positions = "log", np.log10(values)
    else:
        kind, positions = "linear", values.astype(float)

    steps = np.diff(positions) if len(values) > 1 else np.ones(1)
    low, high = positions[0] - steps[0] / 2, positions[-1] + steps[-1] / 2
    pixels = min(len(values), most_pixels) if _is_even(positions) else most_pixels
    centres = low + (np.arange(pixels) + 0.5) * (high - low) / pixels
    nearest = np.searchsorted((positions[:-1] + positions[1:]) / 2, centres)
    return Scale(name, kind, values, order, (low, high), order[nearest])


def _unevenness(rising: Array) -> float:
    steps = np.diff(rising)
    return float(steps.max() / steps.min()) if steps.size else 1.0


def _is_even(rising: Array) -> bool:
    return _unevenness(rising) < 1 + 1e-4


# A two-column figure at 300 dpi has about this many pixels inside its frame.
MOST_PIXELS = (1920, 960)
_TILE_VALUES = 2**22  # Of nib_prob. It bounds the memory of a read, whatever the cube's size.

Read = Callable[[str], Array]
"""This gives a variable's values in one tile, with rows and columns as the first two axes.

They may be the cube's own memory, so they are not to be changed.
"""


@dataclass(frozen=True)
class Plane:
    cube: xr.Dataset
    x: Scale
    y: Scale | None
    """This is None for a line, which is read as a plane of one row."""
    outlines: Any = None
    """A table of exact borders may be given, to be drawn over the cells."""

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Give the left, right, bottom and top edge, as positions."""
        return (*self.x.limits, *(self.y.limits if self.y else (0.0, 1.0)))

    def sample(self, reduce: Callable[[Read], Array]) -> Array:
        """Make an image, bottom row first, of what `reduce` gives for the cell at each pixel."""
        scales = [self.y, self.x] if self.y else [self.x]
        image = None
        for tile in itertools.product(*(self._tiles(scale) for scale in scales)):
            pixels = [pixels for pixels, _ in tile]
            cells = {scale.name: cells for scale, (_, cells) in zip(scales, tile, strict=True)}
            part = reduce(self._reader(cells))
            if image is None:
                rows = len(self.y.cells) if self.y else 1
                image = np.empty((rows, len(self.x.cells), *part.shape[2:]), part.dtype)
            image[np.ix_(*pixels) if self.y else np.ix_(np.arange(1), *pixels)] = part
        assert image is not None
        return image

    def _tiles(self, scale: Scale) -> Iterator[tuple[Array, Array]]:
        """Yield pixels with their cells, in groups that keep to whole chunks."""
        first = next(iter(self.cube.data_vars.values()))
        widest = math.isqrt(_TILE_VALUES // max(self.cube.sizes.get("nib", 0), 64))
        if first.chunks:  # Dask holds all the cells of a tile, and not only its pixels.
            chunk = max(first.chunksizes.get(scale.name, (1,)))
            tiles = scale.cells // (chunk * max(widest // chunk, 1))
        else:
            chunks = scale.cells // first.encoding.get("preferred_chunks", {}).get(scale.name, 1)
            _, starts, chunk_of = np.unique(chunks, return_index=True, return_inverse=True)
            tiles = starts[chunk_of] // widest
        for tile in np.unique(tiles):
            pixels = np.flatnonzero(tiles == tile)
            yield pixels, scale.cells[pixels]

    def _reader(self, cells: dict[str, Array]) -> Read:
        box = {name: slice(each.min(), each.max() + 1) for name, each in cells.items()}
        within = np.ix_(*(each - each.min() for each in cells.values()))
        is_whole_box = all((np.diff(each) == 1).all() for each in cells.values())

        def read(name: str) -> Array:
            whole = variable(self.cube, name).variable.to_base_variable()
            by_box = is_whole_box or whole.chunks  # Dask is slow at picking cells.
            values = whole.isel(box if by_box else cells).load().transpose(*cells, ...).to_numpy()
            values = values[within] if by_box and not is_whole_box else values
            return values if self.y else values[np.newaxis]

        return read


def plane_of(
    cube: xr.Dataset, axes: Sequence[str] = (), most_axes: int = 2, even: bool = False
) -> Plane:
    """Take the plane that is left of `cube`. `axes` names the horizontal axis, and the vertical."""
    refuse_samples(cube, "a map", "use plot_pairs or plot_samples")
    sizes = axes_of(cube)
    swept = {name: size for name, size in sizes.items() if size != 1}
    if not 1 <= len(swept) <= most_axes or 0 in swept.values():
        has = ", ".join(f"{name} ({size})" for name, size in swept.items()) or "a single cell"
        raise InputError(
            f"this plot takes {'one axis' if most_axes == 1 else 'one or two axes'}, and the cube "
            f"has {has}. Choose with .sel()"
        )
    for name in axes:
        if name not in swept:
            raise InputError(f"{name!r} is not an axis here. The axes: {', '.join(swept)}")
    names = list(dict.fromkeys([*axes, *horizontal_first(swept)]))
    x, *y = (
        make_scale(name, cube[name].to_numpy(), most, even)
        for name, most in zip(names, MOST_PIXELS, strict=False)
    )
    return Plane(
        cube.squeeze([name for name in sizes if name not in swept]), x, y[0] if y else None
    )


def cells_shown(spec: Spec, view: View) -> list[Array]:
    """List the indices along each dimension of a sweep that any of its figures reads."""
    shown = []
    for name in spec.dims:
        indices = [each[name] for each in (view.held, *view.lines) if name in each]
        if name in view.axes:
            most = MOST_PIXELS[view.axes.index(name)]
            indices += make_scale(name, spec.values[name], most).cells.tolist()
        elif name in ("prc", RESAMPLE.name):
            indices += range(len(spec.values[name]))
        shown.append(np.unique(indices))
    return shown
