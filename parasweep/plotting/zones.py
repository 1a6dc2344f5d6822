"""The map of zones of equal NIB: Figs. 1C and 4 of Courtemanche et al. 1989."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from scipy import ndimage

from parasweep.core.nib import RANKS, is_triplet
from parasweep.core.parameters import Array
from parasweep.cubes.variables import label_codes
from parasweep.errors import InputError
from parasweep.plotting import frame
from parasweep.plotting.labels import label_regions
from parasweep.plotting.plane import Plane, Read
from parasweep.plotting.style import journal_style

NAMED_RHYTHMS = ("silence", "bigeminy", "concealed_bigeminy", "trigeminy", "concealed_trigeminy")
# Zones are numbered: the named rhythms, these three, and then the sets of NIB values.
SCATTERED, NO_DATA, UNMEASURED, FIRST_SET = range(len(NAMED_RHYTHMS), len(NAMED_RHYTHMS) + 4)
NAMED_SHARE = 0.95
"""Of a cell's intervals, those that its label must cover if the cell is to be left unmarked."""
# Where the three commonest values cover less than this, which they are is largely chance.
_LEAST_SHARE = 1 / 3
# A speck of a triplet must not give its name to a tongue many times its size.
_MOST_JOINED = 8

# A cell is read as one integer: three fields of NIB + 1, a field for its zone, and a flag.
_FIELD_BITS, _ZONE_BITS = 19, 4
_FIELD_SHIFTS = _ZONE_BITS + _FIELD_BITS * np.arange(RANKS)
_LARGEST_FIELD = 2**_FIELD_BITS - 1


@dataclass(frozen=True)
class Zoning:
    zones: Array
    """The zone of each pixel."""
    nibs: Array
    """For each zone, its three NIB values in rising order, after a -1 for each that it lacks."""
    has_others: Array
    """The pixels in which more than a few intervals have NIB values that the zone does not name."""

    def name(self, zone: int) -> str:
        if zone < len(NAMED_RHYTHMS):
            return NAMED_RHYTHMS[zone].replace("_", " ")
        if zone == SCATTERED:
            return "scattered"
        return ",".join(str(value) for value in self.nibs[zone] if value >= 0)


def find_zones(plane: Plane) -> Zoning:
    if plane.cube.sizes.get("rank") != RANKS:
        raise InputError(f"zones need all {RANKS} ranks of nib_top: make no selection along rank")
    keys = plane.sample(partial(_read_keys, plane))
    has_others = (keys & 1).astype(bool)
    keys >>= 1
    distinct = np.union1d(np.arange(FIRST_SET), keys)
    zones = np.searchsorted(distinct, keys).astype(np.int32)
    nibs = (distinct[:, np.newaxis] >> _FIELD_SHIFTS & _LARGEST_FIELD) - 1
    return Zoning(join_subsets(zones, nibs), nibs, has_others)


def _read_keys(plane: Plane, read: Read) -> Array:
    rhythm = read("rhythm")
    top = np.nan_to_num(read("nib_top"), nan=-1).astype(np.int64).clip(-1)
    distinct, covered = read("nib_distinct"), np.ones(rhythm.shape)
    if (has_more := distinct > RANKS).any():
        shares = _shares_of(top, read("nib_prob"), plane.cube["nib"].to_numpy())[has_more]
        top[has_more], covered[has_more] = _drop_rare(top[has_more], shares), shares.sum(-1)

    keys = (np.sort(top + 1) << _FIELD_SHIFTS).sum(-1)
    # The count is for a cube whose cap hides the shares: among fewer, three always cover enough.
    keys[(covered < _LEAST_SHARE) & (distinct > RANKS / _LEAST_SHARE)] = SCATTERED
    keys[(top[..., 0] < 0) | (top.max(-1) >= _LARGEST_FIELD)] = UNMEASURED
    codes = label_codes(plane.cube, "rhythm")
    for zone, name in enumerate(NAMED_RHYTHMS):
        keys[rhythm == codes[name]] = zone
    keys[~(rhythm >= 0)] = NO_DATA
    return np.asarray(keys << 1 | (covered < NAMED_SHARE) & (keys >= FIRST_SET))


def _shares_of(top: Array, probability: Array, nib: Array) -> Array:
    """The probabilities of the commonest values, with 0 for one that is past the cube's cap."""
    column = np.searchsorted(nib, top).clip(max=len(nib) - 1)
    return np.where(nib[column] == top, np.take_along_axis(probability, column, -1), 0)


def _drop_rare(top: Array, shares: Array) -> Array:
    """The fewest of the commonest values that cover NAMED_SHARE, or else all three.

    Noise gives every distribution a tail, whose order is chance. A triplet is kept whole.
    """
    needed = shares.cumsum(-1) - shares < NAMED_SHARE
    needed[is_triplet(*np.sort(top).T)] = True
    return np.where(needed, top, -1)


def join_subsets(zones: Array, nibs: Array) -> Array:
    """Grow each patch of a triplet into adjoining pixels that show only some of its values.

    All grow at one pace, so a tongue between two that both suit it is split down the middle.
    """
    patches = np.pad(find_patches(zones), 1)
    flat, width = patches.reshape(-1), patches.shape[1]
    areas, zone_areas = np.bincount(flat), np.bincount(zones.reshape(-1))
    zone_of = np.full(len(areas), NO_DATA, zones.dtype)
    zone_of[patches[1:-1, 1:-1]] = zones
    is_open = ((nibs[:, 0] < 0) & (nibs[:, -1] >= 0))[zone_of][flat]
    is_full = is_triplet(*nibs.T)[zone_of][flat]

    steps = (1, -1, width, -width)
    front = np.flatnonzero(is_full & np.any([np.roll(is_open, step) for step in steps], axis=0))
    while front.size:
        reached = []
        for step in steps:
            target = front[is_open[front + step]] + step
            whole, part = flat[target - step], flat[target]
            fits = _is_subset(nibs[zone_of[part]], nibs[zone_of[whole]])
            fits &= areas[part] <= _MOST_JOINED * zone_areas[zone_of[whole]]
            flat[target[fits]], is_open[target[fits]] = whole[fits], False
            reached.append(target[fits])
        front = np.concatenate(reached)
    return zone_of[patches[1:-1, 1:-1]]


def _is_subset(part: Array, whole: Array) -> Array:
    found = (part[:, :, np.newaxis] == whole[:, np.newaxis, :]).any(-1)
    return np.asarray((found | (part < 0)).all(-1))


# Drawing the zones.


# Strong colours mean a rhythm. The pale ones mean nothing, and only tell neighbours apart.
RHYTHM_COLOURS = ("#FFFFFF", "#B8400B", "#F29E1F", "#0B4F8A", "#3D9BD9")
TINTS = ("#F6EBB4", "#C0E4CC", "#C5C2E8", "#F5B9A0", "#D2E5F5")
SMALL_COLOUR, SCATTERED_COLOUR = "#C4C4C4", "#AC9F8B"
_OTHERS: dict[str, Any] = {"hatch": "//////", "edgecolor": "#707070", "hatch_linewidth": 0.25}

_SILENCE = NAMED_RHYTHMS.index("silence")
# As shares of the map: the least for a colour of its own, for an outline, and for a leader line.
_VISIBLE, _OUTLINED, _MAIN = 5e-5, 3e-4, 6e-4
_MOST_LEADERS = 24
# A patch of fewer cells than this gets no outline, unless the grid is so coarse that it is large.
_FEWEST_CELLS, _LARGE = 8, 2e-3


@journal_style()
def draw_zones(
    ax: Axes, plane: Plane, legend: bool = True, marks: Sequence[tuple[float, float]] = ()
) -> None:
    zoning = find_zones(plane)
    zones = zoning.zones
    shares = np.bincount(zones.reshape(-1), minlength=len(zoning.nibs)) / zones.size
    tinted = shares >= _VISIBLE
    tinted[:FIRST_SET] = False
    fills = _fills(zones, tinted)

    frame.frame(ax, plane, "NIB zones")
    frame.paint(ax, plane, fills[zones])
    frame.hatch(ax, plane.extent, zones == _SILENCE, frame.STIPPLE)
    frame.mark_missing(ax, plane, zones == NO_DATA)
    frame.hatch(ax, plane.extent, zoning.has_others, _OTHERS)
    if legend:
        frame.legend_below(ax, _legend(zoning, shares, tinted))
    frame.settle(ax)
    outline_zones(ax, plane, zones)
    largest = np.argsort(-shares)[:_MOST_LEADERS].tolist()
    label_regions(
        ax,
        plane,
        zones,
        zoning.name,
        fills,
        main=[zone for zone in largest if shares[zone] >= _MAIN and tinted[zone]],
        blank=np.arange(len(shares)) == _SILENCE,
        patterned=[_SILENCE],
        marks=marks,
    )


def _fills(zones: Array, tinted: Array) -> Array:
    fills = frame.as_bytes(SMALL_COLOUR).repeat(len(tinted), axis=0)
    fills[: NO_DATA + 1] = frame.as_bytes([*RHYTHM_COLOURS, SCATTERED_COLOUR, frame.MISSING_COLOUR])
    tints = frame.as_bytes(TINTS)
    for zone, tint in colour_apart(zones, tinted, len(TINTS)).items():
        fills[zone] = tints[tint]
    return fills


def outline_zones(ax: Axes, plane: Plane, zones: Array) -> None:
    patches = find_patches(zones)
    areas = np.bincount(patches[zones != _SILENCE], minlength=patches.max() + 1)
    is_speck = (areas < _FEWEST_CELLS) & (areas < _LARGE * zones.size)
    chosen = (areas >= _OUTLINED * zones.size) & ~is_speck
    lines = outlines(patches, chosen, frame.size_in_points(ax))
    segments = [frame.from_shares(plane.extent, line) for line in lines]
    frame.add_layer(ax, LineCollection(segments, color="#404040", linewidth=0.25))


def _legend(zoning: Zoning, shares: Array, tinted: Array) -> list[Patch]:
    handles = [
        frame.swatch(zoning.name(zone), colour, frame.STIPPLE if zone == _SILENCE else None)
        for zone, colour in enumerate([*RHYTHM_COLOURS, SCATTERED_COLOUR])
        if shares[zone]
    ]
    if zoning.has_others.any():
        handles.append(frame.swatch("more NIBs", "white", _OTHERS))
    if shares[UNMEASURED:][~tinted[UNMEASURED:]].any():
        handles.append(frame.swatch("tiny zones", SMALL_COLOUR))
    if shares[NO_DATA]:
        handles.append(frame.missing_swatch())
    return handles


# The regions of an image: their connected patches, outlines, and colours that tell them apart.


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
