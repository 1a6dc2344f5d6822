"""All that takes time to show is worked out from the state, and again whenever its part changes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, get_args

from parasweep.explorer.cells import Size, cells_of
from parasweep.explorer.exact import Outline, outline_of, rhythms_of
from parasweep.explorer.figures import Details, details_of, record_figures
from parasweep.explorer.jobs import Answer, Job, Jobs, Work
from parasweep.explorer.picture import Histogram, Picture, paint
from parasweep.explorer.state import Holter, Request, State, Topic
from parasweep.explorer.tasks import Outcome
from parasweep.explorer.view import View
from parasweep.models.circle.model import CircleModel

if TYPE_CHECKING:
    from parasweep.explorer.fits import Fitted

_WAITING: Answer[Any] = Answer(is_waiting=True)


@dataclass(frozen=True)
class Answers:
    """These belong to one state. Each is waiting by default, as before the page has opened."""

    picture: Answer[Picture] = _WAITING
    details: Answer[Details] = _WAITING
    outline: Answer[Outline] = _WAITING
    rhythms: Answer[tuple[str, ...]] = _WAITING
    record_figures: Answer[list[bytes]] = _WAITING
    forecast: Answer[Details] = _WAITING
    requests: Mapping[Topic, Answer[Outcome]] = field(default_factory=dict)


class Questions:
    """This asks each job what a state needs of it. `on_answer` is called when more is known."""

    def __init__(self, jobs: Jobs, on_answer: Callable[[], None]) -> None:
        self._picture = jobs.add(_pictures, on_answer)
        self._details = jobs.add(_details, on_answer)
        # The exact answers can take many seconds, and must not slow down a zoom.
        self._outline = jobs.add(outline_of, on_answer, [self._picture, self._details])
        first: list[Job] = [self._picture, self._details, self._outline]
        self._rhythms = jobs.add(rhythms_of, on_answer, first)
        self._record_figures = jobs.add(_record_figures, on_answer)
        self._forecast = jobs.add(_forecast, on_answer)
        self._requests: dict[Topic, Job[Request, Outcome]] = {
            topic: jobs.add(lambda request, work: request.steps(work), on_answer)
            for topic in get_args(Topic)
        }

    def outcomes(self, state: State) -> dict[Topic, Answer[Outcome]]:
        """Tell how far each of the user's requests has come."""
        return {t: job.answer_to(state.task(t).request) for t, job in self._requests.items()}

    def answers(self, state: State, pixels: Size) -> Answers:
        view, histogram = state.view, state.counts.histogram
        cell = view.cell_alone() if view.cell else None
        exact = cell if isinstance(view.model, CircleModel) else None
        return Answers(
            self._picture.answer_to((view.without_cell(), histogram, pixels)),
            self._details.answer_to((cell, histogram) if cell else None),
            self._outline.answer_to(exact),
            self._rhythms.answer_to(exact),
            self._record_figures.answer_to(state.record),
            self._forecast.answer_to(state.fit),
            self.outcomes(state),
        )


def _pictures(question: tuple[View, Histogram | None, Size], work: Work) -> Iterator[Picture]:
    view, histogram, size = question
    return (paint(view, cells, histogram, size, work) for cells in cells_of(view, size, work))


def _details(question: tuple[View, Histogram | None], work: Work) -> Iterator[Details]:
    return details_of(*question, work)


def _forecast(fit: "Fitted", work: Work) -> Iterator[Details]:
    from parasweep.explorer.fits import forecast_of

    yield forecast_of(fit, work)


def _record_figures(record: Holter, work: Work) -> Iterator[list[bytes]]:
    yield record_figures(record.analysis)
