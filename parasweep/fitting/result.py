"""What `parasweep.fit` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from parasweep.fitting.evidence import Evidence
from parasweep.fitting.free_runs import ectopic_fraction
from parasweep.fitting.phases import constrained_spans
from parasweep.models.beats import BeatSeries

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """The four mechanisms, fitted to one record."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence

    def __repr__(self) -> str:
        return f"<Fit: {self.verdict}; {self._evidence.verdict.reason}>"

    @property
    def verdict(self) -> str:
        """A mechanism's name, "ambiguous" or "none"."""
        return self._evidence.verdict.name

    @property
    def best(self) -> dict[str, Any]:
        """The mechanism that did best in training, whatever the verdict, and its parameters."""
        return self._evidence.parameters(self._evidence.estimate.best)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The 95 % range of each parameter, if that mechanism is the true one."""
        return dict(self._evidence.estimate.ranges)

    @property
    def cubes(self) -> dict[str, xr.Dataset]:
        """The scores on each mechanism's coarse grid, and on `parasystole_fine`."""
        searches = self._evidence.searches.values()
        return {name: cube for found in searches for name, cube in found.cubes.items()}

    def simulate(self, seed: int = 0) -> BeatSeries:
        """The best model, driven by the record's sinus intervals."""
        return self._evidence.runs.series(self._evidence.estimate.best, seed)

    def figure(self) -> Figure:
        """The record beside the best model, the scores, the PRC and the path over its zones."""
        from parasweep.figures.fits.plate import fit_figure  # Matplotlib is slow to import.

        return fit_figure(self._evidence)

    def summary(self) -> dict[str, Any]:
        """What `parasweep fit --json` prints."""
        evidence = self._evidence
        record = evidence.runs.record
        return {
            "verdict": self.verdict,
            "reason": evidence.verdict.reason,
            "best": self.best,
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
            "nib_correlation": evidence.runs.nib_correlation(self.simulate()),
            "models": evidence.models,
            "heartprint": evidence.heartprint_scores,
            "modes": evidence.modes,
            "constrained_phases": constrained_spans(evidence.prc_errors),
            "noise_curve": evidence.noise_curve,
            "record": {
                "name": record.beats.name,
                "pvcs": len(record.pvcs.time),
                "training_episodes": evidence.training.episodes.size,
                "held_out_episodes": evidence.held_out.episodes.size,
                "ts": evidence.ts,
                "ectopic_fraction": ectopic_fraction(record),
            },
        }
