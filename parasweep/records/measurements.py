"""All that is measured on one record. Its summary, Dataset and figures are made from this."""

from dataclasses import dataclass

from parasweep.core.nib import Transitions
from parasweep.records.day import Windows
from parasweep.records.intervals import Ectopy
from parasweep.records.statistics import (
    Diagram,
    Heartprint,
    Line,
    Periodicity,
    Takayanagi,
    Undefined,
)


@dataclass(frozen=True)
class Measurements:
    ectopy: Ectopy
    interpolated: str
    transitions: Transitions
    xx_xr: Line | Undefined
    heartprint: Heartprint
    smooth_heartprint: Heartprint
    """The heartprint in bins of 10 ms, by the mean of `SMOOTH_WINDOW` cycles."""
    diagram: Diagram
    periodicity: Periodicity
    takayanagi: Takayanagi
    windows: Windows
