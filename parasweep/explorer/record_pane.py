"""A Holter record: how it is loaded, its figures, and its NIB histogram for the map to match."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import panel as pn

from parasweep.errors import InputError, warn
from parasweep.explorer.cells import Work
from parasweep.explorer.figures import record_figures
from parasweep.explorer.jobs import Jobs
from parasweep.explorer.picture import FARTHEST, NEARLY_AS_NEAR, Histogram, Picture
from parasweep.explorer.study import Study
from parasweep.explorer.uploads import MOST_BYTES, Files, analyse, read_record
from parasweep.explorer.view import MATCH
from parasweep.explorer.widgets import (
    WIDE,
    Control,
    Notice,
    Upload,
    button,
    choice,
    entry,
    hint,
    image,
    markup,
    paragraph,
)
from parasweep.records.analysis import Analysis, count_nibs

_ALL_RATES = (30, 180)


@dataclass(frozen=True)
class _Loaded:
    name: str
    analysis: Analysis
    histogram: Histogram | None = None
    figures: list[bytes] | None = None


class RecordPane:
    """`on_change` is called when there is another histogram, with whether the record is new."""

    def __init__(self, study: Study, jobs: Jobs, on_change: Callable[[bool], None]) -> None:
        self._study, self._on_change = study, on_change
        self._files: Files = {}
        self._loaded: _Loaded | None = None
        self._notice = Notice("record-notice")
        self._job = jobs.latest(self._notice.tell)
        self._own = choice("A record of the study", self._load_own, visible=bool(study.records))
        self._own.show("", options=["", *study.records])
        self._options = entry(
            "Options", lambda text: self._load(), placeholder="fs: 128, units: ms"
        )
        rates = pn.widgets.IntRangeSlider(
            label="Sinus rates, per minute",
            start=_ALL_RATES[0],
            end=_ALL_RATES[1],
            margin=(4, 18),
            **WIDE,
        )
        self._rates = Control(rates, lambda band: self._count_again())
        self._summary, self._match = markup(name="record-summary"), markup(name="record-match")
        self._when_loaded = pn.Column(
            self._summary,
            rates,
            hint("A cell has one heart rate, so a narrow band is the fairer comparison."),
            self._match,
            button("Remove the record", self._remove),
            visible=False,
            **WIDE,
        )
        self.layout = pn.Column(
            self._own.widget,
            hint(
                f"A file of labelled beats, up to {MOST_BYTES / 1e6:g} MB: a table, or WFDB, "
                "ISHNE or MIB annotations. Choose a WFDB file together with its .hea."
            ),
            Upload("Holter file", self._load, self._notice.tell),
            self._options.widget,
            self._notice.pane,
            self._when_loaded,
            **WIDE,
        )
        self.figures = markup(name="record-figures", margin=4)
        self._show_figures([])

    @property
    def histogram(self) -> Histogram | None:
        return self._loaded.histogram if self._loaded else None

    def _load(self, files: Files | None = None) -> None:
        self._files = files = files or self._files
        if files:
            options = self._options.widget.value
            self._own.show("")
            self._read(lambda: read_record(files, options))

    def _load_own(self, name: str) -> None:
        if record := self._study.records.get(name):
            self._files = {}
            self._read(lambda: (name, analyse(record)))

    def _read(self, read: Callable[[], tuple[str, Analysis]]) -> None:
        self._notice.tell(None, ["Reading…"])
        self._count(lambda: _Loaded(*read()), _ALL_RATES)

    def _count_again(self) -> None:
        if loaded := self._loaded:
            self._count(lambda: loaded, self._rates.widget.value)

    def _count(self, load: Callable[[], _Loaded], band: tuple[int, int]) -> None:
        def steps(work: Work) -> Iterator[_Loaded]:
            yield (counted := _counted(load(), band))
            yield replace(counted, figures=counted.figures or record_figures(counted.analysis))

        self._job.start(steps, self._show)

    def _show(self, loaded: _Loaded) -> None:
        before, self._loaded = self._loaded, loaded
        if is_new := not before or before.analysis is not loaded.analysis:
            self._rates.show(_ALL_RATES)
            self._when_loaded.visible = True
        facts = repr(loaded.analysis).rpartition(": ")[2].removesuffix(">")
        used = sum(loaded.histogram.values()) if loaded.histogram else 0
        self._summary.object = paragraph(f"{loaded.name}: {facts}.") + paragraph(
            f"The match uses {used:,} intervals between PVCs."
        )
        if is_new or (before and before.figures is not loaded.figures):
            self._show_figures(loaded.figures or [])
        if is_new or (before and before.histogram != loaded.histogram):
            self._match.object = ""
            self._on_change(is_new)

    def _show_figures(self, figures: list[bytes]) -> None:
        titled = zip(("Heartprint", "Day"), figures, strict=False)
        shown = "".join(f"<b>{title}</b>{image(png, title)}" for title, png in titled)
        waiting = "Drawing…" if self._loaded else "Load a Holter file under Record, on the left."
        self.figures.object = shown or paragraph(waiting, "quiet")

    def _remove(self) -> None:
        self._job.cancel()
        self._loaded, self._files, self._when_loaded.visible = None, {}, False
        self._own.show("")
        self._notice.tell()
        self._show_figures([])
        self._on_change(False)

    def tell_match(self, picture: Picture) -> None:
        least = picture.least_distance
        if not self.histogram:
            words = ""
        elif least is None or MATCH not in picture.view.colours():
            words = "This model has no NIB to match."
        elif least > FARTHEST:
            words = f"No cell in view is like the record: the nearest is at {least:.2f}."
        else:
            words = (
                f"The nearest cell in view (★) is at a distance of {least:.3f}, and dots mark "
                f"those within {NEARLY_AS_NEAR:g} of that. The distance is the share of intervals "
                "that would have to take another NIB. A match proves no mechanism."
            )
        self._match.object = paragraph(words)


def _counted(loaded: _Loaded, band: tuple[int, int]) -> _Loaded:
    """A record with nothing to match still has its figures."""
    try:
        rates = None if tuple(band) == _ALL_RATES else band
        return replace(loaded, histogram=count_nibs(loaded.analysis, "count", rates))
    except InputError as error:
        warn(str(error))
        return replace(loaded, histogram=None)
