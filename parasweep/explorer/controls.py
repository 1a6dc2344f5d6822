"""The controls of the view: the model, the colours, the axes, and each other parameter."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import panel as pn

from parasweep.core.parameters import Parameter
from parasweep.explorer.study import Study
from parasweep.explorer.view import View, first_view, stops_of
from parasweep.explorer.widgets import WIDE, Control, choice, entry, escaped, markup

Change = Callable[[Callable[[View], View]], None]
"""Asks the page for another view, which is made from the present one."""

_NO_SOURCE = "none: compute all cells"


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def words_of(parameter: Parameter) -> str:
    return parameter.long_name + ("" if parameter.units == "1" else f" ({parameter.units})")


class _Value:
    """Of one parameter: a list of its choices, or a number with a slider."""

    def __init__(self, view: View, name: str, change: Change) -> None:
        def ask(value: Any) -> None:
            change(lambda view: view.with_value(name, value))

        parameter = view.parameters[name]
        self._stops = [] if parameter.choices else stops_of(view, name)
        words = f'<span class="quiet">{escaped(words_of(parameter))}</span>'
        if parameter.choices:
            self._entry = choice(name, ask, options=list(parameter.choices), margin=(6, 10, 0, 10))
            self.layout = pn.Column(self._entry.widget, markup(words), **WIDE)
            return
        self._entry = entry(name, ask, width=105, sizing_mode=None, margin=(4, 0, 4, 10))
        end = max(len(self._stops) - 1, 1)
        slider = pn.widgets.IntSlider(end=end, show_value=False, tooltips=False, **WIDE)
        slider.param.update(margin=(0, 16), css_classes=[f"slider-{name}"])
        self._slider = Control(slider, lambda i: ask(self._stops[min(i, len(self._stops) - 1)]))
        beside = pn.Column(markup(words, styles={"font-size": "12px"}), slider, align="end", **WIDE)
        self.layout = pn.Row(self._entry.widget, beside, **WIDE)

    def show(self, value: Any) -> None:
        self._entry.show(_text(value))
        if stops := self._stops:
            self._slider.show(min(range(len(stops)), key=lambda i: abs(stops[i] - value)))


class Values:
    """A column of parameters. It is built anew only if they are others, so a drag goes on."""

    def __init__(self, change: Change) -> None:
        self.layout, self._change = pn.Column(**WIDE), change
        self._built_for: tuple[Any, ...] = ()
        self._rows: dict[str, _Value] = {}

    def show(self, view: View, names: Iterable[str]) -> None:
        names = [name for name in names if name not in view.axes]
        if (key := (view.source, view.model, names)) != self._built_for:
            self._built_for = key
            self._rows = {name: _Value(view, name, self._change) for name in names}
        for name, row in self._rows.items():
            row.show(view.value(name))
        if (rows := [row.layout for row in self._rows.values()]) != self.layout.objects:
            self.layout.objects = rows


class _Axis:
    def __init__(self, which: str, label: str, change: Change) -> None:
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
            entry(word, partial(limit, end), css_classes=[f"{which}-{word}"], **narrow)
            for end, word in enumerate(("from", "to"))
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
    def __init__(self, study: Study, change: Change) -> None:
        def of_source(name: str) -> None:
            if source := study.sources.get(name):
                change(lambda view: first_view(source, source.model))
            else:
                change(lambda view: view.without_source())

        self._study = study
        self._source = choice("Cube", of_source, visible=bool(study.sources))
        self._model = choice("Model", lambda n: change(lambda v: v.with_model(study.models[n])))
        self._curve = choice(
            "Curve", lambda n: change(lambda v: v.with_curve(n, study.curves(v.source)[n]))
        )
        self._colour = choice("Colour", lambda kind: change(lambda v: v.with_colour(kind)))
        self._axes = [_Axis("x", "Across", change), _Axis("y", "Up", change)]
        self._main, self._others = Values(change), Values(change)
        self._more = pn.Card(
            self._others.layout, title="More parameters", collapsed=True, margin=(8, 0), **WIDE
        )
        self._more.param.watch(lambda event: self._show_others(), "collapsed")
        self.layout = pn.Column(
            self._source.widget,
            pn.Row(self._model.widget, self._curve.widget, **WIDE),
            self._colour.widget,
            *(axis.layout for axis in self._axes),
            self._main.layout,
            self._more,
            **WIDE,
        )

    def show(self, view: View) -> None:
        self._view, study = view, self._study
        source = view.source.name if view.source else _NO_SOURCE
        self._source.show(source, options=[*study.sources, _NO_SOURCE])
        self._model.show(view.model.name, options=list(study.models))
        self._curve.widget.visible = bool(view.curve)
        if view.curve:
            name = view.curve["name"]
            self._curve.show(name, options=list({**study.curves(view.source), name: None}))
        self._colour.show(view.colour, options={t: k for k, t in view.colours().items()})
        for axis in self._axes:
            axis.show(view)
        main = (each for each in view.parameters.values() if _is_main(view, each.name))
        self._main.show(view, (each.name for each in sorted(main, key=lambda p: not p.symbol)))
        self._show_others()

    def _show_others(self) -> None:
        """Only once they are asked for, since forty sliders take the browser a second."""
        view = self._view
        names = [n for n in view.parameters if n in view.values and not _is_main(view, n)]
        self._more.visible = bool(names)
        self._others.show(view, () if self._more.collapsed else names)


def _is_main(view: View, name: str) -> bool:
    """One that the figures have a symbol for, that the cube sweeps, or that is among few."""
    if name not in view.values:
        return False
    parameter, source = view.parameters[name], view.own_source
    is_usual = parameter.symbol or parameter.default is None or not view.model.is_built_in
    return bool(is_usual or (source and source.is_swept(name)) or name in view.own_parameters)
