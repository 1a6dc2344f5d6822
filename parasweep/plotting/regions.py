"""The regions of an image of numbers: their connected patches, and smooth borders for those."""

from collections.abc import Iterator
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np
from contourpy import FillType, contour_generator
from matplotlib.path import Path
from scipy import ndimage

from parasweep.core.parameters import Array

# In points: the mean width of the thinnest patch whose outline would not drown it.
_THINNEST = 1.6
_SHORTEST_LINE = 12  # In vertices. Anything shorter is a speck within a patch.
_LARGEST_SMOOTHED = 4.0  # In points. A larger cell keeps its corners.
_MOST_MOVED, _LEAST_BEND = 0.45, 0.01  # In pixels.
# Windows over the vertices. The wide ones straighten long, shallow steps.
_SMOOTHING = [np.hanning(size) / np.hanning(size).sum() for size in (65, 39, 23, 13, 7)]


def find_patches(regions: Array) -> Array:
    """Number the connected patches of each region, from 1."""
    # Pixels stand at the even places of a finer image, linked where neighbours are alike.
    linked = np.zeros(2 * np.array(regions.shape) - 1, bool)
    linked[::2, ::2] = True
    linked[1::2, ::2] = regions[1:] == regions[:-1]
    linked[::2, 1::2] = regions[:, 1:] == regions[:, :-1]
    return np.array(ndimage.label(linked)[0][::2, ::2])


class Shape(NamedTuple):
    """A patch. Its vertices are shares of the image's width and height."""

    patch: int
    area: Path
    outlines: list[Array]
    """The borders of `area`, but for those of specks."""


def shapes(patches: Array, chosen: Array, size: Array) -> Iterator[Shape]:
    """Those of the chosen patches that are not too thin, in an image of `size` points."""
    across, up = np.ceil(size / patches.shape[::-1] / _LARGEST_SMOOTHED).astype(int)
    numbered = (np.cumsum(chosen) * chosen).astype(np.int32)[patches]
    numbered = numbered.repeat(up, axis=0).repeat(across, axis=1)
    pixels = np.array(numbered.shape[::-1])
    pixel, numbered = size / pixels, np.pad(np.pad(numbered, 1, mode="edge"), 1)
    boxes = ndimage.find_objects(numbered)
    for number, (patch, (rows, columns)) in enumerate(
        zip(np.flatnonzero(chosen), boxes, strict=True), 1
    ):
        near = numbered[rows.start - 1 : rows.stop + 1, columns.start - 1 : columns.stop + 1]
        inside = near == number
        covered = inside.sum() * pixel.prod()
        if covered < _THINNEST * max((near.shape[::-1] - np.array(2)) * pixel):
            continue  # Even a straight outline would be too long.
        generator = contour_generator(z=inside, fill_type=FillType.ChunkCombinedOffset)
        (points,), (offsets,) = cast(Any, generator.filled(0.5, 1.5))
        loops = np.split(points, offsets[1:-1])
        is_long = [len(loop) >= _SHORTEST_LINE or not i for i, loop in enumerate(loops)]
        loops = [_smooth_loop(loop, near) for loop in loops]
        length = sum(_length(loop * pixel) for loop in compress(loops, is_long))
        if 2 * covered >= _THINNEST * length:
            corner = np.array([columns.start, rows.start]) - 2.5
            loops = [(loop + corner) / pixels for loop in loops]
            area = Path.make_compound_path(*(Path(loop, closed=True) for loop in loops))
            yield Shape(int(patch), area, list(compress(loops, is_long)))


def _length(line: Array) -> float:
    return float(np.hypot(*np.diff(line, axis=0).T).sum())


def _smooth_loop(loop: Array, numbered: Array) -> Array:
    """Each stretch along one neighbour by itself, so that both patches get the very same line."""
    if len(loop) < _SHORTEST_LINE:
        return loop
    x, y = loop[:-1].T
    both_sides = sum(numbered[to(y).astype(int), to(x).astype(int)] for to in (np.floor, np.ceil))
    junctions = np.flatnonzero(both_sides != np.roll(both_sides, 1))
    if len(junctions):
        stretches = np.split(np.roll(loop[:-1], -junctions[0], 0), junctions[1:] - junctions[0])
        line = np.vstack([_smooth(stretch, closed=False) for stretch in stretches])
    else:
        line = _smooth(loop[:-1], closed=True)
    return np.vstack([line, line[:1]])


def _smooth(traced: Array, closed: bool) -> Array:
    """Take the steps of the grid out of a contour, and leave each cell on its side of it.

    Each vertex lies midway between two cells, and the true border passes somewhere between them.
    """
    low, high = traced.ravel() - _MOST_MOVED, traced.ravel() + _MOST_MOVED
    line = traced[:, 0] + 1j * traced[:, 1]
    for weights in _SMOOTHING:
        if (reach := len(weights) // 2) >= len(line):
            continue
        if closed:
            before, after = line[-reach:], line[:reach]
        else:  # Mirrored through its ends, which therefore stay.
            before, after = (
                2 * line[0] - line[reach:0:-1],
                2 * line[-1] - line[-2 : -reach - 2 : -1],
            )
        moved = np.convolve(np.concatenate([before, line, after]), weights, "valid").view(float)
        line = np.minimum(np.maximum(moved, low), high).view(complex)
    return _thinned(line).view(float).reshape(-1, 2)


def _thinned(line: Array) -> Array:
    """Without vertices that lie nearly in line, which would only make a PDF large and slow."""
    for _ in range(4):
        keep = np.ones(len(line), bool)
        chord, side = line[2::2] - line[:-2:2], line[1:-1:2] - line[:-2:2]
        keep[1:-1:2] = abs((side * chord.conj()).imag) >= _LEAST_BEND * abs(chord)
        line = line[keep]
    return line
