"""These are the small parts of the page. Whatever a user named goes through them, as text."""

import base64
import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import panel as pn

from parasweep.explorer.jobs import Answer
from parasweep.explorer.panes.components import STYLE, WIDE, Live, Slider
from parasweep.explorer.state import Change, Task


class Act(Protocol):
    """A pane calls this to ask the page for another state, which is made from the present one."""

    def __call__(self, change: Change, keeps_notes: bool = False) -> None: ...


# HTML.


def escaped(text: object) -> str:
    return html.escape(str(text))


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escaped(text)}</p>' if text else ""


def heading(text: str) -> str:
    return f"<h2>{escaped(text)}</h2>"


def listing(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escaped(line)}</li>' for line in lines)}</ul>"


def table(rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(
        f'<tr><th scope="row">{escaped(name)}</th><td>{escaped(text)}</td></tr>'
        for name, text in rows
    )
    return f"<table>{cells}</table>" if cells else ""


def image(png: bytes | None, words: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png or b'').decode()}"
    return f'<img alt="{escaped(words)}" src="{source}" style="width: 100%">' if png else ""


def problems(error: str | None = None, warnings: Sequence[str] = ()) -> str:
    return paragraph(error or "", "refused") + "".join(paragraph(w, "warning") for w in warnings)


def standing(answer: Answer[Any], doing: str) -> str:
    """Say that an answer is still awaited, or else what went wrong with it."""
    if answer.is_waiting:
        return paragraph(f"{doing}…", "waiting")
    return problems(answer.error, answer.doubts)


def standing_of(task: Task) -> str:
    """Say that a request is still running, or else what went wrong with it."""
    answer = Answer[None](None, bool(task.request), task.error, task.doubts)
    return standing(answer, str(task.request))


# Panes of text. Their `name` is a CSS class, by which a test finds them.


def markup(content: str = "", name: str = "", **layout: Any) -> pn.pane.HTML:
    layout = {"margin": (2, 10), "css_classes": [name] if name else [], **WIDE} | layout
    return pn.pane.HTML(content, stylesheets=[STYLE], disable_math=True, **layout)


def spoken(name: str, **layout: Any) -> Live:
    return Live(**{"margin": (2, 10), "css_classes": [name], **WIDE} | layout)


def hint(text: str) -> pn.pane.HTML:
    return markup(paragraph(text, "quiet"))


# Controls.


class Control:
    """A control calls `on_input` when the user changes its widget, but not when the page does."""

    def __init__(self, widget: Any, on_input: Callable[[Any], None]) -> None:
        self.widget, self._is_ours = widget, False
        widget.param.watch(lambda event: None if self._is_ours else on_input(event.new), "value")

    def show(self, value: Any, **more: Any) -> None:
        self._is_ours = True
        try:
            self.widget.param.update(**more, value=value)
        finally:
            self._is_ours = False


_USUAL: dict[str, Any] = {"margin": (4, 10), "stylesheets": [STYLE], **WIDE}


def choice(label: str, on_input: Callable[[Any], None], **layout: Any) -> Control:
    return Control(pn.widgets.Select(label=label, **_USUAL | layout), on_input)


def entry(label: str, on_input: Callable[[str], None], **layout: Any) -> Control:
    """Take text even for a number, since a widget for numbers drops a bad one without a word."""
    return Control(pn.widgets.TextInput(label=label, max_length=2000, **_USUAL | layout), on_input)


def button(label: str, on_click: Callable[[], None], **layout: Any) -> pn.widgets.Button:
    return pn.widgets.Button(label=label, on_click=lambda event: on_click(), **_USUAL | layout)


class Number:
    """A number can be typed, or be picked from `stops` with a slider."""

    def __init__(
        self, name: str, words: str, stops: Sequence[Any], on_input: Callable[[Any], None]
    ) -> None:
        self._stops = stops
        self._entry = entry(name, on_input, width=105, sizing_mode=None, margin=(4, 0, 4, 10))
        slider = Slider(caption=f"Slider of {name}", end=len(stops) - 1, margin=(0, 10), **WIDE)
        self._slider = Control(slider, lambda i: on_input(stops[i]))
        caption = f'<span class="quiet" style="font-size: 12px">{escaped(words)}</span>'
        beside = pn.Column(markup(caption, margin=(0, 10)), slider, align="end", **WIDE)
        self.layout = pn.Row(self._entry.widget, beside, **WIDE)

    def show(self, value: float) -> None:
        self._entry.show(text := f"{value:.15g}")
        distances = [abs(stop - value) for stop in self._stops]
        self._slider.show(distances.index(min(distances)), text=text)
