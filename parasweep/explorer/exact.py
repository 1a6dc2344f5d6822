"""The chosen cell has exact answers: its zone's outline and ends, and the rhythms that coexist."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from parasweep.errors import InputError
from parasweep.explorer.jobs import Work
from parasweep.explorer.view import View
from parasweep.orbits.interrupts import interrupted_by
from parasweep.orbits.result import Orbit, orbit
from parasweep.orbits.words import attractors_in_words, sides_in_words, told_apart

_DIRECTIONS = (("Left", "Right"), ("Below", "Above"))


@dataclass(frozen=True, eq=False)
class Outline:
    name: str = ""
    ends: tuple[tuple[str, str], ...] = ()
    """The zone ends in these ways to the left of the cell, to its right, below and above it."""
    borders: pd.DataFrame | None = None
    sides: tuple[str, ...] = ()
    lack: str = ""
    """There is no outline for this reason."""


def _orbit_of(view: View) -> Orbit:
    assert view.cell
    return orbit(**view.keys(*view.cell))


def outline_of(view: View, work: Work) -> Iterator[Outline]:
    """Yield the four ends of the chosen cell's zone, and then its whole outline too."""
    found = _orbit_of(view)
    if found.regime != "entrained":
        more = " More iterations may find one." * (found.regime == "unresolved")
        yield Outline(lack=f"A zone needs a stable cycle, and this orbit is {found.regime}.{more}")
        return
    outline = Outline()
    with interrupted_by(work.check):
        for axis, directions in zip(view.axes, _DIRECTIONS, strict=True):
            try:
                ends = found.limits(axis)
            except InputError:  # The outline then fails too, and says why.
                continue
            places = zip(told_apart(ends["value"].tolist()), ends["cause"], strict=True)
            words = (f"{axis} {value}: {cause}" for value, cause in places)
            rows = (*outline.ends, *zip(directions, words, strict=True))
            outline = Outline(ends.attrs["name"], rows)
        yield outline
        try:
            zone = found.zone(*view.axes)
        except InputError as error:
            yield replace(outline, lack=f"It has no outline here: {error}.")
            return
    sides = tuple(sides_in_words(zone.borders, *view.axes))
    yield replace(outline, name=zone.name, borders=zone.borders, sides=sides)


def rhythms_of(view: View, work: Work) -> Iterator[tuple[str, ...]]:
    """Put each rhythm on which an orbit of the chosen cell can end into words."""
    found = _orbit_of(view)
    try:
        with interrupted_by(work.check):
            rhythms = tuple(attractors_in_words(found.attractors()))
    except InputError as error:  # A pure focus has no attractor, which is no mistake.
        rhythms = (str(error),)
    yield rhythms
