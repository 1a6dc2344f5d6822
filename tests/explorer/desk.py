"""This drives a page without a browser. Its jobs run, and their results come, only when told."""

import base64
from collections import deque
from concurrent.futures import Executor
from functools import partial

import numpy as np
import panel as pn
import param
from bokeh.models import ColumnDataSource, ImageRGBA, Range1d

from parasweep.explorer.jobs import Jobs
from parasweep.explorer.page import Page

_SHOWN = ("object", "value", "options", "label", "visible", "disabled", "end", "text", "query")


class _Waiting(Executor):
    def __init__(self):
        self.work = deque()

    def submit(self, function, *arguments):
        self.work.append(partial(function, *arguments))


class Desk:
    def __init__(self, study, state, recall=lambda key: None, memo=""):
        self.threads, self.news = [], deque()

        def new_thread():
            self.threads.append(_Waiting())
            return self.threads[-1]

        jobs = Jobs(self.news.append, 1, new_thread)
        self.page = Page(study, jobs, "http://127.0.0.1:1/?token=t", state, recall)
        self.page.open("http://127.0.0.1:1", "", memo)

    @property
    def state(self):
        return self.page.state

    def work(self):
        """Let every job finish, but deliver none of their results."""
        for thread in self.threads:
            while thread.work:
                thread.work.popleft()()

    def settle(self):
        while self.news or any(thread.work for thread in self.threads):
            self.work()
            while self.news:
                self.news.popleft()()
        return self

    def parts(self, part=None, hidden=False):
        """Walk through the page's widgets and panes."""
        part = self.page.layout if part is None else part
        yield part
        if part.visible or hidden:
            for name in ("objects", "panes", "left", "notes", "middle", "right", "browser", "plot"):
                children = getattr(part, name, []) if name in part.param else []
                for child in children if isinstance(children, list) else [children]:
                    yield from self.parts(child, hidden)

    def find(self, name):
        for part in self.parts():
            names = (getattr(part, "label", ""), getattr(part, "caption", ""), *part.css_classes)
            if name in names and part.visible:
                return part
        return None

    def says(self, name):
        return part.object if (part := self.find(name)) else ""

    def model(self, name):
        plots = (part.object for part in self.parts(hidden=True) if isinstance(part, pn.pane.Bokeh))
        return next(found for plot in plots if (found := plot.select_one({"name": name})))

    def set(self, label, value):
        self.find(label).value = value

    def click(self, label):
        self.find(label).clicks += 1

    def press(self, plot, key, shift=False):
        self.find(plot)._handle_msg({"key": key, "shift": shift})

    def upload(self, label, name, content):
        self.find(label)._handle_msg({"files": [(name, base64.b64encode(content))]})

    def zoom(self, x, y):
        plot = self.model("map")
        plot.x_range.update(start=x[0], end=x[1])
        plot.y_range.update(start=y[0], end=y[1])

    def appearance(self):
        """List all that the page shows, but for which tabs are open and where the focus is."""
        return [line for part in self.parts(hidden=True) for line in _appearance(part)]


def _appearance(part: param.Parameterized):
    if isinstance(part, pn.pane.Bokeh):
        plot = part.object
        for source in sorted(plot.select(ColumnDataSource), key=lambda each: each.name or ""):
            if source.name != "focus":
                data = {
                    k: [np.asarray(v).tolist() for v in each] for k, each in source.data.items()
                }
                yield source.name, data
        glyphs = (each.glyph for each in plot.renderers)
        yield from (("faded", each.global_alpha) for each in glyphs if isinstance(each, ImageRGBA))
        yield "axes", [getattr(axis.axis_label, "text", "") for axis in plot.axis]
        ranges = (plot.x_range, plot.y_range)
        yield "ranges", [(r.start, r.end, r.reset_start) for r in ranges if isinstance(r, Range1d)]
    elif "curve-point" not in part.css_classes:
        shown = {name: getattr(part, name) for name in _SHOWN if name in part.param}
        yield type(part).__name__, part.css_classes, shown
