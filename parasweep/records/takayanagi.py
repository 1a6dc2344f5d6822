"""The two ratios, the pattern and the ectopic cycle length (Takayanagi et al. 2021)."""

from dataclasses import dataclass

import numpy as np

from parasweep.records.intervals import Intervals
from parasweep.records.undefined import Undefined

STANDARD_BELOW, REVERSE_ABOVE = 0.90, 1.20
PATTERNS = ("standard", "intermediate", "reverse")


@dataclass(frozen=True)
class Centre:
    """The mean pause and inter-ectopic interval of a set of intervals, in seconds."""

    count: int
    pei: float
    iei: float


@dataclass(frozen=True)
class Takayanagi:
    bigeminy: Centre | Undefined
    trigeminy: Centre | Undefined
    tb_pei: float | Undefined
    tb_iei: float | Undefined
    pattern: str | Undefined
    ecl: float | Undefined
    ecl_basis: list[int] | Undefined
    """The numbers of sinus beats in the intervals whose mean is `ecl`."""
    transition: float | Undefined
    omega: float | Undefined


def takayanagi(intervals: Intervals) -> Takayanagi:
    """As in the paper, every sinus beat counts, also after an interpolated PVC."""
    valid = intervals.where(intervals.valid & (intervals.sinus_beats > 0))
    bigeminy = _centre(valid, [1], "no bigeminy (NIB 1)")
    trigeminy = _centre(valid, [2], "no trigeminy (NIB 2)")
    tb_pei: float | Undefined
    tb_iei: float | Undefined
    pattern: str | Undefined
    if isinstance(bigeminy, Undefined):
        tb_pei = tb_iei = pattern = bigeminy
    elif isinstance(trigeminy, Undefined):
        tb_pei = tb_iei = pattern = trigeminy
    else:
        tb_pei, tb_iei = trigeminy.pei / bigeminy.pei, trigeminy.iei / bigeminy.iei
        pattern = pattern_of(tb_pei)

    fewest = int(valid.sinus_beats.min()) if len(valid) else 1
    basis = [1] if fewest == 1 and pattern != "standard" else [fewest, fewest + 1]
    pooled = _centre(valid, basis, "no valid interval between PVCs holds a sinus beat")
    ratios = (bigeminy, trigeminy, tb_pei, tb_iei, pattern)
    if isinstance(pooled, Undefined):
        return Takayanagi(*ratios, pooled, pooled, pooled, pooled)
    if pattern != "standard":
        no_transition = Undefined("defined for the standard pattern only")
        return Takayanagi(*ratios, pooled.iei, basis, no_transition, no_transition)
    return Takayanagi(*ratios, pooled.iei, basis, pooled.pei, pooled.pei / pooled.iei)


def pattern_of(tb_pei: float) -> str:
    ratio = round(tb_pei, 9)  # Both limits belong to the intermediate pattern.
    return PATTERNS[(ratio >= STANDARD_BELOW) + (ratio > REVERSE_ABOVE)]


def _centre(intervals: Intervals, sinus_beats: list[int], if_none: str) -> Centre | Undefined:
    chosen = intervals.where(np.isin(intervals.sinus_beats, sinus_beats))
    if not len(chosen):
        return Undefined(if_none)
    return Centre(len(chosen), float(chosen.pei.mean()), float(chosen.vv.mean()))
