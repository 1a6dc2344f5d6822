"""A mechanism held against a record, as a model whose one variable is the score."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from parasweep.models.base import Array, Columns, Model, Parameter, Settings, Variable
from parasweep.models.heart import parameters
from parasweep.models.prc import Curve
from parasweep.models.scoring import focus, rivals
from parasweep.models.scoring.episodes import Episodes

STRAY = 0.02
"""The share of episodes that every forecast leaves to the background, so none can veto a model."""

_SECONDS_PER_BEAT = 1e-7
_MOST_AT_ONCE = 1 << 20


def _pick(among: tuple[Parameter, ...], *names: str) -> tuple[Parameter, ...]:
    by_name = {parameter.name: parameter for parameter in among}
    return tuple(by_name[name] for name in ("theta_spread", "theta_slope", "theta", *names))


# In the order in which the kernels read them.
PARAMETERS = {
    "parasystole": _pick(parameters.PARASYSTOLE, "coupling", "conduction", "noise", "te"),
    "random": _pick(parameters.RANDOM, "rate"),
    "fixed_coupling": _pick(
        parameters.FIXED_COUPLING, "noise", "coupling_slope", "coupling_interval", "probability"
    ),
    "reentry": _pick(
        parameters.REENTRY, "noise", "travel_decay", "travel_extra", "travel", "loop_theta"
    ),
}
_RIVALS = {
    "random": rivals.random,
    "fixed_coupling": rivals.fixed_coupling,
    "reentry": rivals.reentry,
}


def log_score(likelihood: Array, background: Array) -> Array:
    """Nats by which a forecast, with its share of strays, beats the background."""
    return np.log(STRAY + (1 - STRAY) * likelihood / background)


@lru_cache(maxsize=64)
def sampled(curve: Curve) -> Array:
    return curve.shift(focus.PHASES)


@dataclass(frozen=True, eq=False)
class Scorer(Model[Settings]):
    mechanism: str
    episodes: Episodes
    background: Array
    """Each episode's likelihood under a forecast that knows no mechanism."""
    slots: int = 1
    """The detail in which parasystole's concealed discharges are followed."""
    settings = Settings

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"{self.mechanism}_score")
        object.__setattr__(self, "parameters", PARAMETERS[self.mechanism])
        object.__setattr__(self, "takes_prc", self.mechanism not in _RIVALS)

    def variables(self, settings: Settings) -> tuple[Variable, ...]:
        return (Variable("score", "log score per PVC, above the background", units="nat"),)

    def likelihood(self, cells: Array, shifts: Array | None) -> Array:
        """By cell and episode. `cells` has a column for each parameter; `shifts` is `sampled`."""
        out = np.empty((len(cells), self.episodes.size))
        if shifts is None:
            _RIVALS[self.mechanism](self.episodes, cells, out)
        else:
            focus.parasystole(self.episodes, shifts, self.slots, cells, out)
        return out

    def scores(self, cells: Array, shifts: Array | None) -> Array:
        return log_score(self.likelihood(cells, shifts), self.background)

    def evaluate(self, cells: Columns, curve: Curve | None, settings: Settings) -> dict[str, Array]:
        table = np.column_stack([cells[parameter.name] for parameter in self.parameters])
        shifts = sampled(curve) if curve else None
        parts = np.array_split(table, 1 + len(table) * self.episodes.size // _MOST_AT_ONCE)
        return {"score": np.concatenate([self.scores(part, shifts).mean(1) for part in parts])}

    def seconds_per_cell(self, axes: Columns, settings: Settings) -> float:
        return _SECONDS_PER_BEAT * float(self.episodes.nib.sum() + self.episodes.size)
