"""This pane shows a fit: its verdict, its path across the map, and its forecast."""

import panel as pn

from parasweep.explorer import tasks
from parasweep.explorer.answers import Answers
from parasweep.explorer.panes.components import WIDE
from parasweep.explorer.panes.widgets import (
    Act,
    button,
    heading,
    image,
    markup,
    paragraph,
    spoken,
    standing,
    table,
)
from parasweep.explorer.state import State

_NO_PATH = "The path is drawn only on a map of te_ts and theta_ts that has the fit's curve."


class FitPane:
    def __init__(self, act: Act) -> None:
        self._verdict, self._path = spoken("fit-verdict"), markup(name="fit-path")
        self._forecast = markup(name="fit-forecast")
        self._buttons = pn.Row(
            button("Show its map", lambda: act(State.on_map_of_fit)),
            back := button("Earlier view", lambda: act(State.before_fit)),
            button("Save the fit", lambda: act(tasks.save_fit)),
            **WIDE,
        )
        self._back = back
        self.layout = pn.Column(self._verdict, self._path, self._buttons, self._forecast, **WIDE)

    def show(self, state: State, answers: Answers) -> None:
        fit, record = state.fit, state.record
        self._buttons.visible, self._back.disabled = bool(fit), not state.view_before_fit
        if not fit or not record:
            self._verdict.object, self._path.object = _without_fit(state), ""
            self._forecast.object = ""
            return
        self._verdict.object = heading(f"Fit of {record.name}") + table(fit.verdict)
        self._path.object = paragraph(fit.path_in_words) + paragraph(
            "" if state.shows_path else _NO_PATH, "warning"
        )
        words = heading("Forecast of the burden")
        if forecast := answers.forecast.value:
            words += image(forecast.png, "The forecast against heart rate") + table(forecast.rows)
        self._forecast.object = words + standing(answers.forecast, "Forecasting")


def _without_fit(state: State) -> str:
    if request := state.task("fit").request:
        return paragraph(f"{request}…", "waiting")
    if state.record:
        return paragraph(f"{state.record.name} has no fit. Start one under Record.", "quiet")
    return paragraph("Load a Holter file or a saved fit under Record.", "quiet")
