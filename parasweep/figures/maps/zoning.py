"""From the NIB values of each cell to zones. Arrays only: `zones` draws them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parasweep.cubes.queries.variables import label_codes
from parasweep.figures.maps.plane import Plane, Read
from parasweep.figures.maps.regions import find_patches
from parasweep.models.base import Array

NAMED_RHYTHMS = ("silence", "bigeminy", "concealed_bigeminy", "trigeminy", "concealed_trigeminy")
# Zones are numbered: the named rhythms, these two, and then the sets of NIB values.
NO_DATA, UNMEASURED, FIRST_SET = range(len(NAMED_RHYTHMS), len(NAMED_RHYTHMS) + 3)
NAMED_SHARE = 0.95
"""Of a cell's intervals, those that its label must cover if the cell is to be left unmarked."""
# A speck of a triplet must not give its name to a tongue many times its size.
_MOST_JOINED = 8

# A cell is read as one integer: three fields of NIB + 1, a field for its zone, and a flag.
_FIELD_BITS, _ZONE_BITS = 19, 3
_FIELD_SHIFTS = _ZONE_BITS + _FIELD_BITS * np.arange(3)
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
        return ",".join(str(value) for value in self.nibs[zone] if value >= 0)


def find_zones(plane: Plane) -> Zoning:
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
    has_others = read("nib_distinct") > top.shape[-1]
    if has_others.any():
        shares = _shares_of(top[has_others], read("nib_prob")[has_others], plane.cube["nib"].values)
        top[has_others], has_others[has_others.copy()] = _drop_rare(top[has_others], shares)

    keys = (np.sort(top + 1) << _FIELD_SHIFTS).sum(-1)
    keys[(top[..., 0] < 0) | (top.max(-1) >= _LARGEST_FIELD)] = UNMEASURED
    codes = label_codes(plane.cube, "rhythm")
    for zone, name in enumerate(NAMED_RHYTHMS):
        keys[rhythm == codes[name]] = zone
    keys[~(rhythm >= 0)] = NO_DATA
    return np.asarray(keys << 1 | has_others & (keys >= FIRST_SET))


def _shares_of(top: Array, probability: Array, nib: Array) -> Array:
    """The probabilities of the commonest values, with 0 for one that is past the cube's cap."""
    column = np.searchsorted(nib, top).clip(max=len(nib) - 1)
    return np.where(nib[column] == top, np.take_along_axis(probability, column, -1), 0)


def _drop_rare(top: Array, shares: Array) -> tuple[Array, Array]:
    """The fewest values that cover NAMED_SHARE, and whether even all three fall short.

    Noise gives every distribution a tail, whose order is chance. A triplet is kept whole.
    """
    covered = shares.cumsum(-1)
    needed = covered - shares < NAMED_SHARE
    low, middle, high = np.sort(top).T
    needed[low + middle + 1 == high] = True
    return np.where(needed, top, -1), covered[:, -1] < NAMED_SHARE


def join_subsets(zones: Array, nibs: Array) -> Array:
    """Grow each patch of three values into adjoining pixels that show only some of them.

    All grow at one pace, so a tongue between two that both suit it is split down the middle.
    """
    patches = np.pad(find_patches(zones), 1)
    flat, width = patches.reshape(-1), patches.shape[1]
    areas = np.bincount(flat)
    zone_of = np.full(len(areas), NO_DATA, zones.dtype)
    zone_of[patches[1:-1, 1:-1]] = zones
    counts = (nibs >= 0).sum(-1)[zone_of]
    is_open, is_full = ((counts == 1) | (counts == 2))[flat], (counts == 3)[flat]

    steps = (1, -1, width, -width)
    front = np.flatnonzero(is_full & np.any([np.roll(is_open, step) for step in steps], axis=0))
    while front.size:
        reached = []
        for step in steps:
            target = front[is_open[front + step]] + step
            whole, part = flat[target - step], flat[target]
            fits = _is_subset(nibs[zone_of[part]], nibs[zone_of[whole]])
            fits &= areas[part] <= _MOST_JOINED * areas[whole]
            flat[target[fits]], is_open[target[fits]] = whole[fits], False
            reached.append(target[fits])
        front = np.concatenate(reached)
    return zone_of[patches[1:-1, 1:-1]]


def _is_subset(part: Array, whole: Array) -> Array:
    found = (part[:, :, np.newaxis] == whole[:, np.newaxis, :]).any(-1)
    return np.asarray((found | (part < 0)).all(-1))
