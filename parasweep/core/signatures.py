"""Lets `help()`, completion and `--help` name the parameters that the models declare."""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from parasweep.core.model import Model
from parasweep.core.parameters import Parameter

F = TypeVar("F", bound=Callable[..., Any])

_PLACE = re.compile(r"( *)\{parameters\}\n")


def describe_parameters(models: Collection[Model[Any]]) -> dict[str, str]:
    """By name, the usual ones first: what each means, its default, and the models that have it."""
    users: dict[str, dict[Parameter, list[str]]] = {}
    for model in models:
        for parameter in reversed(model.parameters):
            users.setdefault(parameter.name, {}).setdefault(parameter, []).append(model.name)
    return {
        name: "; ".join(
            ("" if len(names) == len(models) else f"{', '.join(names)}: ") + _meaning(parameter)
            for parameter, names in kinds.items()
        )
        for name, kinds in users.items()
    }


def _meaning(parameter: Parameter) -> str:
    units = "" if parameter.units == "1" else f", in {parameter.units}"
    choices = f", {' or '.join(parameter.choices)}" if parameter.choices else ""
    default = "required" if parameter.default is None else f"default {parameter.default}"
    return f"{parameter.long_name}{units}{choices} ({default})"


def taking_parameters_of(models: Collection[Model[Any]], kind: str) -> Callable[[F], F]:
    """Add the parameters that a function takes as `**keys` to its signature, as of type `kind`.

    All of the models' parameters are described where its docstring says {parameters}.
    """
    meanings = describe_parameters(models)
    words = {each.name for model in models for each in model.parameters if each.choices}
    kinds = {name: "str" if name in words else kind for name in meanings}

    def entries(place: re.Match[str]) -> str:
        wrapper = textwrap.TextWrapper(92, "    ", "    ")
        text = "".join(f"{n} : {kinds[n]}\n{wrapper.fill(meanings[n])}\n" for n in meanings)
        return textwrap.indent(text, place[1])

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *named, keys = signature.parameters.values()
        named += [
            inspect.Parameter(name, keys.KEYWORD_ONLY, default=None, annotation=f"{each} | None")
            for name, each in kinds.items()
            if name not in signature.parameters
        ]
        has_others = "**keys" in (function.__doc__ or "")
        function.__signature__ = signature.replace(parameters=named + [keys] * has_others)
        function.__doc__ = _PLACE.sub(entries, function.__doc__ or "")
        return function

    return decorate
