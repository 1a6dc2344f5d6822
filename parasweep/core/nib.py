"""The statistics of NIB, the number of sinus beats between two ectopic beats.

Models, orbits, records and maps all take them from here. Those that kernels compute for each cell
are compiled in `nib_kernels`, so that measuring a record needs no Numba.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from parasweep.core.model import Dimension, Variable
from parasweep.core.parameters import Array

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


def nib_variables(nib_max: int) -> tuple[Variable, ...]:
    nib = Dimension("nib", "number of intervening sinus beats", nib_max + 1)
    rank = Dimension("rank", "rank by frequency, commonest first", RANKS, first=1)
    return (
        Variable("nib_prob", "probability of each NIB", along=nib),
        Variable("nib_overflow", "probability of a NIB above the last of nib_prob"),
        Variable("nib_top", "commonest NIB values, -1 where there are fewer", "int32", along=rank),
        Variable("nib_distinct", "number of NIB values that occur", "int32"),
        Variable("ectopic_fraction", "expressed ectopic beats per sinus beat"),
        Variable("rhythm", "rhythm", "int8", labels=RHYTHMS),
        Variable("obeys_rules", "the NIB values are a pure-parasystole triplet", "bool"),
    )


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


def nib_sequence(blocked: Array, cyclic: bool = False) -> Array:
    """The sinus beats between each blocked one and the next, round the end if `cyclic`."""
    beats = np.flatnonzero(blocked)
    if cyclic:
        beats = np.r_[beats, beats[:1] + len(blocked)]
    return np.diff(beats) - 1


def commonest(probability: dict[int, float], most: int) -> list[int]:
    """The likeliest NIB values, in rising order."""
    return sorted(sorted(probability, key=probability.__getitem__, reverse=True)[:most])


def transition_matrix(nib: Array, cyclic: bool) -> xr.DataArray:
    """Over the values that occur. A row is NaN if its value is only the last of a sample."""
    values, index = np.unique(nib, return_inverse=True)
    counts = np.zeros((len(values), len(values)))
    np.add.at(counts, (index, np.roll(index, -1)) if cyclic else (index[:-1], index[1:]), 1)
    totals = counts.sum(axis=1, keepdims=True)
    return xr.DataArray(
        counts / np.where(totals > 0, totals, np.nan),
        coords={"nib": values, "next_nib": values},
        dims=("nib", "next_nib"),
        name="transition_prob",
        attrs={"long_name": "probability that next_nib follows nib", "units": "1"},
    )


def judge_rules(transitions: xr.DataArray) -> Rules:
    values = transitions["nib"].values.tolist()
    if not values:
        return Rules(None, None, None, None)
    odd = sum(value % 2 for value in values)
    return Rules(
        at_most_three=len(values) <= 3,
        one_odd=None if odd == 0 and len(values) < 3 else odd == 1,
        sum_rule=values[0] + values[1] + 1 == values[2] if len(values) == 3 else None,
        one_repeats=bool((transitions.values.diagonal() > 0).sum() <= 1),
    )
