"""What every reader returns: labelled times, not yet sorted into kinds of beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_BYTES = 200_000_000
MAX_MARKS = 5_000_000


@dataclass(frozen=True)
class Marks:
    format: str
    """One of wfdb, rdann, ann2rr and table."""
    time: NDArray[np.float64]
    labels: Sequence[str]
    lines: Sequence[int] | None = None
    """The line on which each mark stands, if the file is text."""
    fs: float | None = None
    skipped_lines: int = 0
    unplaced_beats: int = 0
    """Beats at the edge of an interval list that have a label or a time, but not both."""

    def place(self, index: int) -> str:
        return f"annotation {index + 1}" if self.lines is None else f"line {self.lines[index]}"
