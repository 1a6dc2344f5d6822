"""One axis of a map: which cell each of its pixels shows."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from parasweep.models.base import Array

_MOST_LISTED = 12


@dataclass(frozen=True)
class Scale:
    """Pixels of equal width. There is one for each cell, unless the cells are too many or uneven.

    Positions are the values themselves, their logarithms, or 0, 1, 2… along a short list.
    """

    name: str
    kind: Literal["linear", "log", "listed"]
    values: Array
    """Of the cells, in the order in which they are drawn."""
    limits: tuple[float, float]
    """The outer edges of the first and last pixel, as positions."""
    cells: Array
    """For each pixel, the index into the cube's dimension."""

    @property
    def edges(self) -> Array:
        return np.linspace(*self.limits, len(self.cells) + 1)

    def in_data(self, positions: Any) -> Array:
        """From positions to the data coordinates of an Axes."""
        return np.power(10.0, positions) if self.kind == "log" else np.asarray(positions)


def make_scale(name: str, values: Array, most_pixels: int) -> Scale:
    is_text = values.dtype.kind not in "fiu"
    order = np.arange(len(values)) if is_text else np.argsort(values)
    values = values[order]
    kind: Literal["linear", "log", "listed"]
    if is_text or len(values) == 1 or (len(values) <= _MOST_LISTED and not _is_even(values)):
        kind, positions = "listed", np.arange(len(values), dtype=float)
    elif values[0] > 0 and _unevenness(values) > 3 * _unevenness(np.log10(values)):
        kind, positions = "log", np.log10(values)
    else:
        kind, positions = "linear", values.astype(float)

    steps = np.diff(positions) if len(values) > 1 else np.ones(1)
    low, high = positions[0] - steps[0] / 2, positions[-1] + steps[-1] / 2
    pixels = min(len(values), most_pixels) if _is_even(positions) else most_pixels
    centres = low + (np.arange(pixels) + 0.5) * (high - low) / pixels
    nearest = np.searchsorted((positions[:-1] + positions[1:]) / 2, centres)
    return Scale(name, kind, values, (low, high), order[nearest])


def _unevenness(rising: Array) -> float:
    steps = np.diff(rising)
    return float(steps.max() / steps.min()) if steps.size else 1.0


def _is_even(rising: Array) -> bool:
    return _unevenness(rising) < 1 + 1e-4
