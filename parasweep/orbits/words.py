"""Tables of cycles and of their borders are put into words, JSON and CSV."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from parasweep.errors import counted

_MOST_CYCLES, _MOST_INTERVALS = 40, 4


def in_rows(rows: Mapping[str, Iterable[str]]) -> str:
    """Set the lines of each row beside its title."""
    return "\n".join(
        f"{'' if i else title:<13} {line}"
        for title, lines in rows.items()
        for i, line in enumerate(lines)
    )


def cycle_name(rhythm: str, sinus: int, ectopic: int) -> str:
    """Name a cycle as the papers do: bigeminy, silent 2:1, concealed bigeminy 8:4 or 7:4."""
    if (rhythm, sinus, ectopic) == ("bigeminy", 2, 1):
        return rhythm
    words = {"silence": "silent", "other": ""}.get(rhythm, rhythm.replace("_", " "))
    return f"{words} {sinus}:{ectopic}".strip()


def _with_nib(name: str, nib: Sequence[Any]) -> str:
    return f"{name}, NIB {' '.join(map(str, nib))}" if len(nib) and name != "bigeminy" else name


def told_apart(values: Sequence[float]) -> list[str]:
    """Write two numbers to six digits, or to as many more as show how far apart they are."""
    digits = 6
    while digits < 15 and len({f"{value:.{digits - 1}g}" for value in values}) < 2:
        digits += 1
    return [f"{value:.{digits}g}" for value in values]


def ends_in_words(name: str, ends: pd.DataFrame, value: str, band: Sequence[str]) -> str:
    """Say between which values a cycle lies. `value` and `band` name the table's columns."""
    texts = []
    for number, (_, end) in zip(told_apart(ends[value].tolist()), ends.iterrows(), strict=True):
        edges = sorted(end[list(band)]) if end.get("share") else []
        spread = f"; 95 % band {edges[0]:.5g} to {edges[1]:.5g}" if edges else ""
        texts.append(f"{number} ({end['cause']}{spread})")
    return f"{name} from {texts[0]} to {texts[1]}{_in_resamples(ends)}"


def _in_resamples(borders: pd.DataFrame) -> str:
    share = borders["share"].iloc[0] if "share" in borders else 1
    return f", found in {100 * share:.0f} % of the resamples" * bool(share < 1)


def sides_in_words(borders: pd.DataFrame, x: str, y: str) -> Iterator[str]:
    """Say where each side of an outline begins and ends, and what happens on it."""
    is_corner = borders[[x, y]].diff().abs().max(axis=1) < 1e-12  # A corner stands twice.
    is_corner |= borders["cause"] != borders["cause"].shift()
    for _, side in borders.groupby(is_corner.cumsum()):
        first, last = (f"({row[x]:.6g}, {row[y]:.6g})" for row in (side.iloc[0], side.iloc[-1]))
        yield f"from {first} to {last}: {side['cause'].iloc[0]}"


def outlines_in_words(table: pd.DataFrame) -> Iterator[str]:
    """Give each zone of a table of outlines one line."""
    axes = list(table.columns[table.columns.get_loc("nib") + 1 : table.columns.get_loc("kind")])
    for _, zone in table.groupby("zone"):
        first = zone.iloc[0]
        name = _with_nib(cycle_name(*first[["rhythm", "sinus", "ectopic"]]), first["nib"].split())
        if len(axes) == 1:
            yield ends_in_words(name, zone, axes[0], [f"{axes[0]}_inner", f"{axes[0]}_outer"])
            continue
        spans = (" to ".join(told_apart([zone[axis].min(), zone[axis].max()])) for axis in axes)
        place = " and ".join(f"{axis} {span}" for axis, span in zip(axes, spans, strict=True))
        kinds = ", ".join(sorted({kind.replace("_", " ") for kind in zone["kind"]}))
        yield f"{name} within {place} ({kinds}){_in_resamples(zone)}"


def cycles_in_words(cycles: pd.DataFrame) -> Iterator[str]:
    stable = cycles[cycles["stable"]]
    yield f"{counted(len(cycles), 'cycle')}, {len(stable)} stable"
    shown = cycles[cycles["stable"] | (cycles.index < _MOST_CYCLES)]
    for each in shown.itertuples():
        stability = "stable" if each.stable else "neutral" if each.multiplier == 1 else "unstable"
        name = _with_nib(f"{each.sinus}:{each.ectopic}", each.nib)
        yield f"{name}: {stability}, multiplier {each.multiplier:.6g}"
    if len(shown) < len(cycles):
        yield f"and {len(cycles) - len(shown):,} more"


def attractors_in_words(attractors: pd.DataFrame) -> Iterator[str]:
    for each in attractors.itertuples():
        name = cycle_name(each.rhythm, each.sinus, each.ectopic) if each.sinus else each.regime
        basin = [f"{low:.4g} to {high:.4g}" for low, high in each.basin[:_MOST_INTERVALS]]
        more = len(each.basin) - len(basin)
        starts = ", ".join(basin) + f" and {counted(more, 'more interval')}" * bool(more)
        yield f"{_with_nib(name, each.nib[:12])}: {100 * each.share:.3g} % of the phases ({starts})"


def table_as_json(table: pd.DataFrame) -> list[dict[str, Any]]:
    """List a table's rows with all their digits."""
    rows = table.to_dict("records")
    return [{key: finite(np.asarray(value).tolist()) for key, value in row.items()} for row in rows]


def table_as_csv(table: pd.DataFrame) -> str:
    """Write a table with spaces between the numbers of a list, such as a cycle's phases."""

    def flat(value: Any) -> Any:
        is_list = isinstance(value, tuple | np.ndarray)
        return " ".join(map(str, np.ravel(value).tolist())) if is_list else value

    return str(table.map(flat).to_csv(index=False))


def finite(value: Any) -> Any:
    """Replace NaN and −inf, which JSON lacks. A cycle with a flat step has λ = −inf."""
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else str(value)
