"""A model's parameters, and the values that users give them: one, several, or a span to sample."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parasweep.errors import InputError, located, unknown

Array = NDArray[Any]

Axis = float | str | Sequence[float | str] | Mapping[str, float] | Array
"""A parameter is given one value, a list or an array, a range such as {"start": 1, "stop": 4,
"num": 301}, or a span to sample such as {"low": 1, "high": 4}."""


@dataclass(frozen=True)
class Parameter:
    """An input of a model, which a sweep holds at one value or makes an axis of.

    Parameters
    ----------
    name, long_name, units, symbol : str
        As a key, in words, its units with "1" for none, and mathtext for a figure.
    default : float or str, optional
        Without one, the parameter is required.
    at_least, above, at_most, below : float, optional
        Bounds, beyond which a value is refused.
    integer : bool
        Whether it takes only whole numbers.
    choices : tuple of str
        The words that it takes, if it is no number.
    """

    name: str
    long_name: str
    default: float | str | None = None
    units: str = "1"
    symbol: str = ""
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    integer: bool = False
    choices: tuple[str, ...] = ()

    def check(self, values: Array) -> None:
        """Refuse values out of range."""
        if self.choices:
            for value in values.tolist():
                if value not in self.choices:
                    raise unknown("choice", value, self.choices)
            return
        bounds = [
            (words, bound, holds)
            for words, bound, holds in (
                ("at least", self.at_least, np.greater_equal),
                ("above", self.above, np.greater),
                ("at most", self.at_most, np.less_equal),
                ("below", self.below, np.less),
            )
            if bound is not None
        ]
        for _, bound, holds in bounds:
            if (outside := values[~holds(values, bound)]).size:
                allowed = " and ".join(f"{words} {limit:.12g}" for words, limit, _ in bounds)
                raise InputError(
                    f"must be {allowed}, not {outside[0]:.12g}{self._hint(outside[0])}"
                )

    def _hint(self, value: float) -> str:
        if self.units == "s" and self.at_most is not None and value > self.at_most:
            return f". Times are in seconds: if that is milliseconds, write {value / 1000:g}"
        return ""


MAX_AXIS_LENGTH = 1_000_000
_RANGE_KEYS = ("start", "stop", "num", "step")
_LARGEST_EXACT_INTEGER = 2**53


def parse_axis(parameter: Parameter, given: Any) -> tuple[Array, Any]:
    """Return the values, 0-d for a scalar and 1-d for an axis, and the same as plain JSON."""
    if hasattr(given, "tolist") or hasattr(given, "dims"):
        given = np.asarray(given).tolist()
    if parameter.choices:
        values = np.array(_texts(given), object)
    elif isinstance(given, Mapping):
        given = _parse_range(given)
        values = _range_values(**given)
    elif is_list(given):
        _check_length(len(given))
        values = np.array([number(item) for item in given])
    else:
        values = np.array(number(given))

    parameter.check(values.reshape(-1))
    if parameter.integer:
        values = _whole(values)
    distinct, counts = np.unique(values, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{distinct[counts > 1].tolist()[0]!r} stands more than once")
    return values, given if isinstance(given, Mapping) else values.tolist()


@dataclass(frozen=True)
class Span:
    """A parameter is sampled from low to high, evenly or evenly in its logarithm."""

    low: float
    high: float
    log: bool
    integer: bool

    def as_json(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high} | ({"log": True} if self.log else {})

    def at(self, shares: Array) -> Array:
        """Find the value that lies at each share of the way, from 0 to 1."""
        end = self.high + self.integer  # Each whole number stands for the step above it.
        if self.log:
            values = np.exp(math.log(self.low) * (1 - shares) + math.log(end) * shares)
        else:
            values = self.low * (1 - shares) + end * shares
        values = values.clip(self.low, self.high) + 0.0
        return np.floor(values).astype(np.int64) if self.integer else values


def is_span(given: Any) -> bool:
    return isinstance(given, Mapping) and ("low" in given or "high" in given)


def parse_span(parameter: Parameter, given: Mapping[str, Any]) -> Span:
    check_keys(given, ("low", "high", "log"))
    if parameter.choices:
        raise InputError("a choice has no low and high. List its values, or put them in a table")
    if not {"low", "high"} <= set(given):
        raise InputError("a sampled parameter needs both low and high")
    low, high = (one_value(replace(parameter, name=end), given[end]) for end in ("low", "high"))
    if low >= high:
        raise InputError(f"low ({low:.12g}) must be below high ({high:.12g})")
    if not isinstance(log := given.get("log", False), bool | np.bool_):
        raise InputError(f"log: expected true or false, not {log!r}")
    if log and low <= 0:
        raise InputError(f"a log scale needs a low above 0, not {low:.12g}")
    return Span(low, high, bool(log), parameter.integer)


def one_value(parameter: Parameter, given: Any) -> Any:
    """Check a number that cannot be an axis. An error names the parameter."""
    with located(parameter.name):
        return parse_axis(parameter, number(given))[1]


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | range)


def number(given: Any) -> float:
    """Read a finite number. Text such as "1e5", which YAML 1.1 leaves unread, is one too."""
    if isinstance(given, bool) or not isinstance(given, Real | str):
        raise InputError(f"expected a number, not {'nothing' if given is None else repr(given)}")
    try:
        value = float(given)
    except (ValueError, OverflowError):
        hint = ". Use a decimal point, and brackets for a list" if "," in str(given) else ""
        raise InputError(f"expected a number, not {given!r}{hint}") from None
    if not math.isfinite(value):
        raise InputError(f"expected a finite number, not {given!r}")
    if isinstance(given, int) and abs(given) > _LARGEST_EXACT_INTEGER:
        raise InputError(f"{given} is too large: whole numbers end at 2^53")
    return value + 0.0  # Turns −0 into 0.


def _texts(given: Any) -> str | list[str]:
    if not is_list(given):
        return str(given)
    _check_length(len(given))
    return [str(item) for item in given]


def _check_length(length: float) -> None:
    if not 1 <= length <= MAX_AXIS_LENGTH:
        raise InputError(f"an axis takes 1 to {MAX_AXIS_LENGTH:,} values, not {length:,.0f}")


def _whole(values: Array) -> Array:
    if (broken := values[values != np.round(values)]).size:
        raise InputError(f"expected a whole number, not {broken[0]:.12g}")
    return values.astype(np.int64)


def check_keys(given: Iterable[Any], valid: Iterable[str], kind: str = "key") -> None:
    names = list(valid)
    for key in given:
        if key not in names:
            raise unknown(kind, key, names)


def _parse_range(given: Mapping[str, Any]) -> dict[str, Any]:
    check_keys(given, _RANGE_KEYS)
    if not {"start", "stop"} <= set(given) or ("num" in given) == ("step" in given):
        raise InputError("a range needs start, stop, and either num or step")
    numbers = {}
    for key in given:
        with located(key):
            numbers[key] = number(given[key])
    start, stop = numbers["start"], numbers["stop"]
    if "num" in numbers:
        _check_length(numbers["num"])
        with located("num"):
            count = int(_whole(np.array(numbers["num"])))
    else:
        count = _count_steps(start, stop, numbers["step"]) + 1
    if count == 1 and start != stop:
        raise InputError("a range includes both ends, so num must be at least 2")
    return {"start": start, "stop": stop, "num": count}


def _count_steps(start: float, stop: float, step: float) -> int:
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"a step of {step:g} does not lead from {start:g} to {stop:g}")
    steps = (stop - start) / step
    _check_length(steps + 1)
    if abs(steps - round(steps)) > 1e-6:
        raise InputError(
            f"a range includes both ends, but steps of {step:g} from {start:g} miss {stop:g}. "
            f"Stop at {start + math.floor(steps) * step:.12g}, or give num"
        )
    return round(steps)


def _range_values(start: float, stop: float, num: int) -> Array:
    """Round each value once from the exact decimal, so that 0.6 on the axis is the float 0.6."""
    first, last = Fraction(repr(start)), Fraction(repr(stop))
    step = (last - first) / max(num - 1, 1)
    denominator = math.lcm(first.denominator, step.denominator)
    base, stride = int(first * denominator), int(step * denominator)
    return np.array([(base + i * stride) / denominator for i in range(num)])


_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}(?<!\.)")


def check_names(names: Iterable[Any], kind: str) -> None:
    """Require names that are safe as file names, also where case is ignored."""
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not _SAFE_NAME.fullmatch(name):
            raise InputError(
                f"the {kind} name {name!r} is not safe as a file name: use up to 64 letters, "
                "digits, _, - and ., starting with a letter or digit"
            )
        if name.casefold() in seen:
            raise InputError(
                f"the {kind} names {seen[name.casefold()]!r} and {name!r} are the same, or differ "
                f"only in case. Give each {kind} its own name"
            )
        seen[name.casefold()] = name


def required(parameter: Parameter, value: Any) -> Any:
    if value is None:
        raise InputError(f"this needs a value ({parameter.long_name})")
    return value


def given_only(**keys: Any) -> dict[str, Any]:
    """Keep the keys that were not left at None, which stands for the model's default."""
    return {name: value for name, value in keys.items() if value is not None}


def check_max_period(period: Any, most: int) -> None:
    if isinstance(period, bool) or not isinstance(period, Integral) or not 1 <= int(period) <= most:
        raise InputError(f"max_period: expected a whole number from 1 to {most}, not {period!r}")


def check_counts(at_least: int, **counts: Any) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or int(count) < at_least:
            raise InputError(
                f"{name}: expected a whole number of at least {at_least}, not {count!r}"
            )
