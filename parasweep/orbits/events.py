"""From the phases of an orbit to the times of its beats."""

import numpy as np

from parasweep.models.base import Array
from parasweep.models.beats import Kind
from parasweep.orbits.track import Track


def events(track: Track, tau: float) -> tuple[Array, Array]:
    """Times in sinus periods, and kinds. The first sinus beat falls at 1."""
    # What came before the first sinus beat is known only if it blocked that beat.
    before = np.r_[int(track.blocked[0]), track.discharges[:-1]]
    beat = np.repeat(np.arange(len(before)), before + 1)
    # 0 for a sinus beat, 1 for the discharge that leads to it, 2 for one before that.
    rank = np.cumsum(before + 1)[beat] - 1 - np.arange(len(beat))

    # The focus runs freely from its discharge to the next sinus beat.
    lead = np.where(rank == 0, 0, np.minimum((track.phases[beat] + (rank - 1)) / tau, 1))
    blocked = track.blocked[beat]
    kind = np.select(
        [(rank == 0) & blocked, rank == 0, (rank == 1) & blocked],
        [Kind.BLOCKED, Kind.SINUS, Kind.VENTRICULAR],
        Kind.CONCEALED,
    )
    return beat + 1 - lead, kind.astype(np.int8)
