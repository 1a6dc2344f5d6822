"""The one beat-series type, for simulated and recorded hearts alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Kind(IntEnum):
    """What an event is. The last two exist only in simulations: no ECG shows them."""

    SINUS = 0
    VENTRICULAR = 1
    OTHER = 2
    CONCEALED = 3
    """An ectopic discharge that met refractory tissue."""
    BLOCKED = 4
    """A sinus discharge that met refractory tissue."""


@dataclass(frozen=True, eq=False)
class BeatSeries:
    """Events in order of time."""

    time: NDArray[np.float64]
    """Seconds from the start of the record."""
    kind: NDArray[np.int8]
    """A `Kind` for each event."""
    name: str = ""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Where the series came from and what was left out of it, as JSON values."""

    def __len__(self) -> int:
        return len(self.time)

    def expressed(self) -> "BeatSeries":
        """The beats that an ECG would show."""
        seen = self.kind < Kind.CONCEALED
        return BeatSeries(self.time[seen], self.kind[seen], self.name, self.attrs)
