"""These controls set the view: the model, the colours, the axes, and each other parameter."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import panel as pn

from parasweep.core.parameters import Parameter
from parasweep.explorer.answers import Answers
from parasweep.explorer.panes.components import STYLE, WIDE
from parasweep.explorer.panes.widgets import Act, Number, choice, entry, hint
from parasweep.explorer.state import State, of_view
from parasweep.explorer.study import Study
from parasweep.explorer.view import View, first_view, stops_of

_NO_SOURCE = "none: compute all cells"
_ENDS = {"x": ("left", "right"), "y": ("bottom", "top")}


def words_of(parameter: Parameter) -> str:
    return parameter.long_name + ("" if parameter.units == "1" else f" ({parameter.units})")


class _Choice:
    """This is the control of a parameter that takes one of a few words."""

    def __init__(self, parameter: Parameter, on_input: Callable[[Any], None]) -> None:
        options = list(parameter.choices)
        control = choice(parameter.name, on_input, options=options, margin=(6, 10, 0, 10))
        self.show = control.show
        self.layout = pn.Column(control.widget, hint(words_of(parameter)), **WIDE)


class Values:
    """This is a column of parameters. It is built anew only for others, so that a drag goes on."""

    def __init__(self, act: Act) -> None:
        self.layout, self._act = pn.Column(**WIDE), act
        self._built_for: tuple[Any, ...] = ()
        self._rows: dict[str, Number | _Choice] = {}

    def show(self, view: View, names: Iterable[str]) -> None:
        parameters = [view.parameters[name] for name in names if name not in view.axes]
        if (key := (view.source, view.model, parameters)) != self._built_for:
            self._built_for = key
            self._rows = {each.name: self._row(view, each) for each in parameters}
        for name, row in self._rows.items():
            row.show(view.value(name))
        if (rows := [row.layout for row in self._rows.values()]) != self.layout.objects:
            self.layout.objects = rows

    def _row(self, view: View, parameter: Parameter) -> Number | _Choice:
        def ask(value: Any) -> None:
            self._act(of_view(lambda view: view.with_value(parameter.name, value)))

        if parameter.choices:
            return _Choice(parameter, ask)
        return Number(parameter.name, words_of(parameter), stops_of(view, parameter.name), ask)


class _Axis:
    def __init__(
        self, which: str, label: str, change: Callable[[Callable[[View], View]], None]
    ) -> None:
        def limit(end: int, text: str) -> None:
            def limited(view: View) -> View:
                ends: dict[str, Any] = {"x": [*view.x[1:]], "y": [*view.y[1:]]}
                ends[which][end] = text
                return view.with_limits(**ends)

            change(limited)

        self._which = which
        self._name = choice(label, lambda name: change(lambda v: v.with_axis(which, name)))
        narrow = {"width": 68, "sizing_mode": None, "margin": (4, 2)}
        self._ends = [
            entry(word, partial(limit, end), **narrow) for end, word in enumerate(_ENDS[which])
        ]
        self.layout = pn.Row(*(c.widget for c in (self._name, *self._ends)), margin=(0, 8, 0, 0))
        self.layout.param.update(**WIDE)

    def show(self, view: View) -> None:
        name, *ends = getattr(view, self._which)
        self._name.show(name, options=view.possible_axes)
        for digits in range(3, 16):  # As few as tell the ends to a thousandth of the width.
            texts = [f"{end:.{digits}g}" for end in ends]
            errors = (abs(float(text) - end) for text, end in zip(texts, ends, strict=True))
            if max(errors) <= (ends[1] - ends[0]) / 1000:
                break
        for control, text in zip(self._ends, texts, strict=True):
            control.show(text)


class ViewControls:
    def __init__(self, study: Study, act: Act) -> None:
        def change(changed: Callable[[View], View]) -> None:
            act(of_view(changed))

        def of_source(name: str) -> None:
            if source := study.sources.get(name):
                change(lambda view: first_view(source, source.model))
            else:
                change(lambda view: view.without_source())

        self._study = study
        self._view: View | None = None
        self._source = choice("Cube", of_source, visible=bool(study.sources))
        self._model = choice("Model", lambda n: change(lambda v: v.with_model(study.models[n])))
        self._curve = choice(
            "Curve", lambda n: change(lambda v: v.with_curve(n, study.curves(v.source)[n]))
        )
        self._colour = choice("Colour", lambda kind: change(lambda v: v.with_colour(kind)))
        self._axes = [_Axis("x", "Across", change), _Axis("y", "Up", change)]
        self._main, self._others = Values(act), Values(act)
        self._more = pn.widgets.Toggle(label="More parameters", margin=10, stylesheets=[STYLE])
        self._more.param.watch(lambda event: self._show_others(), "value")
        self.layout = pn.Column(
            self._source.widget,
            pn.Row(self._model.widget, self._curve.widget, **WIDE),
            self._colour.widget,
            *(axis.layout for axis in self._axes),
            self._main.layout,
            self._more,
            self._others.layout,
            **WIDE,
        )

    def show(self, state: State, answers: Answers) -> None:
        if (view := state.view) is self._view and not state.refusal:
            return
        self._view, study = view, self._study
        source = view.source.name if view.source else _NO_SOURCE
        self._source.show(source, options=[*study.sources, _NO_SOURCE])
        self._model.show(view.model.name, options=list(study.models))
        name = view.curve.get("name", "")
        curves = list({**study.curves(view.source), name: None})
        self._curve.show(name, options=curves, visible=bool(view.curve))
        self._colour.show(view.colour, options={t: k for k, t in view.colours().items()})
        for axis in self._axes:
            axis.show(view)
        main = (each for each in view.parameters.values() if _is_main(view, each.name))
        self._main.show(view, (each.name for each in sorted(main, key=lambda p: not p.symbol)))
        self._show_others()

    def _show_others(self) -> None:
        """Build the other controls only on request, since forty take the browser a second."""
        view = self._view
        assert view
        names = [n for n in view.parameters if n in view.values and not _is_main(view, n)]
        label = f"{'Fewer' if self._more.value else 'More'} parameters"
        self._more.param.update(label=label, visible=bool(names))
        self._others.show(view, names if self._more.value else ())


def _is_main(view: View, name: str) -> bool:
    """Tell whether a parameter has a symbol in the figures, is swept, or is one among few."""
    if name not in view.values:
        return False
    parameter, source = view.parameters[name], view.own_source
    is_usual = parameter.symbol or parameter.default is None or not view.model.is_built_in
    return bool(is_usual or (source and source.is_swept(name)) or name in view.own_parameters)
