"""The split of a record into the part that chooses and the part that judges."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from parasweep.fitting.background import Background
from parasweep.models.base import Array
from parasweep.models.scoring.episodes import Episodes
from parasweep.models.scoring.model import Scorer

BLOCKS = 20
"""In each part. They alternate in time, so that both parts see day and night."""
MOST_EPISODES = 24_000


@dataclass(frozen=True)
class Part:
    episodes: Episodes
    block: Array
    """For each episode, from 0 to BLOCKS − 1."""
    background: Background

    def scorer(self, mechanism: str, slots: int = 4) -> Scorer:
        return Scorer(mechanism, self.episodes, self.background.likelihood(self.episodes), slots)

    def thinned(self, size: int, beats: int | None = None, timing: float = 0.0) -> "Part":
        """At most `size` episodes of at most `beats` sinus beats, timed no finer than `timing`."""
        chosen = _sample(self.episodes, size)
        episodes = self.episodes.take(chosen)._replace(timing=max(timing, self.episodes.timing))
        return Part(episodes.cut(beats) if beats else episodes, self.block[chosen], self.background)

    def mean_and_error(self, scores: Array) -> tuple[float, float]:
        """The standard error is by blocks, since neighbouring episodes are alike."""
        mean = scores.mean()
        sums = np.bincount(self.block, scores - mean, BLOCKS)
        return float(mean), float(np.sqrt(BLOCKS / (BLOCKS - 1) * (sums**2).sum()) / len(scores))


def errors_for(confidence: float) -> float:
    """The standard errors that a one-sided bound needs, by Student's t over the blocks."""
    return float(stdtrit(BLOCKS - 1, confidence))


def split(episodes: Episodes) -> tuple[Part, Part, Part]:
    """The training part, the held-out part, and both together."""
    episodes = episodes.take(_sample(episodes, MOST_EPISODES))
    block, is_held_out = np.divmod(2 * BLOCKS * np.arange(episodes.size) // episodes.size, 2)
    training, held_out = is_held_out == 0, is_held_out == 1
    background = Background.of(episodes.take(training))
    return (
        Part(episodes.take(training), block[training], background),
        Part(episodes.take(held_out), block[held_out], background),
        Part(episodes, block, background),
    )


def _sample(episodes: Episodes, size: int) -> Array:
    """Drawn at random, since a stride could fall in step with the rhythm."""
    return np.sort(np.random.default_rng(0).permutation(episodes.size)[:size])
