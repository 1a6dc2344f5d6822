"""What a module of this package offers: `PLATES`, a tuple of Plate, and `claims()`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plate:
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
