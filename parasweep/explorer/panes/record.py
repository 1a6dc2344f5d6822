"""This pane loads a Holter record, starts its fit, and shows its figures and its match."""

from dataclasses import replace

import panel as pn

from parasweep.core.beats import seconds_excluded
from parasweep.errors import rounded
from parasweep.explorer import tasks
from parasweep.explorer.answers import Answers
from parasweep.explorer.fit_process import STEPS, Progress
from parasweep.explorer.jobs import Answer
from parasweep.explorer.panes.components import WIDE, Upload
from parasweep.explorer.panes.widgets import (
    Act,
    Number,
    button,
    choice,
    entry,
    heading,
    hint,
    image,
    markup,
    paragraph,
    problems,
    spoken,
    standing,
    standing_of,
)
from parasweep.explorer.picture import FARTHEST, NEARLY_AS_NEAR, Picture
from parasweep.explorer.state import ALL_RATES, Holter, State
from parasweep.explorer.study import Study
from parasweep.explorer.uploads import MOST_BYTES, Files

_RATES = range(int(ALL_RATES[0]), int(ALL_RATES[1]) + 1)


class RecordPane:
    def __init__(self, study: Study, act: Act) -> None:
        def load(files: Files) -> None:
            act(lambda state: tasks.load_record(state, files, state.task("record").options))

        def read_again(options: str) -> None:
            act(lambda state: tasks.set_options(state, options))

        def load_own(name: str) -> None:
            act(lambda s: tasks.load_record_of(s, study, name) if name else tasks.remove_record(s))

        def refuse(error: str) -> None:
            act(tasks.refused("record", error))

        def set_slowest(rate: str | int) -> None:
            act(lambda state: state.with_rates(rate, state.counts.rates[1]))

        def set_fastest(rate: str | int) -> None:
            act(lambda state: state.with_rates(state.counts.rates[0], rate))

        self._study = study
        self._own = choice("A record of the study", load_own, visible=bool(study.records))
        self._options = entry("Options", read_again, placeholder="fs: 128, units: ms")
        self._notice, self._summary = spoken("record-notice"), spoken("record-summary")
        self._fit = button("Fit the record", lambda: act(_start_or_cancel_fit))
        self._fit_notice, self._progress = spoken("fit-notice"), markup(name="fit-progress")
        self._rates = (
            Number("Slowest rate", "sinus beats a minute", _RATES, set_slowest),
            Number("Fastest rate", "sinus beats a minute", _RATES, set_fastest),
        )
        self._match = markup(name="record-match")
        self._when_loaded = pn.Column(
            pn.Row(
                self._fit,
                button("Remove the record", lambda: act(tasks.remove_record), margin=(4, 10, 4, 0)),
                **WIDE,
            ),
            self._fit_notice,
            self._progress,
            self._match,
            *(each.layout for each in self._rates),
            hint("A cell has one heart rate, so a narrow band is the fairer comparison."),
            **WIDE,
        )
        self.layout = pn.Column(
            self._own.widget,
            hint(
                f"A file of labelled beats, up to {MOST_BYTES / 1e6:g} MB: a table, or WFDB, "
                "ISHNE or MIB annotations. Choose a WFDB file together with its .hea."
            ),
            pn.Row(
                Upload("Holter file", load, refuse),
                Upload("Saved fit", lambda files: act(lambda s: tasks.open_fit(s, files)), refuse),
                **WIDE,
            ),
            self._options.widget,
            self._notice,
            self._summary,
            self._when_loaded,
            **WIDE,
        )
        self._title, self._images = markup(name="record-title"), markup(name="record-figures")
        self.figures = pn.Column(self._title, self._images, **WIDE)

    def show(self, state: State, answers: Answers) -> None:
        record, task = state.record, state.task("record")
        own = record.name if record and record.is_of_study else ""
        if task.request:
            own = task.request.subject if task.request.subject in self._study.records else ""
        self._own.show(own, options=["", *self._study.records])
        self._options.show(task.options)
        still = ""
        if record and (task.request or task.error):
            still = paragraph(f"{record.name} is still shown.", "warning")
        self._notice.object = standing_of(task) + still
        self._summary.object = _summary(record) if record else ""
        self._when_loaded.visible = bool(record)
        self._match.object = _match(state, answers.picture)
        for control, rate in zip(self._rates, state.counts.rates, strict=True):
            control.show(rate)
        self._show_fit(state, answers)
        brief = replace(task, error=task.error and "The last file was refused. Record says why.")
        self._show_figures(record, standing_of(brief) + still, answers.record_figures)

    def _show_fit(self, state: State, answers: Answers) -> None:
        task, progress = state.task("fit"), answers.requests.get("fit", Answer()).value
        self._fit.label = "Cancel the fit" if task.request else "Fit the record"
        self._fit.disabled = bool(state.fit)
        self._fit_notice.object = standing_of(task)
        bar = ""
        if isinstance(progress, Progress):
            step = f"Step {progress.done + 1} of {len(STEPS)}, after {progress.seconds} s"
            extent = f'max="{len(STEPS)}" value="{progress.done}"'
            bar = f'<progress aria-label="Fit" {extent}></progress>'
            bar += paragraph(f"{step}: {[*STEPS.values()][progress.done]}.")
        self._progress.object = bar

    def _show_figures(self, record: Holter | None, notice: str, drawn: Answer[list[bytes]]) -> None:
        if not record:
            self._title.object = notice or paragraph("Load a Holter file under Record.", "quiet")
            self._images.object = ""
            return
        self._title.object = notice + _doubts(record)
        titles = (f"{each} of {record.name}" for each in ("Heartprint", "Day"))
        figures = zip(titles, drawn.value or (), strict=False)
        images = "".join(heading(title) + image(png, title) for title, png in figures)
        self._images.object = images + standing(drawn, f"Drawing {record.name}")


def _start_or_cancel_fit(state: State) -> State:
    return state.asking("fit", None) if state.task("fit").request else tasks.start_fit(state)


def _summary(record: Holter) -> str:
    facts = repr(record.analysis).rpartition(": ")[2].removesuffix(">")
    options = f" It was read with {record.options}." * bool(record.options)
    return paragraph(f"{record.name}: {facts}.{options}") + _doubts(record)


def _doubts(record: Holter) -> str:
    """Give a record's warnings, and the time that is left out, such as that in fibrillation."""
    seconds = seconds_excluded(record.analysis.ectopy.beats)
    spans = "; ".join(f"{rounded(each / 60)} min, {why}" for why, each in seconds.items())
    left_out = f"Left out of {record.name}: {spans}." if spans else ""
    return paragraph(left_out) + problems(None, record.doubts)


def _match(state: State, picture: Answer[Picture]) -> str:
    histogram, doubts = state.counts.histogram, problems(None, state.counts.doubts)
    if not histogram or not state.record:
        return doubts + paragraph("So no cell is marked." * bool(state.record))
    name, least = state.record.name, picture.value.least_distance if picture.value else None
    if picture.error:
        return doubts + paragraph(f"The map has no picture in which to match {name}.")
    if picture.is_waiting:
        return doubts + paragraph(f"Matching {name}…", "waiting")
    if least is None:
        words = f"This model has no NIB to match with {name}."
    elif least > FARTHEST:
        words = f"No cell in view is like {name}: the nearest is at {least:.2f}."
    else:
        words = (
            f"The cell in view that is nearest to {name} (★) is at a distance of {least:.3f}, and "
            f"dots mark those within {NEARLY_AS_NEAR:g} of that. The distance is the share of its "
            f"{sum(histogram.values()):,} intervals between PVCs that would have to take another "
            "NIB. A match proves no mechanism."
        )
    return doubts + paragraph(words)
