"""This pane tells of the chosen cell: its findings, its beats, its zone and its other rhythms."""

import panel as pn

from parasweep.explorer.answers import Answers
from parasweep.explorer.exact import Outline
from parasweep.explorer.jobs import Answer
from parasweep.explorer.panes.components import WIDE
from parasweep.explorer.panes.widgets import (
    heading,
    image,
    listing,
    markup,
    paragraph,
    problems,
    spoken,
    standing,
    table,
)
from parasweep.explorer.state import State
from parasweep.models.circle.model import CircleModel

_INVITATION = "Choose a cell of the map to see its ECG strip, its NIB values and its zone."
_NOT_EXACT = "Only the models map and forced have exact zones and a list of all their rhythms."


class CellPane:
    def __init__(self) -> None:
        self._words, self._figure = spoken("cell-words"), markup(name="cell-figure", margin=0)
        self._zone, self._rhythms = markup(name="cell-zone"), markup(name="cell-rhythms")
        self.layout = pn.Column(self._words, self._figure, self._zone, self._rhythms, **WIDE)

    def show(self, state: State, answers: Answers) -> None:
        view, details = state.view, answers.details
        words, figure, zone, rhythms = paragraph(_INVITATION, "quiet"), "", "", ""
        if view.cell:
            place = zip(view.axes, view.cell, strict=True)
            words = heading(", ".join(f"{name} {at:.15g}" for name, at in place))
            if not view.cell_in_view:
                words += paragraph("This cell lies outside the present view.", "warning")
            rows = details.value.rows if details.value else []
            if state.record and "distance" in dict(rows):
                rows = [*rows, ("record", state.record.name)]
            words += table(rows) + problems(details.error)  # The map has told the same doubts.
            if len(others := answers.rhythms.value or ()) > 1:
                words += paragraph(
                    f"{len(others)} rhythms coexist here, as listed below.", "warning"
                )
            figure = image(details.value.png if details.value else None, "The beats of the cell")
            figure = figure or paragraph("Drawing its beats…" * details.is_waiting, "waiting")
            if isinstance(view.model, CircleModel):
                zone, rhythms = _zone(answers.outline), _rhythms(answers.rhythms)
            else:
                zone = paragraph(_NOT_EXACT, "quiet")
        self._words.object, self._figure.object = words, figure
        self._zone.object, self._rhythms.object = zone, rhythms


def _zone(answer: Answer[Outline]) -> str:
    outline = answer.value or Outline()
    words = heading(f"Zone of {outline.name}" if outline.name else "Zone")
    words += table(outline.ends) + paragraph(outline.lack)
    if outline.sides:
        summary = "<summary>The outline, from corner to corner</summary>"
        words += f"<details>{summary}{listing(outline.sides)}</details>"
    return words + standing(answer, "Following its border")


def _rhythms(answer: Answer[tuple[str, ...]]) -> str:
    rhythms = answer.value or ()
    words = heading("Coexisting rhythms")
    if len(rhythms) > 1:
        words += paragraph("The first phase decides between these:") + listing(rhythms)
    elif rhythms:
        words += paragraph(f"None: {rhythms[0]}.")
    return words + standing(answer, "Following orbits from all first phases")
