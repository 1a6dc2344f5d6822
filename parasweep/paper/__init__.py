"""The published figures and values, computed again. Each section is a module of this package."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# The modules that `snakemake paper` runs, with their headings. Each has FIGURES and `claims()`.
SECTIONS = {
    "courtemanche_1989": "Courtemanche et al. 1989: theory",
    "courtemanche_cases": "Courtemanche et al. 1989: cases",
    "schulte_frohlinde_2001": "Schulte-Frohlinde et al. 2001",
    "schulte_frohlinde_2002": "Schulte-Frohlinde et al. 2002",
    "heartprints": "Schulte-Frohlinde et al. 2002: heartprints",
    "murakawa_1992": "Murakawa et al. 1992",
    "bury_2023": "Bury et al. 2023",
    "sine_map": "The sine circle map",
}


@dataclass(frozen=True)
class PaperFigure:
    """A published figure, drawn again."""

    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Claim:
    """A printed value beside the one that this run computed."""

    where: str
    quantity: str
    printed: str
    ours: str
    agrees: bool
    """Computed from `ours`, by the criterion that `note` states."""
    note: str = ""
    """The criterion, what was assumed, and the cause of any difference."""
