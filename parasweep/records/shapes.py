"""The shapes of a record's PVCs: their shares, and the series that holds only one of them."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from parasweep.core.beats import BeatSeries, Floats, Kind
from parasweep.errors import InputError, unknown
from parasweep.records.intervals import Ectopy
from parasweep.records.readers.marks import plain_code

COMMONEST = "commonest"
_FEWEST_TO_COMPARE = 5
_LEAST_DIFFERENCE = 0.02
"""The seconds by which a quartile of two shapes' coupling must differ to matter."""
_SIGNIFICANCE = 0.01


def count_shapes(beats: BeatSeries) -> dict[str, int]:
    """Count the PVCs of each shape, the commonest first. Those of shapes left out count too."""
    shapes = [] if beats.shapes is None else beats.shapes[beats.shapes != ""].tolist()
    return dict(sorted(Counter(shapes).items(), key=lambda item: (-item[1], item[0])))


def only_shape(beats: BeatSeries, shape: str | int | None) -> BeatSeries:
    """Let the PVCs of all other shapes count as other beats, which break their intervals."""
    if shape is None:
        return beats
    counts, name = count_shapes(beats), plain_code(str(shape).strip())
    if name == COMMONEST and name not in counts:
        if not counts:
            return beats
        name = next(iter(counts))
    if not counts and (beats.kind == Kind.VENTRICULAR).any():
        raise InputError(
            f"shape is {shape!r}, but the record tells no shapes. Name their column or their WFDB "
            "field with the columns option, as in --columns shape=template"
        )
    if counts and name not in counts:
        raise unknown("shape", shape, [*list(counts)[:20], COMMONEST])
    is_other = (beats.kind == Kind.VENTRICULAR) & (beats.shapes != name)
    kind = np.where(is_other, Kind.OTHER, beats.kind).astype(np.int8)
    return replace(beats, kind=kind, attrs={**beats.attrs, "shape": name})


def _couplings(ectopy: Ectopy) -> dict[str, Floats]:
    """Gather the known coupling intervals of each shape that is analysed, the commonest first."""
    beats, coupling = ectopy.beats, ectopy.pvcs.coupling
    if beats.shapes is None:
        return {}
    shapes, is_known = beats.shapes[beats.kind == Kind.VENTRICULAR], ~np.isnan(coupling)
    names = Counter(shapes[is_known].tolist()).most_common()
    return {name: coupling[is_known & (shapes == name)] for name, _ in names[:100]}


def describe_shapes(ectopy: Ectopy) -> dict[str, dict[str, Any]]:
    """Give each shape's count, its share of all PVCs, and its median coupling interval."""
    counts, couplings = count_shapes(ectopy.beats), _couplings(ectopy)
    medians = {name: round(float(np.median(each)), 6) for name, each in couplings.items()}
    total = sum(counts.values())
    return {
        name: {"pvcs": n, "share": round(n / total, 6), "coupling_median_s": medians.get(name)}
        for name, n in counts.items()
    }


def pooled_shapes_differ(ectopy: Ectopy) -> str | None:
    """Return the warning that is due if another shape has other coupling than the commonest."""
    couplings = {k: v for k, v in _couplings(ectopy).items() if len(v) >= _FEWEST_TO_COMPARE}
    if len(couplings) < 2:
        return None
    from scipy.stats import ks_2samp  # It is slow to import.

    def quartiles(name: str) -> Floats:
        return np.asarray(np.quantile(couplings[name], [0.25, 0.5, 0.75]))

    def in_words(name: str) -> str:
        low, median, high = quartiles(name)
        return f"{median:.3f} s (quartiles {low:.3f} to {high:.3f}) for {name!r}"

    first, *others = couplings
    for name in others:
        is_far = np.abs(quartiles(name) - quartiles(first)).max() >= _LEAST_DIFFERENCE
        if is_far and ks_2samp(couplings[name], couplings[first]).pvalue < _SIGNIFICANCE:
            return (
                f"PVCs of several shapes are pooled, though they differ in coupling: "
                f"{in_words(first)}, and {in_words(name)}. Two foci give false intervals, so "
                f"choose one with the shape option, as in --shape {COMMONEST}"
            )
    return None
