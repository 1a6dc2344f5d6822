"""The statistics of NIB, the number of sinus beats between two ectopic beats.

Models, orbits, records and maps all take them from here. Those that kernels compute for each cell
are compiled in `nib_kernels`, so that measuring a record needs no Numba.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from parasweep.core.parameters import Array

if TYPE_CHECKING:
    import xarray as xr


RANKS = 3
RHYTHMS = (
    "silence",
    "bigeminy",
    "trigeminy",
    "concealed_bigeminy",
    "concealed_trigeminy",
    "other",
)
SILENCE, BIGEMINY, TRIGEMINY, CONCEALED_BIGEMINY, CONCEALED_TRIGEMINY, OTHER = range(len(RHYTHMS))


def is_triplet(low: Any, middle: Any, high: Any) -> Any:
    """Whether rising NIB values, or arrays of them, are a triplet of pure parasystole.

    One of the three is odd, and the largest is the sum of the others plus 1. So 1, 3, 5 is none.
    """
    return (low >= 0) & (low % 2 + middle % 2 + high % 2 == 1) & (low + middle + 1 == high)


class Rules(NamedTuple):
    """The rules of Glass et al. 1986, as Courtemanche et al. 1989 number them.

    A rule is None where the values that occur cannot put it to the test.
    """

    at_most_three: bool | None
    """There are at most three NIB values."""
    one_odd: bool | None
    """One and only one is odd. With fewer than three, the odd one may be the one missing."""
    sum_rule: bool | None
    """Of three values, the two smaller add up to one less than the largest."""
    one_repeats: bool | None
    """Only one value can follow itself."""


def nib_sequence(pvcs: Array, cyclic: bool = False) -> Array:
    """From the PVCs before each sinus beat, which they block. Round the end if `cyclic`."""
    beats = np.repeat(np.arange(len(pvcs)), pvcs)
    if cyclic:
        beats = np.r_[beats, beats[:1] + len(pvcs)]
    return np.maximum(np.diff(beats) - 1, 0)


def commonest(probability: dict[int, float], most: int) -> list[int]:
    """The likeliest NIB values, in rising order."""
    return sorted(sorted(probability, key=probability.__getitem__, reverse=True)[:most])


@dataclass(frozen=True)
class Transitions:
    """How often each NIB value (row) is followed by each (column)."""

    values: Array
    counts: Array
    totals: Array
    """How often each is followed by any NIB, also by one that is not among `values`."""

    @classmethod
    def count(cls, nib: Array, following: Array, values: Array) -> Self:
        """From pairs of successive NIBs, over the rising `values`."""
        size = len(values) + 1
        rows, columns = (
            np.where(np.isin(each, values), np.searchsorted(values, each), size - 1)
            for each in (nib, following)
        )
        counts = np.bincount(rows * size + columns, minlength=size**2).reshape(size, size)
        return cls(values, counts[:-1, :-1], counts[:-1].sum(axis=1))

    @classmethod
    def of_sequence(cls, nib: Array, cyclic: bool) -> Self:
        """Over the values that occur."""
        first = nib if cyclic else nib[:-1]
        return cls.count(first, np.roll(nib, -1)[: len(first)], np.unique(nib))

    @property
    def probability(self) -> Array:
        """NaN in the rows of values that nothing follows."""
        return self.counts / np.where(self.totals > 0, self.totals, np.nan)[:, None]

    def labelled(self) -> xr.DataArray:
        import xarray as xr  # A job that only computes has no need of it.

        coords = {"nib": self.values, "next_nib": self.values}
        attrs = {"long_name": "probability that next_nib follows nib", "units": "1"}
        return xr.DataArray(self.probability, coords, list(coords), "transition_prob", attrs)


def judge_rules(transitions: Transitions) -> Rules:
    values = transitions.values.tolist()
    if not values:
        return Rules(None, None, None, None)
    odd = sum(value % 2 for value in values)
    return Rules(
        at_most_three=len(values) <= 3,
        one_odd=None if odd == 0 and len(values) < 3 else odd == 1,
        sum_rule=values[0] + values[1] + 1 == values[2] if len(values) == 3 else None,
        one_repeats=bool((transitions.counts.diagonal() > 0).sum() <= 1),
    )
