"""The page has one state, which is never changed in place. Every pane is drawn from it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from parasweep.core.parameters import number
from parasweep.errors import InputError, collecting_warnings, located
from parasweep.explorer.jobs import Work
from parasweep.explorer.picture import Histogram
from parasweep.explorer.uploads import Files
from parasweep.explorer.view import EDITED, MATCH, MEASURED, View
from parasweep.records.analysis import Analysis, count_nibs

if TYPE_CHECKING:
    from parasweep.explorer.fits import Fitted

Topic = Literal["record", "fit", "curve", "save"]
Change = Callable[["State"], "State"]

ALL_RATES = (30.0, 180.0)
"""This band of sinus rates, in beats a minute, stands for the whole record."""


@dataclass(frozen=True, eq=False)
class Holter:
    """This is a record as it was read, with the warnings that it gave."""

    name: str
    analysis: Analysis
    doubts: tuple[str, ...] = ()
    options: str = ""
    is_of_study: bool = False


class Counts(NamedTuple):
    """The map is matched with the record's NIB values in one band of sinus rates."""

    rates: tuple[float, float] = ALL_RATES
    histogram: Histogram | None = None
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Request:
    """A request is slow work that the user has asked for, such as to read or to fit a record."""

    doing: str
    subject: str
    """The two make up words such as "Reading day.csv"."""
    steps: Callable[[Work], Iterable[Any]]
    """The steps may yield progress. They end with a change of the state, or a file to download."""

    def __str__(self) -> str:
        return f"{self.doing} {self.subject}"


@dataclass(frozen=True)
class Task:
    """This is the latest request on one topic while it runs, and afterwards how it ended."""

    request: Request | None = None
    files: Files = field(default_factory=dict)
    """The files are kept so that they can be read again with other options."""
    options: str = ""
    error: str | None = None
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class State:
    view: View
    """The view holds the cube, the model, the curve, the axes and the chosen cell."""
    record: Holter | None = None
    counts: Counts = field(default_factory=Counts)
    fit: Fitted | None = None
    view_before_fit: View | None = None
    tasks: Mapping[Topic, Task] = field(default_factory=dict)
    refusal: str | None = None
    """The last action was refused for this reason."""
    notes: tuple[str, ...] = ()
    """These tell what the page has dropped since the last action began."""

    def task(self, topic: Topic) -> Task:
        return self.tasks.get(topic, Task())

    @property
    def shows_path(self) -> bool:
        return bool(self.fit and self.fit.belongs_on(self.view))

    def after(self, change: Change) -> State:
        """Make a change and tell what it dropped, or else keep all as it is and tell why."""
        try:
            new = change(self)
        except InputError as error:
            return replace(self, refusal=str(error))
        return new.noting(*_losses(self, new))

    def noting(self, *notes: str) -> State:
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def with_task(self, topic: Topic, **changes: Any) -> State:
        return replace(self, tasks={**self.tasks, topic: replace(self.task(topic), **changes)})

    def asking(self, topic: Topic, request: Request | None, **changes: Any) -> State:
        """Put a request, or none, in the place of the last one on this topic."""
        outcome = {"error": None, "doubts": ()} | changes
        return self.with_task(topic, request=request, **outcome)

    def with_view(self, view: View) -> State:
        """Show another view. Measurements are let go as soon as another curve is chosen."""
        if view.colour not in view.colours():
            view = view.with_first_colour()
        new = replace(self, view=view)
        return new if view.curve == self.view.curve else new.asking("curve", None, files={})

    def with_record(self, record: Holter | None) -> State:
        """Show another record, or none, and drop all that came from the one before."""
        new = replace(self, record=record, fit=None, view_before_fit=None)
        return new.asking("fit", None).with_rates(*ALL_RATES)

    def with_rates(self, slowest: Any, fastest: Any) -> State:
        with located("sinus rates"):
            rates = number(slowest), number(fastest)
            if not 0 < rates[0] < rates[1]:
                raise InputError(f"the band must rise, and not run from {slowest} to {fastest}")
        counts = _counts_of(self.record, rates) if self.record else Counts()
        is_lost = self.view.colour == MATCH and not counts.histogram
        return replace(
            self, counts=counts, view=self.view.with_first_colour() if is_lost else self.view
        )

    def on_map_of_fit(self) -> State:
        """Go to the map on which the fit's path lies, and remember the view that is left."""
        if not self.fit:
            return self
        left = self.view_before_fit if self.shows_path else self.view
        return replace(self.with_view(self.fit.own_map), view_before_fit=left)

    def before_fit(self) -> State:
        return replace(self.with_view(self.view_before_fit or self.view), view_before_fit=None)


def of_view(change: Callable[[View], View]) -> Change:
    """Turn a change of the view into a change of the whole state."""
    return lambda state: state.with_view(change(state.view))


def _counts_of(record: Holter, rates: tuple[float, float]) -> Counts:
    """Count the NIB values. A record that has none is still shown, and only marks no cell."""
    with collecting_warnings() as doubts:
        try:
            histogram = count_nibs(record.analysis, "count", None if rates == ALL_RATES else rates)
        except InputError as error:
            return Counts(rates, None, (str(error),))
    return Counts(rates, histogram, tuple(doubts))


def _losses(old: State, new: State) -> Iterator[str]:
    """Tell all that the page showed before a change, and no longer does."""
    for topic, task in old.tasks.items():
        if task.request and task.request is not new.task(topic).request:
            yield f"{task.request} was stopped."
    if old.record and old.record is not new.record:
        if not new.record:
            yield f"{old.record.name} was removed."
        elif new.record.name == old.record.name:
            yield f"{new.record.name} has replaced the earlier record of that name."
        else:
            yield f"{new.record.name} has replaced {old.record.name}."
        if old.fit:
            yield f"The fit of {old.record.name} was dropped."
        if new.record and old.counts.rates != new.counts.rates:
            yield "All sinus rates count again."
    elif old.record:
        if old.shows_path and not new.shows_path:
            yield "The fit's path is not drawn, since it belongs to another map."
        if old.counts.histogram and MATCH in old.view.colours().keys() - new.view.colours():
            yield f"The marks of {old.record.name} were removed, since this model has no NIB."
    yield from _losses_of_view(old.view, new.view)
    if new.view.colour != old.view.colour:
        only_colour = (
            new.counts is old.counts and replace(new.view, colour=old.view.colour) == old.view
        )
        if not only_colour:  # Otherwise the user has chosen it.
            yield f"The colours now show {new.view.colours()[new.view.colour]}."
    if new.view_before_fit is old.view and new.view != old.view and not old.shows_path:
        yield "The map now has the fit's curve. The tab Fit has a way back."


def _losses_of_view(old: View, new: View) -> Iterator[str]:
    if old.cell and not new.cell:
        yield "The chosen cell was removed."
    name, new_name = old.curve.get("name"), new.curve.get("name")
    if name in (EDITED, MEASURED) and name != new_name:
        fate = "edited, and lost its measurements" if new_name == EDITED else "dropped"
        yield f"The {name} curve was {fate}."
    if new.model is not old.model or new.source is not old.source:
        if (new.x, new.y, new.values) != (old.x, old.y, old.values):
            yield "The earlier axes, zoom and values were dropped."
    else:
        for axis in (each for each in old.axes if each not in new.parameters):
            yield f"The curve {new_name} has no {axis}, so the map has another axis."
