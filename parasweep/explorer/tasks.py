"""These actions ask for slow work: to read a record or measurements, to fit, and to save."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from parasweep.errors import InputError, collecting_warnings
from parasweep.explorer.config import config_text
from parasweep.explorer.figures import journal_figure
from parasweep.explorer.fit_process import Progress, fit_apart
from parasweep.explorer.jobs import Answer, Work
from parasweep.explorer.state import Change, Holter, Request, State, Topic
from parasweep.explorer.study import Study
from parasweep.explorer.uploads import Files, analyse, read_measurements, read_record
from parasweep.explorer.view import MEASURED
from parasweep.records.analysis import Analysis, analyze

if TYPE_CHECKING:
    from parasweep.explorer.fits import Fitted


class Download(NamedTuple):
    name: str
    content: bytes


Outcome = Progress | Download | Change


def finished(state: State, topic: Topic, answer: Answer[Outcome]) -> State:
    """Take in the outcome of the request on a topic."""
    request, error = state.task(topic).request, answer.error
    assert request
    if error and topic != "save" and not error.startswith(request.subject):
        error = f"{request.subject}: {error}"
    state = state.asking(topic, None)
    if not error and callable(answer.value):
        state = state.after(answer.value)
    return state.with_task(topic, error=error, doubts=() if error else answer.doubts)


def refused(topic: Topic, error: str) -> Change:
    """Tell of files that the browser did not send."""
    return lambda state: state.asking(topic, None, files={}, error=error)


def _names(files: Files) -> str:
    return ", ".join([name for name in files if not name.lower().endswith(".hea")] or files)


# Records.


def load_record(state: State, files: Files, options: str) -> State:
    request = _reading(_names(files), lambda: read_record(files, options)[1], options)
    return state.asking("record", request, files=files, options=options)


def set_options(state: State, options: str) -> State:
    """Read the last file again with other options, unless that would cost its fit."""
    task, state = state.task("record"), state.with_task("record", options=options)
    if not task.files:
        return state
    if (state.fit or state.task("fit").request) and not (task.error or task.request):
        return state.noting("The options hold for the next file, so that the fit is kept.")
    return load_record(state, task.files, options)


def load_record_of(state: State, study: Study, name: str) -> State:
    request = _reading(name, lambda: analyse(study.records[name], name), is_of_study=True)
    return state.asking("record", request, files={})


def _reading(
    name: str, read: Callable[[], Analysis], options: str = "", is_of_study: bool = False
) -> Request:
    def steps(work: Work) -> Iterator[Change]:
        with collecting_warnings() as doubts:
            analysis = read()
        record = Holter(name, analysis, tuple(doubts), options, is_of_study)
        yield lambda state: state.with_record(record)

    return Request("Reading", name, steps)


def remove_record(state: State) -> State:
    return state.asking("record", None, files={}).with_record(None)


# Fits.


def start_fit(state: State) -> State:
    if reading := state.task("record").request:
        raise InputError(f"wait with the fit until {reading.subject} has been read")
    if not (record := state.record) or state.fit:
        return state

    def steps(work: Work) -> Iterator[Progress | Change]:
        for news in fit_apart(record.analysis.ectopy.beats, record.analysis.interpolated, work):
            if isinstance(news, Progress):
                yield news
            else:
                yield _showing(_read_fit({"fit.npz": news}, work), state)

    if state.task("record").error:  # The user has settled for the record that is shown.
        state = state.asking("record", None, files={})
    return state.asking("fit", Request("Fitting", record.name, steps))


def open_fit(state: State, files: Files) -> State:
    """Open a saved fit. It holds its record, which takes the place of the one that is shown."""

    def steps(work: Work) -> Iterator[Change]:
        with collecting_warnings() as doubts:
            fit = _read_fit(files, work)
            analysis = analyze(fit.found.record.ectopy.beats, fit.found.interpolated)
        record, show = Holter(_names(files), analysis, tuple(doubts)), _showing(fit, state)
        yield lambda state: show(state.with_record(record))

    return state.asking("record", Request("Opening", _names(files), steps), files={})


def _read_fit(files: Files, work: Work) -> "Fitted":
    from parasweep.explorer.fits import read_fit

    return read_fit(files, work.threads)


def _showing(fit: "Fitted", asked_in: State) -> Change:
    """Show a fit on its own map, unless the user has gone on to another view meanwhile."""

    def show(state: State) -> State:
        state = replace(state, fit=fit)
        if state.view == asked_in.view:
            return state.on_map_of_fit()
        return state.noting("The fit is ready. The tab Fit leads to its own map.")

    return show


# Curves.


def load_measurements(state: State, files: Files, options: str) -> State:
    def steps(work: Work) -> Iterator[Change]:
        curve = read_measurements(files, options)
        yield lambda state: state.with_view(state.view.with_curve(MEASURED, curve)).with_task(
            "curve", files=files
        )

    if not files or not state.view.curve:
        return state.with_task("curve", options=options)
    request = Request("Smoothing", _names(files), steps)
    return state.asking("curve", request, files=files, options=options)


# Saving.


def save_figure(state: State, suffix: str) -> State:
    view, histogram = state.view, state.counts.histogram
    return _saving(
        state, f"parasweep-map.{suffix}", lambda work: journal_figure(view, histogram, suffix, work)
    )


def save_config(state: State, study: Study) -> State:
    return _saving(state, "parasweep-view.yaml", lambda _: config_text(state.view, study).encode())


def save_fit(state: State) -> State:
    if not (fit := state.fit) or not state.record:
        return state
    name = state.record.name.removesuffix(".npz").removesuffix("-fit")
    return _saving(state, f"{name}-fit.npz", lambda work: fit.file)


def _saving(state: State, name: str, make: Callable[[Work], bytes]) -> State:
    return state.asking("save", Request("Saving", name, lambda work: [Download(name, make(work))]))
