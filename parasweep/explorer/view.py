"""A view says which map the page shows. It is one value, which each control replaces."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from parasweep.core.model import Model, Variable
from parasweep.core.parameters import Parameter, number, parse_axis
from parasweep.core.prc import FAMILIES, NAMED_CURVES
from parasweep.errors import InputError, located, unknown
from parasweep.explorer.study import Definition, Source, Study, variables_of
from parasweep.models.heart.model import HeartModel
from parasweep.plotting.view import HORIZONTAL, KINDS, OF_VARIABLE

Limits = tuple[float, float]

EDITED, MEASURED = "edited", "measured"
BURDEN, MATCH = f"{OF_VARIABLE}burden", "match"
_NARROWEST = 1e-9
"""An axis spans at least this share of its values, or of 1, so that its cells truly differ."""

_COLOURS = {
    "zones": "NIB zones",
    "entrainment": "N:M entrainment",
    "lyapunov": "Liapunov exponent λ",
    BURDEN: "Burden",
    f"{OF_VARIABLE}rhythm": "Rhythm",
    MATCH: "Match with the record",
}
_FIRST_CURVE = "B"
_QUICK_HEART = {"beats": 2000, "transient": 200}
"""The defaults of a sweep would take a minute for one picture."""
_USUAL = {
    **{"te_ts": (1, 4), "theta_ts": (0, 0.95), "conduction_ts": (0, 0.5), "tau": (0.05, 2)},
    **{"ts": (0.5, 1.2), "te": (1, 3), "theta": (0.2, 0.7), "conduction": (0, 0.6)},
    **{"coupling": (0, 1), "noise": (0, 0.2), "rate": (0, 1), "loop_theta": (0.5, 4)},
    **{"C": (0, 0.4), "S": (0, 1), "K": (0, 2), "N": (1, 60), "sigma": (0.02, 0.3)},
}


class Span(NamedTuple):
    """A span is an axis of the map, from edge to edge."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class View:
    source: Source | None
    model: Model[Any]
    curve: Definition
    """The curve has its name and one value for each parameter. It may be empty."""
    values: Mapping[str, Any]
    """Each parameter of the model has a value, which it takes again once it is no axis."""
    x: Span
    y: Span
    colour: str
    """The map has the colours of this kind of figure."""
    cell: tuple[float, float] | None = None
    """The chosen cell has these values on the two axes."""

    @property
    def curve_parameters(self) -> dict[str, Parameter]:
        family = FAMILIES.get(self.curve.get("family", ""), ())
        return {each.name: each for each in family if each.name not in self.values}

    @property
    def parameters(self) -> dict[str, Parameter]:
        """List the model's parameters, the most usual first, and then the curve's."""
        return {each.name: each for each in self.model.parameters[::-1]} | self.curve_parameters

    @property
    def possible_axes(self) -> list[str]:
        return [name for name, each in self.parameters.items() if not each.choices]

    @property
    def own_parameters(self) -> list[str]:
        """List a mechanism's own parameters, without those of the heart that all share."""
        mechanism = self.model.mechanism if isinstance(self.model, HeartModel) else None
        return [each.name for each in mechanism.own_parameters] if mechanism else []

    @property
    def axes(self) -> tuple[str, str]:
        return self.x.name, self.y.name

    @property
    def limits(self) -> tuple[Limits, Limits]:
        return self.x[1:], self.y[1:]

    @property
    def cell_in_view(self) -> tuple[float, float] | None:
        places = zip(self.cell or (), self.limits, strict=False)
        return self.cell if all(low <= at <= high for at, (low, high) in places) else None

    def value(self, name: str) -> Any:
        return self.values[name] if name in self.values else self.curve[name]

    @property
    def own_source(self) -> Source | None:
        """Give the source, unless the view shows another model than the source holds."""
        return self.source if self.source and self.source.model is self.model else None

    @property
    def settings(self) -> dict[str, Any]:
        return self.own_source.settings if self.own_source else {}

    def colours(self) -> dict[str, str]:
        """List the kinds of map that this model has, with their titles."""
        variables: tuple[Variable, ...]
        if self.own_source and not self.model.is_built_in and self.own_source.cube.data_vars:
            variables = variables_of(self.own_source.cube)
        else:
            variables = self.model.variables(self.model.settings(**self.settings))
        names, scalars = {v.name for v in variables}, [v for v in variables if not v.along]
        needs = KINDS | {MATCH: ("nib_prob", "nib_overflow"), f"{OF_VARIABLE}rhythm": ("rhythm",)}
        if self.settings.get("interpolated") != "skip":
            needs[BURDEN] = ("nib_prob", "nib_overflow", "ectopic_fraction")
        usual = {k: title for k, title in _COLOURS.items() if names.issuperset(needs.get(k, "?"))}
        others = (v for v in scalars if v.name not in usual and OF_VARIABLE + v.name not in usual)
        return usual | {OF_VARIABLE + v.name: v.name for v in others}

    def usual_span(self, name: str) -> Span:
        """Give the span that a new axis starts with, which is the source's own if it has one."""
        if self.own_source and self.own_source.is_swept(name):
            values = self.own_source.values(name)
            return Span(name, min(values), max(values))
        return _usual_span(self.parameters[name], self.value(name))

    # As the keys of a sweep.

    def keys(self, x: Any, y: Any) -> dict[str, Any]:
        """Give the keys of a sweep that has these values, or ranges, for the two axes."""
        axes = dict(zip(self.axes, (x, y), strict=True))
        of_curve = {name: axes.pop(name) for name in self.curve_parameters if name in axes}
        prc = {"prc": _changed(self.curve, of_curve)} if self.curve else {}
        return {"model": self.model.name, **prc, **self.values, **axes, **self.settings}

    def grid(self, columns: int, rows: int) -> dict[str, Any]:
        """Give the keys of a sweep with at least so many cells, if whole numbers allow it."""
        spans = ((self.x, columns), (self.y, rows))
        return self.keys(*(_round_range(self.parameters[s.name], s, n) for s, n in spans))

    # The changes. Each refuses what no sweep would take.

    def with_value(self, name: str, given: Any) -> Self:
        if name not in self.parameters:
            raise unknown("parameter", name, self.parameters)
        parameter = self.parameters[name]
        with located(name):
            value = parse_axis(parameter, str(given) if parameter.choices else number(given))[1]
        if name in self.values:
            return replace(self, values={**self.values, name: value})
        return replace(self, curve=_changed(self.curve, {name: value}))

    def with_axis(self, which: str, name: str) -> Self:
        """Put a parameter on the axis "x" or "y". Choosing the other axis's swaps the two."""
        if name not in self.possible_axes:
            raise unknown("axis", name, self.possible_axes)
        if name == getattr(self, which).name:
            return self
        if name in self.axes:
            return replace(self, x=self.y, y=self.x, cell=self.cell and self.cell[::-1])
        held = self
        if self.cell:  # The new plane goes through the cell that was clicked.
            place = "xy".index(which)
            held = self.with_value(self.axes[place], self.cell[place])
        span = self.usual_span(name)
        x, y = (span, self.y) if which == "x" else (self.x, span)
        return replace(held, x=x, y=y, cell=None)

    def with_limits(self, x: tuple[Any, Any], y: tuple[Any, Any]) -> Self:
        return replace(self, x=self._span(self.x.name, *x), y=self._span(self.y.name, *y))

    def clipped(self, x: Limits, y: Limits) -> tuple[Limits, Limits]:
        """Cut the limits down to what the two parameters allow, if they allow any of it."""

        def within(name: str, ends: Limits) -> Limits:
            least, most = bounds(self.parameters[name])
            low, high = max(ends[0], least), min(ends[1], most)
            return (low, high) if low < high else ends

        return within(self.x.name, x), within(self.y.name, y)

    def _span(self, name: str, low: Any, high: Any) -> Span:
        with located(name):
            low, high = number(low), number(high)
            least, most = bounds(self.parameters[name])
            if low >= high:
                raise InputError(f"the axis must rise, and not run from {low:g} to {high:g}")
            if high - low < _NARROWEST * max(1, abs(high)):
                raise InputError("this is too narrow: its cells would differ only by rounding")
            if not least <= low < high <= most:
                raise InputError(f"the axis must lie within {least:g} to {most:g}")
        return Span(name, low, high)

    def zoomed(self, factor: float) -> Self:
        """Magnify the map about the chosen cell, or about the middle if that is not in view."""
        middle = tuple((low + high) / 2 for low, high in self.limits)
        x, y = (
            (at + (low - at) / factor, at + (high - at) / factor)
            for at, (low, high) in zip(self.cell_in_view or middle, self.limits, strict=True)
        )
        return self.with_limits(*self.clipped(x, y))

    def with_cell(self, x: Any, y: Any) -> Self:
        checked = self.with_value(self.x.name, x).with_value(self.y.name, y)
        return replace(self, cell=(checked.value(self.x.name), checked.value(self.y.name)))

    def without_cell(self) -> Self:
        return replace(self, cell=None)

    def cell_alone(self) -> Self:
        """Forget the zoom and the colours, on which nothing about the chosen cell depends."""
        return replace(self, x=Span(self.x.name, 0, 1), y=Span(self.y.name, 0, 1), colour="")

    def without_source(self) -> Self:
        return replace(self, source=None)

    def with_colour(self, colour: str) -> Self:
        if colour not in self.colours():
            raise unknown("colour", colour, self.colours())
        return replace(self, colour=colour)

    def with_first_colour(self) -> Self:
        if not (colour := next((each for each in self.colours() if each != MATCH), None)):
            raise InputError(
                f"the model {self.model.name} has no variable with one value in a cell"
            )
        return replace(self, colour=colour)

    def with_curve(self, name: str, definition: Definition) -> Self:
        """Take another curve. An axis that it lacks gives way to one of the model's."""
        view = replace(self, curve=one_curve(name, definition, self.source))
        for which, axis in zip("xy", self.axes, strict=True):
            if axis not in view.parameters:
                if not (free := [each for each in view.possible_axes if each not in view.axes]):
                    raise InputError(f"the curve {name} has no {axis}, and a map needs two axes")
                view = replace(view, cell=None).with_axis(which, free[0])
        return view

    def with_model(self, model: Model[Any]) -> "View":
        view = first_view(self.source, model)
        if self.curve and view.curve and not view.own_source:
            view = replace(view, curve=self.curve)
        return replace(view, colour=self.colour) if self.colour in view.colours() else view


def opening_view(study: Study) -> View:
    """Give the first view of the first sweep that has a cube."""
    sources = sorted(study.sources.values(), key=lambda source: not source.cube.data_vars)
    return (
        first_view(sources[0], sources[0].model)
        if sources
        else first_view(None, study.models["map"])
    )


def first_view(source: Source | None, model: Model[Any]) -> View:
    """Show the plane of the source's figures, or the usual plane if the model is another."""
    own = source if source and source.model is model else None
    values = {each.name: _first_value(each, model, own) for each in model.parameters}
    curve: Definition = {}
    if model.takes_prc:
        curves = (own and own.curves) or NAMED_CURVES
        name = _FIRST_CURVE if _FIRST_CURVE in curves else next(iter(curves))
        curve = one_curve(name, curves[name], own)
    view = View(source, model, curve, values, Span("", 0, 1), Span("", 0, 1), "")

    names = view.possible_axes
    if len(names) < 2:
        raise InputError(f"a map needs two parameters that are numbers, which {model.name} lacks")
    chosen = [name for name in (own.figures.axes if own else ()) if name in names]
    names.sort(key=lambda name: (name not in chosen, -len(own.values(name)) if own else 0))
    x, y = chosen if len(chosen) == 2 else sorted(names[:2], key=lambda n: n not in HORIZONTAL)
    return replace(view, x=view.usual_span(x), y=view.usual_span(y)).with_first_colour()


def _first_value(parameter: Parameter, model: Model[Any], source: Source | None) -> Any:
    wanted = parameter.default
    if source and (values := source.values(parameter.name)):
        wanted = source.figures.at.get(parameter.name, wanted)
        if parameter.choices:
            return wanted if wanted in values else values[0]
        if wanted is None or not min(values) <= float(wanted) <= max(values):
            return sorted(values)[len(values) // 2]
        return values[np.abs(np.subtract(values, float(wanted))).argmin()]
    if isinstance(model, HeartModel) and parameter.name in _QUICK_HEART:
        return _QUICK_HEART[parameter.name]
    if wanted is None and parameter.choices:
        return parameter.choices[0]
    if wanted is None:
        _, low, high = _usual_span(parameter, 1.0)
        wanted = float(f"{0.58 * low + 0.42 * high:.3g}")  # The middle is often a special case.
    return round(float(wanted)) if parameter.integer else wanted


def one_curve(name: str, definition: Definition, source: Source | None) -> dict[str, Any]:
    """Pick one curve: a measured one without its resamples, or a swept family's middle member."""
    curve = {"name": name, **definition}
    if "fitted" in curve:
        curve["fitted"] = curve["fitted"][:1]
    for parameter in swept_in(definition):
        values = source.values(parameter.name) if source else []
        values = values or parse_axis(parameter, definition[parameter.name])[0].tolist()
        curve[parameter.name] = sorted(values)[len(values) // 2]
    return curve


def shape_of(definition: Definition, swept: Sequence[str] = ()) -> Mapping[str, Any]:
    """Give what makes two curves the same, whatever their names and the `swept` parameters."""
    definition = definition["fitted"][0] if "fitted" in definition else definition
    return {key: each for key, each in definition.items() if key not in ("name", *swept)}


def swept_in(definition: Definition) -> list[Parameter]:
    family = FAMILIES.get(definition.get("family", ""), ())
    return [each for each in family if isinstance(definition[each.name], list | dict)]


def _changed(curve: Definition, values: Mapping[str, Any]) -> dict[str, Any]:
    """Change a curve's parameters. It keeps its name only for as long as it is that curve."""
    is_same = all(curve[name] == value for name, value in values.items())
    return {**curve, **values} | ({} if is_same else {"name": EDITED})


def bounds(parameter: Parameter) -> tuple[float, float]:
    """Give a parameter's least and greatest value, whether or not these are allowed themselves."""
    lows = [each for each in (parameter.at_least, parameter.above) if each is not None]
    highs = [each for each in (parameter.at_most, parameter.below) if each is not None]
    return max(lows, default=-math.inf), min(highs, default=math.inf)


def _usual_span(parameter: Parameter, value: float) -> Span:
    least, most = bounds(parameter)
    reach = abs(value) or (10 if parameter.integer else 1)
    low, high = (least, most) if most - least <= 2 else (value - reach, value + reach)
    usual = _USUAL.get(parameter.name, (math.inf, -math.inf))
    if least <= usual[0] < usual[1] <= most:
        low, high = min(usual[0], value), max(usual[1], value)
    return Span(parameter.name, max(low, least), min(high, most))


def _round_range(parameter: Parameter, span: Span, count: int) -> dict[str, Any]:
    """Fill a span in steps of three digits, so that a cell has values that one can type."""
    low, high = (Fraction(repr(float(end))) for end in span[1:])
    exact = (high - low) / count
    unit = Fraction(10) ** (math.floor(math.log10(exact)) - 2)
    step = Fraction(max(exact // 1, 1)) if parameter.integer else exact // unit * unit
    first, last = math.ceil(low / step), math.floor(high / step)
    first += float(first * step) == parameter.above
    last -= float(last * step) == parameter.below
    if last <= first:
        raise InputError(f"{span.name}: the axis holds fewer than two whole numbers. Zoom out")
    return {"start": float(first * step), "stop": float(last * step), "num": last - first + 1}


def stops_of(view: View, name: str, count: int = 100) -> list[Any]:
    """List the values that a slider steps through: the source's own, or else round ones."""
    if view.own_source and view.own_source.is_swept(name):
        return sorted(view.own_source.values(name))
    parameter = view.parameters[name]
    span = _usual_span(parameter, _first_value(parameter, view.model, view.own_source))
    step = 10.0 ** math.floor(math.log10((span.high - span.low) / count) + 0.5)
    values = np.arange(math.ceil(span.low / step), math.floor(span.high / step + 1e-9) + 1) * step
    rounded = {round(value, 0 if parameter.integer else 12) for value in values.tolist()}
    return sorted(rounded - {parameter.above, parameter.below})
