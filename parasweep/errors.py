"""The one error that a user's mistake raises, and how mistakes and progress are told."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """A mistake that the user can mend. The message names the cause and needs no traceback."""


class InputWarning(UserWarning):
    """Input that is used as it was given, but may not be what the user meant."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect our warnings in this thread alone, which `catch_warnings` cannot keep apart."""
    token = _collected.set(collected := list[str]())
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Tell each of our warnings once, as a command should, with no file and line of ours."""
    show, told = warnings.showwarning, set[str]()

    def show_plainly(
        message: Warning | str, category: type[Warning], *rest: Any, **keys: Any
    ) -> None:
        if category is not InputWarning:
            show(message, category, *rest, **keys)
        elif str(message) not in told:
            told.add(str(message))
            tell(f"parasweep: warning: {message}")

    warnings.showwarning = show_plainly
    try:
        yield
    finally:
        warnings.showwarning = show


def rounded(number: float, digits: int = 3) -> str:
    """Write a number for a message: 1,380, where the format .3g gives 1.38e+03."""
    return f"{float(f'{number:.{digits}g}'):,.12g}"


def counted(number: int, noun: str) -> str:
    """Write a count with its noun: 1 record, or 1,260 records."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Make the error for a name that does not exist, with the nearest one that does."""
    choices = list(valid)
    by_folded_case = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(str(name).casefold(), by_folded_case, n=1)
    hint = f" Did you mean {by_folded_case[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Valid: {', '.join(choices) or 'none'}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any InputError with the file or key in which it arose."""
    try:
        yield
    except InputError as error:
        placed = copy(error)
        placed.args = (f"{place}: {error}",)
        raise placed from None


def tell(line: str) -> None:
    """Print a line about the work, apart from its results."""
    print(line, file=sys.stderr, flush=True)


def complain(error: Exception) -> int:
    """Print the one message, and return the exit status that goes with it."""
    tell(f"parasweep: error: {error}")
    return 2


def exit_status(action: Callable[[], int | None]) -> int:
    """Run `action`, turning a user's mistake into one message and exit status 2."""
    try:
        with plain_warnings():
            return action() or 0
    except (InputError, OSError) as error:
        return complain(error)
    except KeyboardInterrupt:
        return 130
