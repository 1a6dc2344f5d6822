"""A view is written as the text in an address, and read back. That text can name no file."""

import json
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict

from parasweep._io.settings import validate
from parasweep.core.prc_input import resolve_curves
from parasweep.errors import InputError, located, unknown
from parasweep.explorer.study import Definition, Study
from parasweep.explorer.view import View, first_view, one_curve, swept_in

MOST_CHARACTERS = 16_000
_WRITTEN_OUT = ("family", "points", "cubics", "fitted")


class _Link(BaseModel):
    """Addresses that users have kept must stay valid, so only add to this."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    sweep: str | None = None
    model: str
    prc: str | dict[str, Any] | None = None
    at: dict[str, float | str] = {}
    x: tuple[str, float, float]
    y: tuple[str, float, float]
    colour: str
    cell: tuple[float, float] | None = None


def text_of(view: View, study: Study, with_measurements: bool = False) -> str:
    prc: Any = {
        k: each for k, each in view.curve.items() if with_measurements or k != "measurements"
    }
    known = study.curves(view.source).get(name := view.curve.get("name", ""))
    if known and one_curve(name, known, view.source) == view.curve:
        prc = name
    link = {"sweep": view.source and view.source.name, "model": view.model.name, "prc": prc}
    link["at"] = {n: v for n, v in view.values.items() if v != view.parameters[n].default}
    link |= {"x": view.x, "y": view.y, "colour": view.colour, "cell": view.cell}
    return json.dumps({key: each for key, each in link.items() if each}, separators=(",", ":"))


def link_of(view: View, study: Study) -> str:
    """Quote a view's text, so that it can follow `view=` in an address."""
    if len(text := quote(text_of(view, study), safe=":,")) > MOST_CHARACTERS:
        raise InputError("this curve has too many points for an address. Save the config")
    return text


def view_of(text: str, study: Study) -> View:
    """Read a view's text. If the study lacks its sweep, the same cells will be computed."""
    try:
        link = validate(_Link, json.loads(text, parse_constant=_refuse))
    except (json.JSONDecodeError, RecursionError):
        raise InputError("it is cut short or damaged") from None
    if link.model not in study.models:
        raise unknown("model", link.model, study.models)
    source = study.sources.get(link.sweep or "")
    view = first_view(source, study.models[link.model])
    for each in view.model.parameters:
        if (value := link.at.get(each.name, each.default)) is not None:
            view = view.with_value(each.name, value)
    for name in link.at.keys() - view.values.keys():
        raise unknown("parameter", name, view.values)
    if view.curve:
        with located("prc"):
            view = view.with_curve(*curve_in_text(link.prc, study.curves(view.source)))
    view = view.with_axis("x", link.x[0]).with_axis("y", link.y[0])
    if view.axes != (link.x[0], link.y[0]):
        raise InputError("a map needs two different axes")
    view = view.with_limits(link.x[1:], link.y[1:]).with_colour(link.colour)
    return view.with_cell(*link.cell) if link.cell else view


def _refuse(constant: str) -> None:
    raise InputError(f"expected a finite number, not {constant}")


def curve_in_text(given: Any, known: Mapping[str, Definition]) -> tuple[str, Definition]:
    """Resolve a curve that a stranger may have written: a known name, or the curve's numbers."""
    if not isinstance(given, dict):
        if given not in known:
            raise unknown("curve", given, known)
        return given, known[given]
    if given.keys() & {"file", "measured"} or not given.keys() & _WRITTEN_OUT:
        raise InputError("it can hold a curve's numbers, but cannot name a file")
    [(name, definition)] = resolve_curves(given, {})[0].definitions.items()
    for parameter in swept_in(definition):
        raise InputError(f"{parameter.name}: give one value")
    return name, definition
