"""The outlines of all zones of stable cycles, up to some period, over the plane of a cube."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from parasweep.core.parameters import Array, check_max_period
from parasweep.core.prc_input import RESAMPLE
from parasweep.cubes.cells import index_of, sample_of
from parasweep.cubes.variables import axes_of, refuse_samples
from parasweep.errors import InputError
from parasweep.orbits.borders import trace_outline
from parasweep.orbits.continuation import Arc, Lost
from parasweep.orbits.limits import end_of, follow_line, last_cycle, stable_cycle_near
from parasweep.orbits.paths import SAME_PLACE, is_spanned, lies_on
from parasweep.orbits.seeds import Seed, find_seeds
from parasweep.orbits.sides import Outline
from parasweep.orbits.space import Space, Window, check_outlines
from parasweep.orbits.tables import ends_table, noted, outline_table, rhythm_and_nib
from parasweep.plotting.view import MOST_OUTLINED, cell_keys, horizontal_first
from parasweep.queries.curves import sweep_of

SEARCH_LINES = 161, 41
"""So many lines run along the first axis of a plane, and so many along the second."""
_BETWEEN_LINES = "Zones under 1 % as high and 3 % as wide as the plane may be missing"
_TOLERANCE = 1e-4  # Of the window, which is a fifth of a pixel in a figure.
_NUDGE = 1e-5
_PATHS_KEPT = 8
_COLUMNS = ["zone", "sinus", "ectopic", "rhythm", "nib"]

Beats = tuple[int, int, tuple[tuple[int, ...], ...]]
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""This works as `map` does, and may share the work among processes."""


def cube_outlines(cube: xr.Dataset, max_period: int) -> pd.DataFrame:
    """Trace the zones over the one or two axes that a cube has left. Only its labels are read."""
    check_max_period(max_period, MOST_OUTLINED)
    spec = sweep_of(cube)
    refuse_samples(cube, "a map of outlines")
    sizes = {name: size for name, size in axes_of(cube).items() if name != RESAMPLE.name}
    names = horizontal_first({name: size for name, size in sizes.items() if size != 1})
    if not 1 <= len(names) <= 2 or 0 in sizes.values():
        has = ", ".join(f"{name} ({sizes[name]})" for name in names) or "a single cell"
        raise InputError(
            f"outlines take one or two axes, and the cube has {has}. Choose with .sel()"
        )
    check_outlines(spec, names)

    first = cube.isel(dict.fromkeys(axes_of(cube), 0))
    keys = cell_keys(spec, index_of(spec, first), sample_of(spec, first))
    window = {name: (float(cube[name].min()), float(cube[name].max())) for name in names}
    return find_outlines(keys, window, max_period)


def find_outlines(
    config: Mapping[str, Any], window: Window, max_period: int, mapper: Mapper = map
) -> pd.DataFrame:
    """Make one table of all borders in a window, with a number for each zone."""
    names, by_beats = list(window), defaultdict(list)
    searched_to = max_period
    for seeds, longest in mapper(
        partial(_search, config, window, max_period), _search_lines(window)
    ):
        searched_to = min(searched_to, longest)
        for beats, seed in seeds:
            by_beats[beats].append(seed)

    keys = sorted(by_beats)
    traced = list(mapper(partial(_trace, config, window), [(key, by_beats[key]) for key in keys]))
    tables = [table for tables, _ in traced for table in tables]
    tables = [table.assign(zone=number) for number, table in enumerate(tables, 1)]
    columns = [*_COLUMNS, *names, "kind", "cause", "complete"]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
    table = table[columns + [name for name in table if name not in columns]]
    lost = dict.fromkeys(
        f"{n}:{m}" for (n, m, _), (_, is_lost) in zip(keys, traced, strict=True) if is_lost
    )
    doubts = []
    if lost:
        doubts.append(
            f"the outlines are incomplete: not all borders of {', '.join(lost)} could be followed"
        )
    if searched_to < max_period:
        doubts.append(
            f"the outlines are incomplete beyond period {searched_to}, where the map is too "
            "chaotic to search"
        )
    notes = [noted(table, doubts).attrs["note"], _BETWEEN_LINES * (len(names) == 2)]
    table.attrs["note"] = ". ".join(filter(None, notes))
    return table


def _search_lines(window: Window) -> list[dict[str, float]]:
    """Give the value that is held on each search line, first along the plane and then across."""
    held = list(window)[::-1] if len(window) == 2 else []
    pairs = zip(held, SEARCH_LINES, strict=False)
    return [{name: at} for name, count in pairs for at in np.linspace(*window[name], count)] or [{}]


def _search(
    config: Mapping[str, Any], window: Window, max_period: int, held: Mapping[str, float]
) -> tuple[list[tuple[Beats, Seed]], int]:
    names = sorted(window, key=held.__contains__)
    space = Space(config, names, window)
    seeds, longest = find_seeds(space, np.array(list(held.values())), max_period)
    beats = [_beats(space, seed) for seed in seeds]
    for seed in seeds if names != list(window) else ():
        seed.point[-2:] = seed.point[:-3:-1]
    return list(zip(beats, seeds, strict=True)), longest


def _beats(space: Space, seed: Seed) -> Beats:
    """List what all cycles of one zone share, in a way that does not depend on their first step.

    That is N, M, and for each step its PVCs and its place among the jumps of the curve.
    """
    period = len(seed.pvcs)
    here = space.at(seed.point[period:])
    jumps = here.edges[space.is_jump]
    arrivals = seed.point[:period] + here.cell.lag
    places = np.searchsorted(np.r_[jumps, jumps + 1], arrivals, "right") * (seed.pvcs == 0)
    steps = np.column_stack([seed.pvcs, places * (not space.passes_zero)]).astype(int)
    turn = tuple(map(tuple, steps.tolist()))
    return period, int(seed.discharges.sum()), max(turn[i:] + turn[:i] for i in range(period))


def _trace(
    config: Mapping[str, Any], window: Window, alike: tuple[Beats, Sequence[Seed]]
) -> tuple[list[pd.DataFrame], bool]:
    """Trace each zone that holds one of some seeds with the same beats. Tell if one was lost."""
    space, ((sinus, ectopic, steps), seeds) = Space(config, list(window), window), alike
    trace = _in_plane if len(window) == 2 else _on_line
    tables, is_lost = trace(space, seeds)
    if is_lost:  # A round end of an axis may run through a point at which several borders touch.
        inset = _NUDGE * (space.high - space.low)
        ends = zip(space.low + inset, space.high - inset, strict=True)
        space = Space(config, list(window), dict(zip(window, ends, strict=True)))
        for seed in seeds:
            seed.point[-len(window) :] = seed.point[-len(window) :].clip(space.low, space.high)
        tables, is_lost = trace(space, seeds)
    rhythm, nib = rhythm_and_nib([pvcs for pvcs, _ in steps], ectopic)
    labels = {"sinus": sinus, "ectopic": ectopic, "nib": " ".join(map(str, nib))}
    return [table.assign(**labels, rhythm=rhythm * space.blocks) for table in tables], is_lost


def _on_line(space: Space, seeds: Sequence[Seed]) -> tuple[list[pd.DataFrame], bool]:
    tables, paths, lost = [], list[Array](), []
    for seed in seeds:
        if any(lies_on(space, seed.point, path) for path in paths):
            continue
        try:
            cycle = stable_cycle_near(space, *seed)
            down, up = (follow_line(cycle, direction) for direction in (-1, 1))
            ends = [end_of(down), end_of(up)]
        except Lost:
            lost.append(seed.point)
            continue
        paths.append(np.vstack([_points(down)[::-1], _points(up)]))
        tables.append(ends_table(cycle, ends).assign(complete=True))
    return tables, not all(any(lies_on(space, each, path) for path in paths) for each in lost)


def _in_plane(space: Space, seeds: Sequence[Seed]) -> tuple[list[pd.DataFrame], bool]:
    """Follow each seed to its border, and trace that unless it is known. Tell if any is lost."""
    tables, outlines, lost = [], list[Outline](), []
    paths = deque[Array](maxlen=_PATHS_KEPT)
    for seed in seeds:
        if any(_is_known(space, seed.point, outline, paths) for outline in outlines):
            continue
        try:
            cycle = stable_cycle_near(space, *seed)
            paths.append(_points(arcs := follow_line(cycle, 1)))
            rim = last_cycle(arcs)
            if not any(lies_on(space, rim.point, outline.points) for outline in outlines):
                outlines.append(outline := trace_outline(rim, _TOLERANCE))
                tables.append(outline_table(cycle, outline).assign(complete=outline.is_closed))
        except Lost:
            lost.append(seed.point)
    # A seed on the very edge of a zone may fail, where one beside it does not.
    found = (any(_is_known(space, each, outline, paths) for outline in outlines) for each in lost)
    return tables, not all(found) or not all(outline.is_closed for outline in outlines)


def _points(arcs: Sequence[Arc]) -> Array:
    return np.vstack([arc.points for arc in arcs])


def _is_known(space: Space, point: Array, outline: Outline, paths: Iterable[Array]) -> bool:
    """Tell, without solving, whether a cycle is within an outline and has the phases of it."""
    slack = SAME_PLACE * space.scale(point[-2:])
    if (np.abs(point[-2:].clip(*outline.box) - point[-2:]) > slack).any():
        return False
    for pair in outline.crossings(point[-1]):
        is_between = pair[0, -2] - slack[0] < point[-2] < pair[1, -2] + slack[0]
        if is_between and any(is_spanned(space, point, path) for path in (pair, *paths)):
            return True
    return lies_on(space, point, outline.points)
