"""The regions of an image: their connected patches, outlines, and colours that tell them apart."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from parasweep.core.parameters import Array

# In points: the coarsest pixel that is traced as it is, and the mean width of the thinnest patch
# whose outline would not drown it.
_TRACED_PIXEL = 1.5
_THINNEST = 1.6
_SHORTEST_LINE = 12  # In vertices. Anything shorter is a speck within a patch.


def find_patches(regions: Array) -> Array:
    """Number the connected patches of each region, from 1."""
    # Pixels stand at the even places of a finer image, linked where neighbours are alike.
    linked = np.zeros(2 * np.array(regions.shape) - 1, bool)
    linked[::2, ::2] = True
    linked[1::2, ::2] = regions[1:] == regions[:-1]
    linked[::2, 1::2] = regions[:, 1:] == regions[:, :-1]
    return np.array(ndimage.label(linked)[0][::2, ::2])


def outlines(patches: Array, chosen: Array, size: Array) -> Iterator[Array]:
    """Lines round the chosen patches, as shares of the width and height of an image of `size`.

    They are smoothed over a pixel or two, which takes out the staircase of the grid.
    """
    pixel = size / patches.shape[::-1]
    across, up = np.ceil(pixel / _TRACED_PIXEL).astype(int)
    patches = patches.repeat(up, axis=0).repeat(across, axis=1)
    pixel, shape = pixel / (across, up), patches.shape[::-1]
    renumbered = (np.cumsum(chosen) * chosen).astype(np.int32)[np.pad(patches, 1, mode="edge")]
    for number, (rows, columns) in enumerate(ndimage.find_objects(renumbered), 1):
        left, bottom = max(columns.start - 1, 0), max(rows.start - 1, 0)
        inside = renumbered[bottom : rows.stop + 1, left : columns.stop + 1] == number
        traced = contour_generator(z=inside, line_type="Separate").lines(0.5)
        lines = [_smooth(np.asarray(line)) for line in traced if len(line) >= _SHORTEST_LINE]
        length = sum(np.hypot(*(np.diff(line, axis=0) * pixel).T).sum() for line in lines)
        if 2 * inside.sum() * pixel.prod() >= _THINNEST * length:
            yield from ((np.add(line, (left, bottom)) - 0.5) / shape for line in lines)


def _smooth(line: Array) -> Array:
    if (line[0] != line[-1]).any():
        return np.asarray(ndimage.gaussian_filter1d(line, 2, axis=0, mode="nearest"))
    loop = ndimage.gaussian_filter1d(line[:-1], 2, axis=0, mode="wrap")
    return np.vstack([loop, loop[:1]])


def colour_apart(regions: Array, chosen: Array, colours: int) -> dict[int, int]:
    """A colour for each chosen region, unlike that of its neighbours.

    Regions choose in order of size. One that finds every colour taken repeats the colour of its
    shortest border, and otherwise takes the free colour that covers least of the image so far.
    """
    borders = _border_lengths(regions, chosen)
    areas = np.bincount(regions.reshape(-1), minlength=len(chosen))
    covered = np.zeros(colours)
    colour_of: dict[int, int] = {}
    for region in sorted(np.flatnonzero(chosen).tolist(), key=lambda each: -areas[each]):
        clashes = np.zeros(colours)
        for neighbour, length in borders[region].items():
            if neighbour in colour_of:
                clashes[colour_of[neighbour]] += length
        colour_of[region] = int(np.lexsort((covered, clashes))[0])
        covered[colour_of[region]] += areas[region]
    return colour_of


def _border_lengths(regions: Array, chosen: Array) -> dict[int, dict[int, int]]:
    borders: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))
    for image in (regions, regions.T):
        counts = chosen[image]
        meet = (image[:-1] != image[1:]) & counts[:-1] & counts[1:]
        pairs = image[:-1][meet].astype(np.int64) * len(chosen) + image[1:][meet]
        for pair, length in zip(*np.unique(pairs, return_counts=True), strict=True):
            one, other = divmod(int(pair), len(chosen))
            borders[one][other] += length
            borders[other][one] += length
    return borders
