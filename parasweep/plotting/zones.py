"""The map of zones of equal NIB: Figs. 1C and 4 of Courtemanche et al. 1989."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path

from parasweep.core.nib import RANKS, is_triplet
from parasweep.core.parameters import Array
from parasweep.cubes.variables import label_codes, variable
from parasweep.errors import InputError
from parasweep.plotting import frame
from parasweep.plotting.labels import label_regions
from parasweep.plotting.outlines import outline_plane
from parasweep.plotting.plane import Plane, Read
from parasweep.plotting.regions import find_patches, shapes
from parasweep.plotting.style import journal_style

NAMED_RHYTHMS = ("silence", "bigeminy", "concealed_bigeminy", "trigeminy", "concealed_trigeminy")
# Zones are numbered: the named rhythms, these three, and then the sets of NIB values.
SCATTERED, NO_DATA, UNMEASURED, FIRST_SET = range(len(NAMED_RHYTHMS), len(NAMED_RHYTHMS) + 4)
NAMED_SHARE = 0.95
"""A cell is hatched unless its label covers this share of its intervals."""
# Where the three commonest values cover less than this, which they are is largely chance.
_LEAST_SHARE = 1 / 3
# A speck of a triplet must not give its name to a tongue many times its size.
_MOST_JOINED = 8
PERIODS = ("te_ts", "te", "ts")
"""Along these axes, a round value makes the ratio of the two periods rational."""
_FINE = 100  # Pixels. On a coarser axis, one cell may stand for a wide tongue.

# A cell is read as one integer: three fields of NIB + 1, a field for its zone, and a flag.
_FIELD_BITS, _ZONE_BITS = 19, 4
_FIELD_SHIFTS = _ZONE_BITS + _FIELD_BITS * np.arange(RANKS)
_LARGEST_FIELD = 2**_FIELD_BITS - 1


@dataclass(frozen=True)
class Zoning:
    zones: Array
    """Each pixel has the number of its zone here."""
    nibs: Array
    """Each zone has its three NIB values here, rising, after a -1 for each that it lacks."""
    has_others: Array
    """A pixel is true here if its zone's label covers under `NAMED_SHARE` of its intervals."""

    def name(self, zone: int) -> str:
        if zone < len(NAMED_RHYTHMS):
            return NAMED_RHYTHMS[zone].replace("_", " ")
        if zone == SCATTERED:
            return "scattered"
        return ",".join(str(value) for value in self.nibs[zone] if value >= 0)


def find_zones(plane: Plane) -> Zoning:
    apart = _zoning(plane.sample(partial(_read_keys, plane.cube)))
    zones, nibs = join_subsets(apart.zones, apart.nibs), apart.nibs
    for turn, scale in ((np.transpose, plane.x), (np.asarray, plane.y)):
        if scale and scale.name in PERIODS and len(scale.cells) >= _FINE:
            zones = turn(join_hairlines(turn(zones), nibs, turn(_is_commensurate(plane, zones))))
    return Zoning(zones, nibs, apart.has_others)


def zones_of_cells(cells: xr.Dataset) -> Zoning:
    """Find the zone of each cell by itself, where no neighbours can add to what it shows."""
    return _zoning(_read_keys(cells, lambda name: variable(cells, name).to_numpy()))


def _zoning(keys: Array) -> Zoning:
    has_others = (keys & 1).astype(bool)
    keys >>= 1
    distinct = np.union1d(np.arange(FIRST_SET), keys)
    nibs = (distinct[:, np.newaxis] >> _FIELD_SHIFTS & _LARGEST_FIELD) - 1
    return Zoning(np.searchsorted(distinct, keys).astype(np.int32), nibs, has_others)


def _read_keys(cube: xr.Dataset, read: Read) -> Array:
    if cube.sizes.get("rank") != RANKS:
        raise InputError(f"zones need all {RANKS} ranks of nib_top: make no selection along rank")
    rhythm = read("rhythm")
    top = np.nan_to_num(read("nib_top"), nan=-1).astype(np.int64).clip(-1)
    distinct, covered = read("nib_distinct"), np.ones(rhythm.shape)
    if (has_more := distinct > RANKS).any():
        shares = _shares_of(top, read("nib_prob"), cube["nib"].to_numpy())[has_more]
        top[has_more], covered[has_more] = _drop_rare(top[has_more], shares), shares.sum(-1)

    keys = (np.sort(top + 1) << _FIELD_SHIFTS).sum(-1)
    # The count is for a cube whose cap hides the shares: among fewer, three always cover enough.
    keys[(covered < _LEAST_SHARE) & (distinct > RANKS / _LEAST_SHARE)] = SCATTERED
    keys[(top[..., 0] < 0) | (top.max(-1) >= _LARGEST_FIELD)] = UNMEASURED
    codes = label_codes(cube, "rhythm")
    for zone, name in enumerate(NAMED_RHYTHMS):
        keys[rhythm == codes[name]] = zone
    keys[~(rhythm >= 0)] = NO_DATA
    return np.asarray(keys << 1 | (covered < NAMED_SHARE) & (keys >= FIRST_SET))


def _shares_of(top: Array, probability: Array, nib: Array) -> Array:
    """Look up the probabilities of the commonest values, with 0 for one past the cube's cap."""
    column = np.searchsorted(nib, top).clip(max=len(nib) - 1)
    return np.where(nib[column] == top, np.take_along_axis(probability, column, -1), 0)


def _drop_rare(top: Array, shares: Array) -> Array:
    """Keep the fewest of the commonest values that cover NAMED_SHARE, or else all three.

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


def join_hairlines(zones: Array, nibs: Array, commensurate: Array) -> Array:
    """Give a rhythm that is one row thick to the zones on both sides, if they hold its NIB.

    At a rational ratio an orbit is a short cycle, which tells of a point and not of the whole cell.
    A thin line of silence stays unless it is commensurate, since it may be a true tongue.
    """
    padded, joined = np.pad(zones, ((1, 1), (0, 0)), mode="reflect"), zones.copy()
    for name, nib in (("silence", None), ("bigeminy", 1), ("trigeminy", 2)):
        line = np.nonzero(zones == NAMED_RHYTHMS.index(name))
        sides = np.stack([padded[:-2][line], padded[2:][line]])
        holds = (nibs[sides] == nib).any(-1) if nib else commensurate[line]
        joined[line] = np.where((holds & (sides >= FIRST_SET)).all(0), sides[0], zones[line])
    return joined


def _is_commensurate(plane: Plane, zones: Array) -> Array:
    if "regime" not in plane.cube:
        return np.zeros(zones.shape, bool)
    code = label_codes(plane.cube, "regime").get("commensurate", -1)
    return plane.sample(lambda read: read("regime") == code)


def _is_subset(part: Array, whole: Array) -> Array:
    found = (part[:, :, np.newaxis] == whole[:, np.newaxis, :]).any(-1)
    return np.asarray((found | (part < 0)).all(-1))


# Drawing the zones.


# Strong colours mean a rhythm. The pale ones tell neighbours apart.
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


def colour_zones(plane: Plane) -> frame.Colouring:
    zoning = find_zones(plane)
    zones = zoning.zones
    shares = np.bincount(zones.reshape(-1), minlength=len(zoning.nibs)) / zones.size
    tinted = shares >= _VISIBLE
    tinted[:FIRST_SET] = False
    fills = _fills(zoning.nibs, tinted)
    largest = np.argsort(-shares)[:_MOST_LEADERS].tolist()
    main = [zone for zone in largest if shares[zone] >= _MAIN and tinted[zone]]
    return frame.Colouring(
        zones,
        fills[zones],
        zones == NO_DATA,
        _legend(zoning, shares, tinted),
        regions=frame.Regions(zones, zoning.name, fills, main),
        hatched=zoning.has_others,
    )


@journal_style()
def draw_zones(
    ax: Axes, plane: Plane, legend: bool = True, marks: Sequence[tuple[float, float]] = ()
) -> None:
    colouring = colour_zones(plane)
    assert colouring.regions and colouring.hatched is not None
    zones, name_of, fills, main = colouring.regions

    frame.frame(ax, plane, "NIB zones")
    frame.paint(ax, plane, colouring.rgba)
    frame.hatch(ax, plane.extent, zones == _SILENCE, frame.STIPPLE)
    frame.mark_missing(ax, plane, colouring.missing)
    frame.hatch(ax, plane.extent, colouring.hatched, _OTHERS)
    borders = outline_plane(ax, plane)
    if legend:
        frame.legend_below(ax, [*colouring.swatches, *borders])
    frame.settle(ax)
    outline_zones(ax, plane, zones, fills)
    blank = np.arange(len(fills)) == _SILENCE
    label_regions(
        ax, plane, zones, name_of, fills, main=main, blank=blank, patterned=[_SILENCE], marks=marks
    )


def _fills(nibs: Array, tinted: Array) -> Array:
    fills = frame.as_bytes(SMALL_COLOUR).repeat(len(tinted), axis=0)
    fills[: NO_DATA + 1] = frame.as_bytes([*RHYTHM_COLOURS, SCATTERED_COLOUR, frame.MISSING_COLOUR])
    fills[tinted] = frame.as_bytes(TINTS)[[tint_of(values) for values in nibs[tinted].tolist()]]
    return fills


def tint_of(nibs: Sequence[int]) -> int:
    """Choose the colour of a set of NIB values, which is the same on every map."""
    values = [value for value in nibs if value >= 0]
    if len(values) == RANKS and is_triplet(*values):
        return _tint_of_triplet(values[0] + 1, values[1] + 1)
    if len(values) == 2:  # It lies between the two triplets that hold it.
        short, long = values[0] + 1, values[1] + 1
        taken = {_tint_of_triplet(short, long), _tint_of_triplet(*sorted([long - short, short]))}
        return [tint for tint in range(len(TINTS)) if tint not in taken][sum(values) % 3]
    return sum(weight * value for weight, value in enumerate(values, 1)) % len(TINTS)


def _tint_of_triplet(short: int, long: int) -> int:
    """Choose a triplet's colour from its two shorter intervals, counted in sinus beats.

    Its zone borders on those of (short, short + long) and (long, short + long), which come one and
    two tints later. So the triplets form a tree, which Euclid's algorithm descends.
    """
    tint = 0
    while short:
        steps, rest = divmod(long, short)
        tint, short, long = tint + steps + 1, rest, short
    return tint % len(TINTS)


def outline_zones(ax: Axes, plane: Plane, zones: Array, fills: Array | None = None) -> None:
    """Outline the large patches. With `fills`, also paint each over the grid's steps."""
    patches = find_patches(zones)
    areas, zone_of = np.bincount(patches.reshape(-1)), np.zeros(patches.max() + 1, int)
    zone_of[patches] = zones
    is_speck = (areas < _FEWEST_CELLS) & (areas < _LARGE * zones.size)
    chosen = (areas >= _OUTLINED * zones.size) & ~is_speck
    found = list(shapes(patches, chosen, frame.size_in_points(ax)))
    if fills is not None:
        paths = [
            Path(frame.from_shares(plane.extent, s.area.vertices), s.area.codes) for s in found
        ]
        colours = fills[[zone_of[shape.patch] for shape in found]] / 255
        frame.add_layer(ax, PathCollection(paths, facecolors=colours, linewidths=0, zorder=0.5))
    lines = (line for each in found if zone_of[each.patch] != _SILENCE for line in each.outlines)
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
