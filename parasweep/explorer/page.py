"""The page of one browser tab. Each control asks for a new view, and each pane then shows it."""

from collections.abc import Callable
from functools import partial

import panel as pn

from parasweep.errors import InputError
from parasweep.explorer.cells import cells_of
from parasweep.explorer.config import CELLS, config_text
from parasweep.explorer.controls import ViewControls
from parasweep.explorer.curve_pane import CurvePane
from parasweep.explorer.figures import Details, details_of, journal_figure
from parasweep.explorer.jobs import Jobs
from parasweep.explorer.links import link_of, view_of
from parasweep.explorer.map_pane import WORKING, MapPane, Place
from parasweep.explorer.picture import Picture, paint
from parasweep.explorer.record_pane import RecordPane
from parasweep.explorer.study import Study
from parasweep.explorer.view import MATCH, View, opening_view
from parasweep.explorer.widgets import (
    WIDE,
    Browser,
    Notice,
    button,
    hint,
    image,
    markup,
    paragraph,
    table,
)

_LEFT, _RIGHT = 310, 430
_SCROLLS = {"sizing_mode": "stretch_both", "styles": {"overflow-y": "auto", "overflow-x": "hidden"}}
_OVER_THE_MAP = {"position": "absolute", "top": "60px", "left": "80px", "right": "60px"}


class Page:
    def __init__(self, study: Study, jobs: Jobs, address: str, link: str | None) -> None:
        """`address` has the token, and `link` is a view to restore."""
        self._study, self._jobs, self._address = study, jobs, address
        self._picture: Picture | None = None
        self._drawn: tuple[object, ...] = ()
        self._described: tuple[object, ...] = ()

        self._map = MapPane(lambda: jobs.soon(self._zoomed), self._point_at, self._click)
        self._controls = ViewControls(study, self.change)
        self._curve = CurvePane(self.change, jobs)
        self._record = RecordPane(study, jobs, self._record_changed)
        self._browser = Browser(width=0, height=0, margin=0)
        self._refusal = Notice("refusal")
        self._map_notice, self._cell_notice = Notice("map-notice"), Notice("cell-notice")
        self._save_notice = Notice("save-notice")
        self._words = markup(name="cell-words")
        self._figure = markup(name="cell-figure", margin=0)
        self._link = pn.widgets.TextAreaInput(label="Address of this view", rows=7, **WIDE)
        self._map_job, self._cell_job = jobs.latest(self._map_ended), jobs.latest(self._cell_ended)
        self._pointer_job = jobs.latest(
            lambda error, doubts: self._map.tell(error) if error else None
        )
        self._save_job = jobs.latest(self._save_notice.tell)
        self.layout = self._lay_out()

        self._is_open, self.view = False, opening_view(study)
        self.change(lambda view: view_of(link, study) if link else view, "The address")

    def open(self) -> None:
        """Once the browser has built the page. It can miss a picture that comes before then."""
        self._is_open = True
        self._draw()
        self._describe()

    def _lay_out(self) -> pn.Row:
        saving = pn.Column(
            hint("The view as a journal figure, in two columns' width."),
            pn.Row(*(button(f"Save {s.upper()}", partial(self._save, s)) for s in ("pdf", "png"))),
            hint(f"The view as a sweep of {CELLS[0]:,} × {CELLS[1]:,} cells, for a cluster."),
            button("Save config", self._save_config),
            self._save_notice.pane,
            self._link,
            hint("It holds this server's token, and no record. A later server asks for its own."),
            **WIDE,
        )
        tabs = {"View": self._controls.layout, "Curve": self._curve.layout}
        tabs |= {"Record": self._record.layout, "Save": saving}
        cell = pn.Column(self._cell_notice.pane, self._words, self._figure, **WIDE)
        self._right = _tabs({"Cell": cell, "Heartprint and day": self._record.figures}, _RIGHT)
        notices = pn.Column(self._refusal.pane, self._map_notice.pane, styles=_OVER_THE_MAP)
        middle = pn.Column(*self._map.parts, notices, sizing_mode="stretch_both", min_width=420)
        return pn.Row(
            _tabs(tabs, _LEFT),
            middle,
            self._right,
            self._browser,
            sizing_mode="stretch_both",
            min_height=520,
            styles={"height": "100vh"},
        )

    def change(self, changed: Callable[[View], View], what: str = "") -> None:
        """If the new view is refused, the page says why and keeps the old one."""
        try:
            self.view = changed(self.view)
            self._refusal.tell()
        except InputError as error:
            self._refusal.tell(f"{what} was not used: {error}" if what else str(error))
        with pn.io.hold():
            for pane in (self._map, self._controls, self._curve):
                pane.show(self.view)
            self._show_link()
            if self._is_open:
                self._draw()
                self._describe()

    def _zoomed(self) -> None:
        if (limits := self.view.clipped(*self._map.limits)) != self.view.limits:
            self.change(lambda view: view.with_limits(*limits))

    def _record_changed(self, is_new: bool) -> None:
        if is_new:
            self._right.active = 1
        usual = next(iter(self.view.colours()))
        is_lost = self.view.colour == MATCH and not self._record.histogram
        self.change(lambda view: view.with_colour(usual) if is_lost else view)

    # The map.

    def _draw(self) -> None:
        view, record, pixels = self.view.without_cell(), self._record.histogram, self._map.pixels
        if (view, record) == self._drawn:
            return
        self._drawn = (view, record)
        self._map.status.object = WORKING
        self._map_job.start(
            lambda work: (
                paint(view, cells, record, pixels, work) for cells in cells_of(view, pixels, work)
            ),
            self._paint,
        )

    def _paint(self, picture: Picture) -> None:
        self._picture = picture
        with pn.io.hold():
            self._map_notice.tell()
            self._map.paint(picture)
            self._record.tell_match(picture)

    def _map_ended(self, error: str | None, doubts: list[str]) -> None:
        self._map_notice.tell(error, doubts)
        if error:
            self._picture = None
            self._map.refuse()

    def _shown(self) -> Picture | None:
        return (
            self._picture if self._picture and self._picture.view.axes == self.view.axes else None
        )

    def _point_at(self, place: Place | None) -> None:
        picture = self._shown()
        self._pointer_job.start(
            lambda work: [picture.words_at(*place) if picture and place else ""], self._map.tell
        )

    # The cell.

    def _click(self, place: Place) -> None:
        picture = self._shown()
        if picture and (cell := picture.cell_at(*place)) is not None:
            self._right.active = 0
            self.change(lambda view: view.with_cell(*(cell[name].item() for name in view.axes)))

    def _describe(self) -> None:
        view, record = self.view, self._record.histogram
        wanted = (view.cell and view.keys(*view.cell), view.source, record)
        if wanted == self._described:
            return
        self._described, self._figure.object = wanted, ""
        self._cell_notice.tell()
        if not view.cell:
            self._cell_job.cancel()
            words = "Click a cell of the map to see its ECG strip, cobweb and NIB values."
            self._words.object = paragraph(words, "quiet")
            return
        place = ", ".join(f"{n} {at:.15g}" for n, at in zip(view.axes, view.cell, strict=True))
        heading = f"<b>{paragraph(place)}</b>"
        self._words.object = heading + WORKING

        def show(details: Details) -> None:
            self._figure.object = image(details.png, "The beats of the cell") if details.png else ""
            self._words.object = heading + table(details.rows)

        self._cell_job.start(lambda work: details_of(view, record, work), show)

    def _cell_ended(self, error: str | None, doubts: list[str]) -> None:
        self._cell_notice.tell(error)  # The map has told the same doubts.
        if error and "<table>" not in self._words.object:
            self._words.object = ""

    # Taking it away.

    def _show_link(self) -> None:
        try:
            self._link.value = url = f"{self._address}&view={link_of(self.view, self._study)}"
        except InputError as error:
            self._link.value, url = f"There is none: {error}.", self._address
        self._browser.query = url.partition("?")[2]

    def _save(self, suffix: str) -> None:
        view, record = self.view, self._record.histogram
        self._save_notice.tell(None, ["Drawing the figure…"])
        self._save_job.start(
            lambda work: [journal_figure(view, record, suffix, work)],
            partial(self._browser.save, f"parasweep-map.{suffix}"),
        )

    def _save_config(self) -> None:
        view = self.view
        self._save_job.start(
            lambda work: [config_text(view, self._study).encode()],
            partial(self._browser.save, "parasweep-view.yaml"),
        )


def _tabs(tabs: dict[str, pn.viewable.Viewable], width: int) -> pn.Tabs:
    scrolling = [(title, pn.Column(each, **_SCROLLS)) for title, each in tabs.items()]
    return pn.Tabs(*scrolling, width=width, sizing_mode="stretch_height", margin=(4, 4, 0, 4))
