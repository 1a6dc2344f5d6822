"""This handles the page as a user would, for the tests in a browser and for the benchmark."""

import json
import re
import shutil
import sys
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright

LAPTOP = {"width": 1280, "height": 720}
PATIENCE = 120_000
"""A test waits so many milliseconds, since a kernel may have to be compiled first."""
AXE = Path(sys.prefix, "node_modules/axe-core/axe.min.js")
"""`make test-browser` installs this."""

_ON_SCREEN = """([name, x, y]) => {
  const view = Bokeh.index.get_one(Bokeh.documents[0].get_model_by_name(name))
  const box = view.canvas_view.el.getBoundingClientRect()
  return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
}"""
_DATA = """(name) => {
  const plain = (each) => typeof each == "object" ? Array.from(each, plain) : each
  const data = Bokeh.documents[0].get_model_by_name(name).data
  const columns = [...(data.entries?.() ?? Object.entries(data))]
  return Object.fromEntries(columns.map(([key, values]) => [key, plain(values)]))
}"""


@contextmanager
def chromium():
    """Start the system's own Chromium, so that Playwright downloads nothing."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


class Tab:
    def __init__(self, browser, url, beside=None):
        """Open a tab in a new window, or else in that of the tab `beside`."""
        context = beside.page.context if beside else browser.new_context(viewport=LAPTOP)
        self.page = page = context.new_page()
        page.set_default_timeout(PATIENCE)
        self.errors, self.requests = [], []
        page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(url)

    def says(self, pane, pattern):
        """Wait until a pane says this, and give all its text."""
        found = self.page.locator(f".{pane}")
        expect(found).to_contain_text(re.compile(pattern), timeout=PATIENCE)
        return " ".join(found.locator("h2, p, th, td, li").all_inner_texts())

    def settled(self, pattern=""):
        """Give the status, once the last picture of a view is there."""
        return self.says("status", rf"^(?!.*…)(?=.*{pattern}).*\.")

    @contextmanager
    def redrawing(self, pattern=""):
        self.page.evaluate(
            "() => { window.before = Bokeh.documents[0].get_model_by_name('picture').data }"
        )
        yield
        self.page.wait_for_function(
            "() => { const data = Bokeh.documents[0].get_model_by_name('picture').data;"
            "return data !== window.before && (data.get?.('x') ?? data.x).length }"
        )
        self.settled(pattern)

    def go_to(self, title):
        self.page.get_by_role("tab", name=title, exact=True).click()

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).select_option(label=option)

    def type(self, label, text):
        (field := self.page.get_by_label(label, exact=True)).fill(text)
        field.press("Enter")

    def upload(self, label, *files):
        self.page.get_by_label(label, exact=True).set_input_files(list(files))

    def load(self, name, content):
        self.upload("Holter file", {"name": name, "mimeType": "text/csv", "buffer": content})

    def click(self, button):
        self.page.get_by_role("button", name=button).click()

    def view_in_address(self):
        self.page.wait_for_timeout(400)  # The address follows with a delay.
        return json.loads(parse_qs(urlsplit(self.page.evaluate("location.href")).query)["view"][0])

    def barriers(self):
        """List what axe-core finds against the page as it is now."""
        self.page.evaluate(AXE.read_text())
        found = self.page.evaluate("axe.run()")
        assert found["passes"]
        return [(each["id"], each["nodes"][0]["html"]) for each in found["violations"]]

    def save(self, button):
        with self.page.expect_download() as download:
            self.click(button)
        return download.value.path()

    def on_screen(self, x, y, plot="map"):
        return self.page.evaluate(_ON_SCREEN, [plot, x, y])

    def drag(self, start, stop, plot="map"):
        start, stop = (self.on_screen(*place, plot) for place in (start, stop))
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*stop, steps=5)
        self.page.mouse.up()

    def data(self, name):
        return self.page.evaluate(_DATA, name)

    def picture(self, columns, rows):
        """Give the middles of the pixels along each axis, and their colours with x first."""
        data = self.data("picture")
        rgba = np.array(data["image"][0], np.uint32).view(np.uint8).reshape(rows, columns, 4)
        x = data["x"][0] + data["dw"][0] * (np.arange(columns) + 0.5) / columns
        y = data["y"][0] + data["dh"][0] * (np.arange(rows) + 0.5) / rows
        return x.round(11), y.round(11), rgba[..., :3].swapaxes(0, 1)

    def colour_at(self, x, y):
        """Read a colour from the screen itself."""
        left, top = self.on_screen(x, y)
        return Image.open(BytesIO(self.page.screenshot())).getpixel((int(left), int(top)))[:3]
