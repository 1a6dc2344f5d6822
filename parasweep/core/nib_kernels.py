"""The NIB variables of a cube, and how they are filled from the NIB values of each cell."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from parasweep._compile.jit import compiled, kernel
from parasweep.core.model import Dimension, Variable
from parasweep.core.nib import (
    BIGEMINY,
    CONCEALED_BIGEMINY,
    CONCEALED_TRIGEMINY,
    OTHER,
    RANKS,
    RHYTHMS,
    SILENCE,
    TRIGEMINY,
    is_triplet,
)
from parasweep.core.parameters import Array
from parasweep.errors import InputError


def nib_variables(nib_max: int) -> tuple[Variable, ...]:
    """Declare the NIB variables, from which a cube's zones are drawn.

    Parameters
    ----------
    nib_max : int
        The largest NIB with a probability of its own, as in the model's settings.

    Returns
    -------
    tuple of Variable
        For `Model.variables`. `nib_statistics` computes them.

    Examples
    --------
    >>> [variable.name for variable in parasweep.nib_variables(63)][:3]
    ['nib_prob', 'nib_overflow', 'nib_top']
    """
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


_is_triplet = compiled(is_triplet)


@compiled
def fill_distribution(values: Array, counts: Array, probability: Array, top: Array) -> float:
    """Fill one cell's zeroed `probability` and its `top`, and return the overflow.

    `values` are the distinct NIB values in rising order, and `counts` how often each occurs.
    """
    total = counts.sum()
    beyond = 0
    for i in range(len(values)):
        if values[i] < len(probability):
            probability[values[i]] = counts[i] / total
        else:
            beyond += counts[i]

    ranked, ceiling = -1, total + 1
    for rank in range(RANKS):
        best, most = -1, 0
        for i in range(len(values)):
            unranked = counts[i] < ceiling or (counts[i] == ceiling and i > ranked)
            if unranked and counts[i] > most:
                best, most = i, counts[i]
        top[rank] = values[best] if best >= 0 else -1
        ranked, ceiling = best, most
    return beyond / total if beyond else 0.0


@compiled
def obeys_rules(values: Array) -> bool:
    """Whether the distinct NIB values, in rising order, are a triplet of pure parasystole."""
    return len(values) == 3 and _is_triplet(values[0], values[1], values[2])


@compiled
def locking(discharges: float, beats: int, slack: float) -> tuple[int, int]:
    """The N:M of a concealed rhythm if a run keeps to one within `slack` discharges, or its own."""
    for n, m in ((2, 1), (3, 1), (3, 2)):
        if abs(discharges - beats * m / n) <= slack:
            return n, m
    return beats, int(discharges)


@compiled
def rhythm_of(values: Array, ectopic_beats: int, beats: int, sinus: int, discharges: int) -> int:
    """Name the rhythm from the distinct NIB values and, on an N:M cycle, from N and M.

    Pass 0 for `sinus` and `discharges` where there is no cycle.
    """
    if ectopic_beats == 0:
        return SILENCE
    if len(values) == 0:
        return OTHER
    # A few beats amid silence are no steady rhythm.
    steady = len(values) == 1 and 2 * ectopic_beats * (values[0] + 1) >= beats
    if steady and values[0] == 1:
        return BIGEMINY
    if steady and values[0] == 2:
        return TRIGEMINY
    all_2n_minus_1 = all_3n_minus_1 = True
    for value in values:
        all_2n_minus_1 &= value % 2 == 1
        all_3n_minus_1 &= value % 3 == 2
    if all_2n_minus_1 and sinus == 2 * discharges:
        return CONCEALED_BIGEMINY
    # Trigeminy is concealed in the 3:2 zone as well as in 3:1.
    if all_3n_minus_1 and (sinus == 3 * discharges or 2 * sinus == 3 * discharges):
        return CONCEALED_TRIGEMINY
    return OTHER


def nib_statistics(
    pvcs: ArrayLike,
    nib_max: int,
    conducted: ArrayLike | None = None,
    discharges: ArrayLike | None = None,
) -> dict[str, Array]:
    """Compute the variables of `nib_variables` for a model of your own.

    Parameters
    ----------
    pvcs : array of shape (cells, sinus beats)
        The number of PVCs since the sinus beat before, or whether there was one.
    nib_max : int
        As in the model's settings.
    conducted : array of bool, optional
        Of the same shape. By default, a PVC blocks the next sinus beat.
    discharges : array of shape (cells,), optional
        All ectopic discharges, concealed ones too. A concealed rhythm is then named only if they
        keep to its N:M ratio, and otherwise by its NIB values alone.

    Returns
    -------
    dict of arrays
        To be returned by `Model.evaluate`.

    Examples
    --------
    >>> parasweep.nib_statistics([[1, 0, 1, 0, 0, 1, 0, 1]], nib_max=3)["nib_top"].tolist()
    [[1, 2, -1]]
    """
    fired = np.asarray(pvcs)
    passed = fired == 0 if conducted is None else np.asarray(conducted, bool)
    if fired.ndim != 2 or fired.dtype.kind not in "biu" or passed.shape != fired.shape:
        raise InputError("pvcs and conducted take whole numbers, of shape (cells, sinus beats)")
    cells, beats = fired.shape
    out = {v.name: np.zeros((cells, *v.cell_shape), v.dtype) for v in nib_variables(nib_max)}
    totals = np.broadcast_to(np.nan if discharges is None else discharges, cells).astype(float)
    for i in range(cells):
        sinus_before = np.repeat(np.cumsum(passed[i]) - passed[i], fired[i])
        values, counts = np.unique(np.diff(sinus_before), return_counts=True)
        count, probability, top = len(sinus_before), out["nib_prob"][i], out["nib_top"][i]
        out["nib_overflow"][i], out["obeys_rules"][i], out["rhythm"][i] = _summarise(
            values, counts, count, beats, totals[i], probability, top
        )
        out["nib_distinct"][i], out["ectopic_fraction"][i] = len(values), count / beats
    return out


@kernel
def _summarise(
    values: Array, counts: Array, pvcs: int, beats: int, discharges: float, prob: Array, top: Array
) -> tuple[float, bool, int]:
    overflow = fill_distribution(values, counts, prob, top)
    n, m = (0, 0) if np.isnan(discharges) else locking(discharges, beats, 1.0)
    return 1.0 if pvcs == 1 else overflow, obeys_rules(values), rhythm_of(values, pvcs, beats, n, m)
