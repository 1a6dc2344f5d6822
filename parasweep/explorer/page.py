"""This is the page of one browser tab. Controls ask for a new state, and all panes then show it."""

import secrets
from dataclasses import replace
from urllib.parse import urlsplit

import panel as pn

from parasweep.errors import located
from parasweep.explorer import tasks
from parasweep.explorer.answers import Answers, Questions
from parasweep.explorer.jobs import Jobs
from parasweep.explorer.links import view_of
from parasweep.explorer.panes.cell import CellPane
from parasweep.explorer.panes.components import Browser, Frame, Tabs
from parasweep.explorer.panes.controls import ViewControls
from parasweep.explorer.panes.curve import CurvePane
from parasweep.explorer.panes.fit import FitPane
from parasweep.explorer.panes.map import MapPane
from parasweep.explorer.panes.record import RecordPane
from parasweep.explorer.panes.save import SavePane
from parasweep.explorer.panes.widgets import problems, spoken
from parasweep.explorer.reloads import Recall, memo_of, reloaded
from parasweep.explorer.state import Change, State
from parasweep.explorer.study import Study
from parasweep.explorer.view import opening_view


def state_at(link: str, study: Study) -> State:
    """Give the state in which a page opens, with the view of its address if that has one."""

    def follow(state: State) -> State:
        with located("The address was not used"):
            return State(view_of(link, study)) if link else state

    return replace(State(opening_view(study)).after(follow), notes=())


class Page:
    """`address` is the server's, with its token. `recall` restores a tab that was reloaded."""

    def __init__(
        self, study: Study, jobs: Jobs, address: str, state: State, recall: Recall
    ) -> None:
        self.state, self._key = state, secrets.token_urlsafe(12)
        self.names = set[str]()
        """A later page can ask for this one's state by any of these."""
        self._study, self._jobs, self._address, self._recall = study, jobs, address, recall
        self._is_open = False

        self._map = MapPane(self.act, jobs, lambda: self._show(self.state))
        self._questions = Questions(jobs, self._take_answers)
        controls, curve = ViewControls(study, self.act), CurvePane(self.act)
        record, cell, fit = RecordPane(study, self.act), CellPane(), FitPane(self.act)
        self._save, self._notes = SavePane(study, self.act), spoken("notes")
        self._panes = (self._map, controls, curve, record, cell, fit, self._save)

        # A picture that comes before the browser has built the page can be missed.
        self._browser = Browser(lambda *news: pn.state.onload(lambda: self.open(*news)))
        left = {"View": controls.layout, "Curve": curve.layout}
        left |= {"Record": record.layout, "Save": self._save.layout}
        right = {"Cell": cell.layout, "Heartprint and day": record.figures, "Fit": fit.layout}
        self._results = Tabs("Results", right)
        self.layout = Frame(
            left=Tabs("Controls", left),
            notes=self._notes,
            middle=self._map.layout,
            right=self._results,
            browser=self._browser,
        )
        self._show(state)

    def open(self, origin: str, frame: str, memo: str) -> None:
        """Begin the work. Through a tunnel, the browser's `origin` may have another port."""
        self._address = f"{origin}/?{urlsplit(self._address).query}"
        self._is_open = True
        state = reloaded(self.state, memo, frame, self._recall, self._study)
        self.names = {self._key, frame} - {""}
        self._show(state)

    def act(self, change: Change, keeps_notes: bool = False) -> None:
        """Carry out a user's action. A zoom keeps the notes, as it comes in many small steps."""
        notes = self.state.notes if keeps_notes else ()
        self._show(replace(self.state, refusal=None, notes=notes).after(change))

    def close(self) -> None:
        self._jobs.close()

    def _take_answers(self) -> None:
        state = self.state
        for topic, answer in self._questions.outcomes(state).items():
            request = self.state.task(topic).request
            # One outcome can stop another request, as a new record stops the fit of the old one.
            if request and state.task(topic).request is request and not answer.is_waiting:
                if isinstance(answer.value, tasks.Download):
                    self._browser.save(*answer.value)
                state = tasks.finished(state, topic, answer)
        self._show(state)

    def _show(self, state: State) -> None:
        before, self.state = self.state, state
        answers = self._questions.answers(state, self._map.pixels) if self._is_open else Answers()
        with pn.io.hold():
            for pane in self._panes:
                pane.show(state, answers)
            self._notes.object = problems(None, state.notes)
            self._turn_to_news(before, state)
            if self._is_open:
                query = self._save.show_address(self._address, state.view)
                self._browser.param.update(query=query, memo=memo_of(state, self._key, self._study))

    def _turn_to_news(self, old: State, new: State) -> None:
        if new.fit and new.fit is not old.fit:
            self._results.turn_to("Fit")
        elif new.record and new.record is not old.record:
            self._results.turn_to("Heartprint and day")
        elif new.view.cell and new.view.cell != old.view.cell:
            self._results.turn_to("Cell")
