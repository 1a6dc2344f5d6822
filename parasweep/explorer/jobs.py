"""Slow work runs in the background, and only the answer to the latest question is kept."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from parasweep.errors import InputError, collecting_warnings

Q = TypeVar("Q")
T = TypeVar("T")

_PAUSE = 0.03
"""Work waits so many seconds first, since a drag asks many questions and only the last counts."""


@dataclass(frozen=True)
class Work:
    threads: int
    check: Callable[[], None] = lambda: None
    """The work calls this between its steps. It raises if the result is no longer wanted."""


@dataclass(frozen=True)
class Answer(Generic[T]):
    """This is all that is known so far about one question."""

    value: T | None = None
    """The work may give several values, each better than the last."""
    is_waiting: bool = False
    error: str | None = None
    doubts: tuple[str, ...] = ()


class _Cancelled(Exception):
    """A newer question has taken this one's place."""


class Jobs:
    """These are the jobs of one page. `soon` runs a function where that page may be changed."""

    def __init__(
        self,
        soon: Callable[[Callable[[], None]], Any],
        threads: int,
        new_thread: Callable[[], Executor] = lambda: ThreadPoolExecutor(1),
    ) -> None:
        self.soon, self.threads, self.new_thread = soon, threads, new_thread
        self._all: list[Job[Any, Any]] = []

    def add(
        self,
        steps: Callable[[Q, Work], Iterable[T]],
        on_answer: Callable[[], None],
        after: Sequence["Job[Any, Any]"] = (),
    ) -> "Job[Q, T]":
        """Make a job that stands still while any of those in `after` is at work."""
        self._all.append(job := Job(self, steps, on_answer, after))
        return job

    def close(self) -> None:
        for each in self._all:
            each.close()


class Job(Generic[Q, T]):
    """A job has one thread, which works on the latest question of one kind."""

    def __init__(
        self,
        jobs: Jobs,
        steps: Callable[[Q, Work], Iterable[T]],
        on_answer: Callable[[], None],
        after: Sequence["Job[Any, Any]"],
    ) -> None:
        self._jobs, self._steps, self._on_answer, self._after = jobs, steps, on_answer, after
        self._thread, self._cancelled = jobs.new_thread(), threading.Event()
        self._question: Q | None = None
        self._answer: Answer[T] = Answer()
        self._is_at_work = self._is_closed = False

    def answer_to(self, question: Q | None) -> Answer[T]:
        """Return at once what is known. A new question ends all work on the one before."""
        if question != self._question and not self._is_closed:
            self._cancelled.set()
            self._question, self._answer = question, Answer(is_waiting=question is not None)
            if question is not None:
                self._cancelled = threading.Event()
                self._thread.submit(self._work_on, question, self._cancelled)
        return self._answer

    def close(self) -> None:
        self._is_closed = True
        self._cancelled.set()
        self._thread.shutdown(wait=False)

    def _work_on(self, question: Q, cancelled: threading.Event) -> None:
        def check() -> None:
            while any(job._is_at_work for job in self._after) and not cancelled.is_set():
                cancelled.wait(_PAUSE)
            if cancelled.is_set():
                raise _Cancelled

        def deliver(**news: Any) -> None:
            def accept() -> None:
                # The question may have changed while the news was on its way.
                if not cancelled.is_set():
                    self._answer = replace(self._answer, **news)
                    self._on_answer()

            if cancelled.is_set():
                raise _Cancelled
            self._jobs.soon(accept)

        self._is_at_work, error = True, None
        with suppress(_Cancelled), collecting_warnings() as doubts:
            try:
                cancelled.wait(_PAUSE)
                check()
                for value in self._steps(question, Work(self._jobs.threads, check)):
                    deliver(value=value)
            except _Cancelled:
                raise
            except (InputError, OSError) as refusal:
                error = str(refusal)
            except Exception as fault:  # A user's model may raise anything.
                logging.getLogger(__name__).exception("The page's work failed")
                error = f"{type(fault).__name__}: {fault}. The terminal shows where"
            finally:
                self._is_at_work = False
            deliver(is_waiting=False, error=error, doubts=tuple(doubts))
