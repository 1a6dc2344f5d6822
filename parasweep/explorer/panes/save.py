"""This pane lets the view be taken away as a figure, as a config or as an address."""

from functools import partial

import panel as pn

from parasweep.errors import InputError
from parasweep.explorer import tasks
from parasweep.explorer.answers import Answers
from parasweep.explorer.config import CELLS
from parasweep.explorer.links import link_of
from parasweep.explorer.panes.components import STYLE, WIDE
from parasweep.explorer.panes.widgets import Act, button, hint, spoken, standing_of
from parasweep.explorer.state import State
from parasweep.explorer.study import Study
from parasweep.explorer.view import View


class SavePane:
    def __init__(self, study: Study, act: Act) -> None:
        def save_as(suffix: str) -> pn.widgets.Button:
            change = partial(tasks.save_figure, suffix=suffix)
            return button(f"Save {suffix.upper()}", lambda: act(change))

        self._study, self._notice = study, spoken("save-notice")
        self._link = pn.widgets.TextAreaInput(
            label="Address of this view", rows=7, stylesheets=[STYLE], **WIDE
        )
        self.layout = pn.Column(
            hint("The view as a journal figure, in two columns' width."),
            pn.Row(save_as("pdf"), save_as("png")),
            hint(f"The view as a sweep of {CELLS[0]:,} × {CELLS[1]:,} cells, for a cluster."),
            button("Save config", lambda: act(lambda state: tasks.save_config(state, study))),
            self._notice,
            self._link,
            hint("It holds this server's token, and no record. A later server asks for its own."),
            **WIDE,
        )

    def show(self, state: State, answers: Answers) -> None:
        self._notice.object = standing_of(state.task("save"))

    def show_address(self, address: str, view: View) -> str:
        """Add the view to the server's address, and return the part after the question mark."""
        try:
            self._link.value = address = f"{address}&view={link_of(view, self._study)}"
        except InputError as error:
            self._link.value = f"There is none: {error}."
        return address.partition("?")[2]
