"""Every statistic of one beat series, simulated or recorded."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from parasweep.models.beats import BeatSeries
from parasweep.records.courtemanche import Line, Transitions, nib_transitions, xx_xr_line
from parasweep.records.heartprint import TIME_BIN, Heartprint, heartprint
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.records.murakawa import Diagram, classify_diagram
from parasweep.records.periodicity import Periodicity, find_periodicity
from parasweep.records.takayanagi import Takayanagi, takayanagi
from parasweep.records.undefined import Undefined

if TYPE_CHECKING:
    import xarray as xr

SMOOTH_WINDOW = 20
"""Sinus cycles in the local mean of Schulte-Frohlinde 2001, Fig. 3."""


@dataclass(frozen=True)
class Analysis:
    ectopy: Ectopy
    interpolated: str
    transitions: Transitions
    xx_xr: Line | Undefined
    heartprint: Heartprint
    smooth_heartprint: Heartprint
    """In bins of 10 ms, by the mean of `SMOOTH_WINDOW` cycles."""
    diagram: Diagram
    periodicity: Periodicity
    takayanagi: Takayanagi

    def summary(self) -> dict[str, Any]:
        """The numbers, as JSON values. Each null has its reason under "undefined"."""
        from parasweep.records.summary import summarise

        return summarise(self)

    def to_dataset(self) -> "xr.Dataset":
        """The sequences and histograms, with the summary's numbers."""
        from parasweep.records.dataset import to_dataset

        return to_dataset(self)


def analyze(beats: BeatSeries, interpolated: str = "count") -> Analysis:
    """Compute the statistics of the five papers from the beats that an ECG would show.

    `interpolated` ("count" or "skip") says whether the sinus beat after an interpolated PVC
    counts in NIB.
    """
    ectopy = measure_ectopy(beats, interpolated)
    return Analysis(
        ectopy,
        interpolated,
        nib_transitions(ectopy.intervals),
        xx_xr_line(ectopy.intervals),
        heartprint(ectopy),
        heartprint(measure_ectopy(beats, interpolated, SMOOTH_WINDOW), TIME_BIN),
        classify_diagram(ectopy.pvcs),
        find_periodicity(ectopy.intervals),
        takayanagi(ectopy.intervals),
    )
