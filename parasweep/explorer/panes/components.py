"""These parts of the page run in the browser, from the scripts in the folder `browser`.

Panel's own tabs take no keys, its sliders have no names, and its file input sends a file of any
size, which ends the session if it is too large.
"""

import base64
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import param
from panel.custom import Child, Children, JSComponent
from panel.viewable import Viewable

from parasweep.explorer.uploads import MOST_BYTES, Files


def _source(name: str) -> str:
    return Path(__file__).with_name("browser").joinpath(name).read_text(encoding="utf-8")


STYLE = _source("page.css")
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


class Frame(JSComponent):
    """The frame holds the whole page. It expects a sign of life from the server each second."""

    _esm, _stylesheets = _source("frame.js"), (STYLE, _source("frame.css"))
    left, notes, middle, right, browser = Child(), Child(), Child(), Child(), Child()

    def __init__(self, **children: Viewable) -> None:
        super().__init__(**children, **WIDE, margin=0)

    def show_life(self) -> None:
        self._send_msg({})


class Tabs(JSComponent):
    _esm, _stylesheets = _source("tabs.js"), (STYLE, _source("tabs.css"))
    caption, titles, panes, active = param.String(), param.List(), Children(), param.Integer()

    def __init__(self, caption: str, panes: Mapping[str, Viewable]) -> None:
        layout = {"sizing_mode": "stretch_both", "margin": (4, 4, 0, 4)}
        super().__init__(caption=caption, titles=list(panes), panes=[*panes.values()], **layout)

    def turn_to(self, title: str) -> None:
        self.active = self.titles.index(title)


class Slider(JSComponent):
    """The slider's `value` counts its stops from 0, and `text` is what a screen reader says."""

    _esm, _stylesheets = _source("slider.js"), (STYLE,)
    caption, end, value, text = param.String(), param.Integer(), param.Integer(), param.String()


class Keys(JSComponent):
    """This lets a plot be used from the keyboard. `on_key` is also told whether Shift was held."""

    _esm, _stylesheets = _source("keys.js"), (STYLE, _source("keys.css"))
    plot, caption, help, keys = Child(), param.String(), param.String(), param.List()

    def __init__(
        self, keys: Sequence[str], on_key: Callable[[str, bool], None], **others: Any
    ) -> None:
        super().__init__(keys=list(keys), **others)
        self._on_key = on_key

    def _handle_msg(self, data: Mapping[str, Any]) -> None:
        self._on_key(data["key"], data["shift"])


class Live(JSComponent):
    """This shows HTML, which a screen reader speaks whenever it changes."""

    _esm, _stylesheets = _source("live.js"), (STYLE,)
    object = param.String()


class Upload(JSComponent):
    _esm, _stylesheets = _source("upload.js"), (STYLE, _source("upload.css"))
    caption, limit = param.String(), param.Integer(MOST_BYTES)

    def __init__(
        self, caption: str, on_files: Callable[[Files], None], on_error: Callable[[str], None]
    ) -> None:
        super().__init__(caption=caption, margin=(4, 10), **WIDE)
        self._on_files, self._on_error = on_files, on_error

    def _handle_msg(self, data: Mapping[str, Any]) -> None:
        if "error" in data:
            self._on_error(data["error"])
        else:
            self._on_files({name: base64.b64decode(content) for name, content in data["files"]})
        self._send_msg({})


class Browser(JSComponent):
    """This keeps the address and the tab's memo, and tells `on_open` where the page is shown."""

    _esm = _source("browser.js")
    query, memo = param.String(), param.String()

    def __init__(self, on_open: Callable[[str, str, str], None]) -> None:
        super().__init__(width=0, height=0, margin=0, styles={"position": "absolute"})
        self._on_open = on_open

    def _handle_msg(self, data: Mapping[str, Any]) -> None:
        self._on_open(data["origin"], data["frame"], data["memo"])

    def save(self, name: str, content: bytes) -> None:
        self._send_msg({"name": name, "content": base64.b64encode(content).decode()})
