"""From the NIB values of each cell to zones. Arrays only: `zones` draws them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parasweep.cubes.queries.variables import label_codes
from parasweep.errors import InputError
from parasweep.figures.maps.plane import Plane, Read
from parasweep.figures.maps.regions import find_patches
from parasweep.models.base import Array
from parasweep.models.nib import RANKS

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
    needed[_is_triplet(np.sort(top))] = True
    return np.where(needed, top, -1)


def _is_triplet(rising: Array) -> Array:
    """The sum rule of pure parasystole."""
    low, middle, high = rising.T
    return np.asarray((low >= 0) & (low + middle + 1 == high))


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
    is_full = _is_triplet(nibs)[zone_of][flat]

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
