"""From the NIB values that a cell of a sweep has counted to its NIB variables, in Numba."""

from parasweep._compile.jit import compiled
from parasweep.core.nib import (
    BIGEMINY,
    CONCEALED_BIGEMINY,
    CONCEALED_TRIGEMINY,
    OTHER,
    RANKS,
    SILENCE,
    TRIGEMINY,
)
from parasweep.core.parameters import Array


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
def is_triplet(values: Array) -> bool:
    """Whether rising NIB values are three, one of them odd, the largest the others' sum plus 1."""
    if len(values) != 3:
        return False
    odd = values[0] % 2 + values[1] % 2 + values[2] % 2
    return bool(odd == 1 and values[0] + values[1] + 1 == values[2])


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
