"""A ward: up to 64 hearts, one in each lane, that go through their sinus beats together."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parasweep._compile.bitmasks import LANES
from parasweep._compile.simd import aligned_zeros
from parasweep.core.parameters import Array
from parasweep.core.prc import Curve, named_curve
from parasweep.core.prc_lookup import Table, tabulate
from parasweep.models.heart.mechanism import (
    BEATS,
    FIXED_COUPLING,
    LONGEST_CONDUCTION,
    PARASYSTOLE,
    RANDOM,
    REENTRY,
    SHORTEST_INTERVAL,
    TRANSIENT,
)

Ward = Any
"""In annotations: one element of an array of WARD."""


class Mechanism(IntEnum):
    PARASYSTOLE = 0
    RANDOM = 1
    FIXED_COUPLING = 2
    REENTRY = 3


QUEUE = 1 << math.ceil(math.log2(LONGEST_CONDUCTION / SHORTEST_INTERVAL + 2))
"""Room for all the sinus beats that can be on their way to one focus at once."""

_PARAMETERS = {
    parameter.name: "f8"  # A choice is held as its index.
    for parameter in (
        *PARASYSTOLE,
        *RANDOM,
        *FIXED_COUPLING,
        *REENTRY,
    )
    if parameter not in (BEATS, TRANSIENT)
}

# Times count from the latest sinus discharge, so they are as precise after a year as at the start.
_PER_LANE = {
    "key": "u8",  # Decides all of a heart's random numbers.
    "stream": "u8",
    "origin": "f8",  # The time of the latest sinus discharge in the series.
    "interval": "f8",  # The next sinus discharge.
    "last_interval": "f8",  # The sinus interval that the latest one ended.
    "last_sinus": "f8",  # The latest conducted sinus beat.
    "last_pvc": "f8",
    "refractory": "f8",  # The period that a sinus beat conducted now would bring.
    "recovered": "f8",  # The end of the refractory period.
    "due": "f8",  # The next ectopic discharge, as it reaches the ventricles.
    "cycle": "f8",  # The ectopic period in force.
    "per_cycle": "f8",  # Its inverse.
    "arrival": "f8",  # When the oldest sinus beat on its way to the focus gets there.
    "queue_head": "i8",  # The later ones wait in a ring.
    "queue_tail": "i8",
    "recovery": "f8",  # The time since a wave last entered the reentry loop.
    "nib": "f8",  # Sinus beats since the latest PVC.
    "discharges": "f8",  # Ectopic discharges since the transient, seen or concealed.
    "scratch": "f8",
    "shift": "f8",
    "piece": "i4",
}

_SHARED = {
    "mechanism": "i8",
    "size": "i8",  # Lanes in use.
    "beats": "i8",
    "transient": "i8",
    "skip_interpolated": "?",
    "beat": "i8",  # The number of the latest sinus discharge, negative in the transient.
    # Sets of lanes. Work that no lane needs is skipped, and leaves the others' bits as they are.
    "live": "u8",
    "stepped": "u8",
    "sinusoidal": "u8",
    "jittered": "u8",
    "varying": "u8",  # The sinus interval is not constant.
    "follows_rr": "u8",
    "spread": "u8",
    "always_blocks": "u8",
    "delayed": "u8",
    "queued": "u8",  # The ring is not empty.
    "conducted": "u8",  # The latest sinus discharge was conducted.
    "after_pvc": "u8",  # There was a PVC in this sinus interval.
}

WARD = np.dtype(
    [*((name, kind, LANES) for name, kind in (_PARAMETERS | _PER_LANE).items()), *_SHARED.items()],
    align=True,
)

EVENT = np.dtype(
    [
        ("time", "f8"),
        ("beat", "i4"),  # The sinus interval in which it lies, or which it starts, from 0.
        ("lane", "u2"),
        ("kind", "i2"),
        # For a PVC. Those of a heart's first PVC may reach back into the transient.
        ("nib", "f8"),
        ("coupling", "f8"),  # NaN if the beat before it was a PVC.
        ("vv", "f8"),
    ],
    align=True,
)


def new_ward() -> Ward:
    return aligned_zeros((WARD.itemsize,), np.uint8).view(WARD)[0]


class Rig(NamedTuple):
    """The inputs that all wards share, and the scratch of the one that runs. One per thread."""

    table: Table
    recorded: Array
    """A record's sinus intervals, or none. A ward with more beats goes round them again."""
    queue: Array
    events: Array
    all_events: bool
    """Whether to report sinus, blocked and concealed beats as well as PVCs."""


def rig_for(
    curve: Curve | None, recorded: ArrayLike = (), all_events: bool = False, batch: int = 4 * LANES
) -> Rig:
    """The default batch of events stays in the first-level cache."""
    table = tabulate(curve or named_curve("pure"))
    events = np.zeros(max(batch, LANES), EVENT)
    return Rig(table, np.array(recorded, float), np.empty((LANES, QUEUE)), events, all_events)


NEVER = math.inf

INSTANT = 1e-6
"""Seconds by which one event is kept clear of another."""
