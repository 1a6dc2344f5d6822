"""From a measured record to its episodes, or to the reason why it cannot be fitted."""

import numpy as np

from parasweep.errors import InputError
from parasweep.models.base import Array
from parasweep.models.beats import Kind
from parasweep.models.heart.model import MOST_RECORDED
from parasweep.models.scoring.episodes import COUPLET, Episodes
from parasweep.records.intervals import Ectopy
from parasweep.records.sinus import stretches

FEWEST_INTERVALS = 200
FEWEST_SINUS_PAIRS = 50
MOST_IRREGULAR = 0.1
"""The median change from one sinus interval to the next, as a share. Fibrillation has 0.15–0.3."""
SINUS_RANGE = (0.25, 2.5)
FINEST_TIMING = 0.004


def episodes_of(ectopy: Ectopy) -> Episodes:
    """Refuse a record with too few of them, or with no sinus rhythm to drive a model."""
    beats = ectopy.beats
    is_sinus, stretch = beats.kind == Kind.SINUS, stretches(beats)
    pvc = np.flatnonzero(beats.kind == Kind.VENTRICULAR)
    if not is_sinus.any():
        raise InputError("the sinus rhythm cannot be rebuilt: the record has no sinus beat")
    if len(ectopy.cycles) > MOST_RECORDED:
        raise InputError(
            f"the record has {len(ectopy.cycles):,} sinus beats, and a fit takes up to "
            f"{MOST_RECORDED:,}. Choose a time window"
        )
    _check_count(len(pvc), max(len(pvc) - 1, 0))

    following = np.r_[pvc[1:], len(beats)]
    end = np.minimum(following, np.searchsorted(stretch, stretch[pvc], "right") - 1)
    closed = end == following
    first = np.cumsum(is_sinus)[pvc]
    is_couplet = closed & (end == pvc + 1) & (beats.time[end] - beats.time[pvc] < COUPLET)
    # The second PVC of a couplet tells nothing of the focus or the loop, so it opens no episode.
    usable = (end > pvc) & ~is_couplet & ~np.r_[False, is_couplet[:-1]]
    usable &= (first > 0) & (stretch[is_sinus][first - 1] == stretch[pvc])
    _check_rhythm(ectopy)
    _check_count(len(pvc), int((usable & closed & (end > pvc + 1)).sum()))

    sinus = beats.time[is_sinus]
    fs = beats.attrs.get("fs")
    timing = max(FINEST_TIMING, 0.5 / fs) if fs else FINEST_TIMING
    columns = (beats.time[pvc], beats.time[end], closed, first, end - pvc - 1)
    return Episodes(sinus, _preceding(ectopy, sinus), timing, *columns).take(usable)


def _check_count(pvcs: int, intervals: int) -> None:
    if intervals < FEWEST_INTERVALS:
        raise InputError(
            f"too few PVCs to fit: the record has {pvcs:,}, with {intervals:,} usable intervals "
            f"between them, and {FEWEST_INTERVALS} are needed. An interval is usable if it holds "
            "sinus beats and no gap or other beat"
        )


def _check_rhythm(ectopy: Ectopy) -> None:
    cycles = ectopy.cycles
    seen = cycles.length[cycles.whole]
    problem = "the sinus rhythm cannot be rebuilt"
    if len(seen) < FEWEST_SINUS_PAIRS:
        raise InputError(
            f"{problem}: only {len(seen)} sinus intervals are seen whole, and "
            f"{FEWEST_SINUS_PAIRS} are needed. Unbroken bigeminy hides them all"
        )
    typical = np.median(seen)
    if not SINUS_RANGE[0] <= typical <= SINUS_RANGE[1]:
        raise InputError(
            f"{problem}: the median sinus interval is {typical:.3g} s, outside "
            f"{SINUS_RANGE[0]:g} to {SINUS_RANGE[1]:g} s. Check the sampling rate and the units"
        )
    change = np.median(np.abs(np.diff(seen)) / seen[1:])
    if change > MOST_IRREGULAR:
        raise InputError(
            f"{problem}: successive intervals differ by {change:.0%} (median), and the limit is "
            f"{MOST_IRREGULAR:.0%}. This may be atrial fibrillation; choose another time window"
        )


def _preceding(ectopy: Ectopy, sinus: Array) -> Array:
    """The cycle that each sinus beat ends. The first beat after a break takes a neighbour's."""
    cycles = ectopy.cycles
    return np.interp(sinus, cycles.start + cycles.length, cycles.length)
