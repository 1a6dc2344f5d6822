"""The forecast that scores are measured from: PVCs at random, at a rate that depends on NIB."""

from dataclasses import dataclass

import numpy as np

from parasweep.models.base import Array
from parasweep.models.scoring.episodes import COUPLET, Episodes

NIB_EDGES = np.r_[np.arange(16), 2 ** np.arange(4, 32)]
"""Classes of NIB: the small values singly, then by octaves."""


def nib_class(nib: Array) -> Array:
    return np.searchsorted(NIB_EDGES, nib, "right") - 1


@dataclass(frozen=True)
class Background:
    rates: Array
    """PVCs per second, in each class of the sinus beats since the last one."""

    @classmethod
    def of(cls, episodes: Episodes) -> "Background":
        exposure = _exposure(episodes).sum(axis=0)
        pvcs = np.bincount(nib_class(episodes.nib[episodes.closed]), minlength=len(exposure))
        # One more PVC in one more pass through each class keeps every rate above 0.
        passage = np.diff(NIB_EDGES) * np.median(episodes.preceding)
        return cls((pvcs + 1) / (exposure + passage))

    def likelihood(self, episodes: Episodes) -> Array:
        closing = np.where(episodes.closed, self.rates[nib_class(episodes.nib)], 1.0)
        survival = np.exp(-(_exposure(episodes) * self.rates).sum(axis=1))
        return np.maximum(closing * survival, 1e-200)


def _exposure(episodes: Episodes) -> Array:
    """The seconds that each episode spends in each class."""
    reached = episodes.nib[:, None] >= NIB_EDGES
    beats = episodes.sinus.take(episodes.first[:, None] + NIB_EDGES - 1, mode="clip")
    entered = np.where(reached, beats, episodes.ended[:, None])
    entered[:, 0] = np.minimum(episodes.opened + COUPLET, entered[:, 1])
    return np.diff(entered, axis=1)
