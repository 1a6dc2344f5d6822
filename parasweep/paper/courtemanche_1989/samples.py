"""Printed values that are single samples of a chaotic orbit, judged against the scatter of many."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parasweep.cubes.run import sweep
from parasweep.models.base import Array
from parasweep.orbits import orbit
from parasweep.orbits.account import exponent
from parasweep.paper.courtemanche_1989 import cells
from parasweep.paper.items import Claim

_PAPERS_STEPS = 20_000
_LONG_RUN = 5_000_000
_SHORT_RUN = 1000
_DEVIATIONS = 3

_PRINTED_EXPONENT = 0.087
_PRINTED_AFTER_4 = np.array([0.42, 0.35, 0.23])


def _starts(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def fig_6_exponent(setting: str, cell: Mapping[str, Any]) -> Claim:
    samples = sweep(**cell, initial_phase=_starts(1000))["lyapunov"].values
    long = sweep(**cell, initial_phase=_starts(16), iterations=_LONG_RUN)["lyapunov"].values
    value, error, scatter = long.mean(), long.std(ddof=1) / np.sqrt(len(long)), samples.std()
    return Claim(
        "Fig. 6",
        f"Liapunov exponent, curve D at {setting}, θ/t_S 0.4",
        f"{_PRINTED_EXPONENT}",
        f"{value:.5f} ± {error:.5f}",
        abs(value - _PRINTED_EXPONENT) <= _DEVIATIONS * scatter,
        f"Ours is the mean of {len(long)} runs of {_LONG_RUN:,} steps. The paper's is one sample "
        f"of {_PAPERS_STEPS:,}, so it must lie within {_DEVIATIONS} standard deviations of such "
        "samples, and lies "
        f"{abs(value - _PRINTED_EXPONENT) / scatter:.1f} away. From {len(samples):,} initial "
        f"phases they have mean {samples.mean():.4f} and standard deviation {scatter:.4f}, and "
        f"run from {samples.min():.4f} to {samples.max():.4f}. From the default phase, 0.1, the "
        f"sample is {exponent(orbit(**cell))}.",
    )


def _after_4(cell: Mapping[str, Any]) -> Array:
    row = orbit(**cell).transitions.reindex(nib=[4], next_nib=[1, 4, 6]).fillna(0)
    return np.asarray(row)[0]


def _shown(probabilities: Array, digits: int = 2) -> str:
    return ", ".join(f"{p:.{digits}f}" for p in probabilities)


def _scatter_after_4(steps: int) -> Array:
    cell = cells.FIG_9B | {"iterations": steps}
    return np.array([_after_4(cell | {"initial_phase": x}) for x in _starts(100)]).std(axis=0)


def fig_9b_probabilities() -> Claim:
    ours = _after_4(cells.FIG_9B)
    allowed = 0.005 + _DEVIATIONS * _scatter_after_4(_PAPERS_STEPS)
    return Claim(
        "Fig. 9B",
        "probability of NIB 4 → 1, 4 and 6, curve A at t_S/t_E 0.57, θ/t_S 0.6",
        _shown(_PRINTED_AFTER_4),
        _shown(ours),
        bool((np.abs(ours - _PRINTED_AFTER_4) <= allowed).all()),
        f"Ours is from {cells.FIG_9B['iterations']:,} steps. Each must lie within "
        f"{_shown(allowed, 3)}: the rounding, and {_DEVIATIONS} standard deviations of samples of "
        f"{_PAPERS_STEPS:,} steps, the only length that the paper states. A shorter run would "
        f"explain a gap of this size: samples of {_SHORT_RUN:,} steps have standard deviations "
        f"{_shown(_scatter_after_4(_SHORT_RUN), 3)}. The row also changes fast with the ratio: "
        f"the text's t_E/t_S 1.75 gives {_shown(_after_4(cells.FIG_9B_IN_TEXT))}.",
    )
