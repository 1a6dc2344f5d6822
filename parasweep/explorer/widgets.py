"""The small parts of the page. Whatever a user named is shown through these, and stays text."""

import base64
import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from parasweep.explorer.uploads import MOST_BYTES, Files

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
_STYLE = """
:host { font-size: 13px; line-height: 1.35; overflow-wrap: anywhere; }
p { margin: 0 0 4px; }
.quiet { color: #555; }
.error, .warning { padding: 4px 8px; border-left: 4px solid; }
.error { background: #fdecea; border-color: #c0392b; }
.warning { background: #fff6dd; border-color: #e69f00; }
th { text-align: left; vertical-align: top; font-weight: normal; color: #555; white-space: nowrap; }
td { padding-left: 8px; }
"""


def escaped(text: object) -> str:
    return html.escape(str(text))


def markup(content: str = "", name: str = "", **layout: Any) -> pn.pane.HTML:
    """`content` is HTML. `name` is a CSS class, by which a test finds the pane."""
    layout = {"margin": (2, 10), **WIDE} | layout
    classes = [name] if name else []
    return pn.pane.HTML(
        content, css_classes=classes, stylesheets=[_STYLE], disable_math=True, **layout
    )


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escaped(text)}</p>' if text else ""


def hint(text: str) -> pn.pane.HTML:
    return markup(paragraph(text, "quiet"))


def table(rows: Iterable[tuple[str, str]]) -> str:
    cells = (f"<tr><th>{escaped(name)}</th><td>{escaped(text)}</td></tr>" for name, text in rows)
    return f"<table>{''.join(cells)}</table>"


def image(png: bytes, words: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{escaped(words)}" src="{source}" style="width: 100%">'


class Notice:
    """The outcome of the latest request of one kind: an error, or its warnings."""

    def __init__(self, name: str, **layout: Any) -> None:
        self.pane = markup(name=name, **layout)

    def tell(self, error: str | None = None, warnings: Sequence[str] = ()) -> None:
        doubts = "".join(paragraph(each, "warning") for each in warnings)
        self.pane.object = paragraph(error or "", "error") + doubts


class Control:
    """A widget that calls `on_input` when the user changes it, but not when the page does."""

    def __init__(self, widget: Any, on_input: Callable[[Any], None]) -> None:
        self.widget, self._is_ours = widget, False
        widget.param.watch(lambda event: None if self._is_ours else on_input(event.new), "value")

    def show(self, value: Any, **more: Any) -> None:
        self._is_ours = True
        try:
            self.widget.param.update(**more, value=value)
        finally:
            self._is_ours = False


def choice(label: str, on_input: Callable[[Any], None], **layout: Any) -> Control:
    return Control(pn.widgets.Select(label=label, **{"margin": (4, 10), **WIDE} | layout), on_input)


def entry(label: str, on_input: Callable[[str], None], **layout: Any) -> Control:
    """Text even for a number, since a widget for numbers drops a bad one without a word."""
    layout = {"margin": (4, 10), "max_length": 2000, **WIDE} | layout
    return Control(pn.widgets.TextInput(label=label, **layout), on_input)


def button(label: str, on_click: Callable[[], None], **layout: Any) -> pn.widgets.Button:
    layout = {"margin": (4, 10), **WIDE} | layout
    return pn.widgets.Button(label=label, on_click=lambda event: on_click(), **layout)


class Upload(JSComponent):
    """Panel's own input sends a file of any size, and one that is too large ends the session."""

    _esm = """
    const contentOf = (file) => new Promise((resolve, reject) => {
      const reader = new FileReader()
      reader.onload = () => resolve([file.name, reader.result.split(",")[1] || ""])
      reader.onerror = () => reject(reader.error)
      reader.readAsDataURL(file)
    })
    export function render({ model }) {
      const input = Object.assign(document.createElement("input"), { type: "file", multiple: true })
      input.setAttribute("aria-label", model.caption)
      input.style.maxWidth = "100%"
      input.onclick = () => { input.value = "" }  // So that a mended file can be chosen again.
      input.onchange = async () => {
        const files = [...input.files], size = files.reduce((sum, file) => sum + file.size, 0)
        try {
          if (size > model.limit) throw new Error(`the limit is ${model.limit / 1e6} MB`)
          if (files.length) model.send_msg({ files: await Promise.all(files.map(contentOf)) })
        } catch (error) {
          model.send_msg({ error: `${files[0].name} was not read: ${error.message}` })
        }
      }
      return input
    }
    """
    caption = param.String()
    limit = param.Integer(MOST_BYTES)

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


class Browser(JSComponent):
    """Keeps the address bar in step with the view, and saves files once they are made."""

    _esm = """
    export function render({ model }) {
      const showAddress = () => history.replaceState(null, "", `?${model.query}`)
      model.on("query", showAddress)
      showAddress()
      model.on("msg:custom", ({ name, content }) => {
        const bytes = Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))
        const href = URL.createObjectURL(new Blob([bytes]))
        Object.assign(document.createElement("a"), { href, download: name }).click()
        setTimeout(() => URL.revokeObjectURL(href), 60000)
      })
      return document.createElement("span")
    }
    """
    query = param.String()

    def save(self, name: str, content: bytes) -> None:
        self._send_msg({"name": name, "content": base64.b64encode(content).decode()})
