"""A tab that is reloaded gets its state back, or else is told what could not be kept."""

from collections.abc import Callable
from dataclasses import replace

from pydantic import BaseModel, ValidationError

from parasweep.errors import located
from parasweep.explorer.links import text_of, view_of
from parasweep.explorer.state import State, of_view
from parasweep.explorer.study import Study
from parasweep.explorer.tasks import load_record_of
from parasweep.explorer.view import MATCH

Recall = Callable[[str], State | None]
"""This finds a page's last state by its key or its frame's name, if the server still has it."""


class _Memo(BaseModel):
    """The browser keeps this for its tab. Unlike the address, it is never passed on to others."""

    key: str
    view: str
    record: str = ""
    is_of_study: bool = False
    has_fit: bool = False
    stopped: tuple[str, ...] = ()


def memo_of(state: State, key: str, study: Study) -> str:
    record = state.record
    return _Memo(
        key=key,
        view=text_of(state.view, study, with_measurements=True),
        record=record.name if record else "",
        is_of_study=bool(record and record.is_of_study),
        has_fit=bool(state.fit),
        stopped=_stopped(state),
    ).model_dump_json()


def _stopped(state: State) -> tuple[str, ...]:
    running = (task.request for task in state.tasks.values() if task.request)
    return tuple(f"{each} was stopped by the reload." for each in running)


def reloaded(state: State, text: str, frame: str, recall: Recall, study: Study) -> State:
    """Restore a tab from its memo, or by its frame's name. `state` is what its address gave."""
    try:
        memo = _Memo.model_validate_json(text)
    except ValidationError:  # The tab is new, or its browser allows a notebook's frame no storage.
        memo = None
    if kept := recall(memo.key if memo else frame):
        tasks = {topic: replace(task, request=None) for topic, task in kept.tasks.items()}
        return replace(kept, tasks=tasks, refusal=None, notes=_stopped(kept))
    if not memo:
        return state

    def restore(state: State) -> State:
        with located("The earlier view was not used"):
            return of_view(lambda view: view_of(memo.view, study))(state)

    state = replace(replace(state, refusal=None).after(restore), notes=memo.stopped)
    if memo.is_of_study and memo.record in study.records:
        state = load_record_of(state, study, memo.record)
    elif memo.record:
        state = state.noting(f"The reload could not keep the record {memo.record}. Load it again.")
        if state.view.colour == MATCH:
            state = state.after(of_view(lambda view: view.with_first_colour()))
    return state.noting(*[f"The fit of {memo.record} was lost."] * memo.has_fit)
