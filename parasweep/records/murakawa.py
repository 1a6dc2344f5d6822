"""The type of the diagram of coupling interval against preceding RR (Murakawa et al. 1992)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from parasweep.records.intervals import Pvcs
from parasweep.records.sinus import MAX_GAP, ROUNDING, Floats
from parasweep.records.undefined import Undefined

MIN_DOTS = 100
# The paper's limits for a flat band, in seconds.
FLAT_COUPLING, WIDE_RR = 0.2, 0.7
# The paper tells clusters by eye. These numbers are this package's.
CELL = 0.025
DENSE_SHARE = 0.1
CLUSTER_SHARE = 0.05


@dataclass(frozen=True)
class Diagram:
    type: int | Undefined
    coupling_spread: float | Undefined
    """The width of the central 95 % of the coupling intervals."""
    rr_spread: float | Undefined
    """The width of the central 99 % of the preceding RR intervals."""


def diagram_dots(pvcs: Pvcs) -> tuple[Floats, Floats]:
    """Preceding RR and coupling interval, of the PVCs that have both."""
    known = ~np.isnan(pvcs.preceding_rr)
    return pvcs.preceding_rr[known], pvcs.coupling[known]


def classify_diagram(pvcs: Pvcs) -> Diagram:
    """Type 2 is a flat band, type 1 has clusters side by side, and type 3 is all else."""
    rr, coupling = diagram_dots(pvcs)
    if len(rr) < MIN_DOTS:
        few = Undefined(f"{len(rr)} PVCs have a coupling and a preceding RR; {MIN_DOTS} are needed")
        return Diagram(few, few, few)
    coupling_spread = float(np.ptp(np.percentile(coupling, [2.5, 97.5])))
    rr_spread = float(np.ptp(np.percentile(rr, [0.5, 99.5])))
    if coupling_spread < FLAT_COUPLING - ROUNDING:
        kind = 2 if rr_spread > WIDE_RR + ROUNDING else 3
    else:
        kind = 1 if _has_clusters_side_by_side(rr, coupling) else 3
    return Diagram(kind, coupling_spread, rr_spread)


def _has_clusters_side_by_side(rr: Floats, coupling: Floats) -> bool:
    size = round(MAX_GAP / CELL) + 2
    cell = tuple(((values + ROUNDING) / CELL).astype(np.intp) for values in (rr, coupling))
    counts = np.zeros((size, size))
    np.add.at(counts, cell, 1)
    density = ndimage.gaussian_filter(counts, 1)
    clusters, _ = ndimage.label(density >= DENSE_SHARE * np.median(density[cell]), np.ones((3, 3)))
    membership = clusters[cell]
    large = np.flatnonzero(np.bincount(membership) >= CLUSTER_SHARE * len(rr))
    quartiles = [np.percentile(rr[membership == label], [25, 75]) for label in large if label]
    return any(left[1] + CELL < right[0] for left in quartiles for right in quartiles)
