"""Writes figures to files, without the work that Matplotlib would repeat for each."""

import gc
import string
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, lru_cache, partial
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from fontTools import subset
from matplotlib.backends import _backend_pdf_ps
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font

from parasweep._io.files import replacing
from parasweep.core.parameters import Array
from parasweep.plotting.style import journal_style, lighten_layout

FORMATS = ("png", "pdf")
_FILTER_UP, _RGBA = 2, 6  # As PNG numbers them.
_USUAL_CHARACTERS = f"{string.ascii_letters}{string.digits}{string.punctuation} −–±×·…★′λθϕφτσωﬀﬁﬂﬃ"


class _Canvas(FigureCanvasAgg):
    """Shares its renderer with other figures, and so the texts that it has measured."""

    def get_renderer(self) -> RendererAgg:
        return _renderer(*self.get_width_height(physical=True), self.figure.dpi)


@lru_cache(maxsize=8)
def _renderer(width: int, height: int, dpi: float) -> RendererAgg:
    return RendererAgg(width, height, dpi)


def new_figure(size: tuple[float, float]) -> Figure:
    """One for `save`, whose text is then measured once for both layout and drawing."""
    return _Canvas(Figure(size, dpi=mpl.rcParams["savefig.dpi"])).figure


@journal_style()
def save(figure: Figure, stem: Path) -> None:
    """Write `stem`.png and `stem`.pdf."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    dpi = mpl.rcParams["savefig.dpi"]
    figure.set_dpi(dpi)
    canvas = _Canvas(figure)
    for axes in figure.axes:
        lighten_layout(axes)
    canvas.draw()  # `savefig` would draw once more, for the layout.
    with replacing(Path(f"{stem}.png")) as draft:
        draft.write_bytes(_png(np.asarray(canvas.buffer_rgba()), dpi))
    _pin_axis_labels(figure)
    with replacing(Path(f"{stem}.pdf")) as draft, _sharing_fonts():
        freeze_layout(figure).savefig(draft, format="pdf", metadata={"CreationDate": None})


def _png(rgba: Array, dpi: float) -> bytes:
    """Each row as its change from the one above. Pillow tries five filters, at twice the time."""
    height, width, _ = rgba.shape
    pixels, per_metre = rgba.reshape(height, -1), round(dpi / 0.0254)
    rows = np.empty((height, 1 + 4 * width), np.uint8)
    rows[:, 0], rows[0, 1:] = _FILTER_UP, pixels[0]
    np.subtract(pixels[1:], pixels[:-1], out=rows[1:, 1:])
    chunks = [
        b"IHDR" + struct.pack(">2I5B", width, height, 8, _RGBA, 0, 0, 0),
        b"pHYs" + struct.pack(">2IB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 2),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def freeze_layout(figure: Figure) -> Figure:
    """With any layout engine, even an idle one, each file is drawn twice."""
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    return figure


def _pin_axis_labels(figure: Figure) -> None:
    """Where they were last drawn. To place one, Matplotlib measures every tick label again."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            place = axis.label.get_transform().transform(axis.label.get_position())
            x, y = figure.transFigure.inverted().transform(place)
            axis.set_label_coords(x, y, figure.transFigure)


@contextmanager
def drawing_quickly() -> Iterator[None]:
    """For figures with no ticks at the top, so that a title need not look for them.

    Garbage is collected once, at the end, and without a walk over the objects of all imports.
    """
    was_collecting = gc.isenabled()
    gc.freeze()
    gc.disable()
    try:
        with mpl.rc_context({"axes.titley": 1.0}):
            yield
        gc.collect()
    finally:
        gc.unfreeze()
        if was_collecting:
            gc.enable()


# The only use of Matplotlib's private interface. It cuts each font down to the glyphs of each PDF,
# which takes longer than all the drawing. One cut, with all usual characters, serves most PDFs.


@contextmanager
def _sharing_fonts() -> Iterator[None]:
    cut, store = _backend_pdf_ps.get_glyphs_subset, _backend_pdf_ps.font_as_file

    def usual_or_own(fontfile: Any, glyphs: Any) -> AbstractContextManager[Any]:
        usual, font = _usual_font(cut, fontfile, isinstance(glyphs, str))
        return nullcontext(font) if usual.issuperset(glyphs) else cut(fontfile, glyphs)

    _backend_pdf_ps.get_glyphs_subset = usual_or_own
    _backend_pdf_ps.font_as_file = lambda font: BytesIO(_stored_font(store, font))
    try:
        yield
    finally:
        _backend_pdf_ps.get_glyphs_subset, _backend_pdf_ps.font_as_file = cut, store


@cache
def _usual_font(cut: Callable[..., Any], file: Any, as_text: bool) -> tuple[set[Any], Any]:
    """Matplotlib 3.10 names glyphs by their characters, and later ones by their numbers."""
    numbers = {get_font(file).get_char_index(ord(each)) for each in _USUAL_CHARACTERS}
    glyphs = _USUAL_CHARACTERS if as_text else numbers
    options = subset.Options
    # Each glyph in a PDF has its place, so the rules of layout need not be read.
    subset.Options = partial(options, drop_tables=[*options().drop_tables, "GSUB", "GPOS", "MATH"])
    try:
        return set(glyphs), cut(file, glyphs).__enter__()
    finally:
        subset.Options = options


@lru_cache(maxsize=8)
def _stored_font(store: Callable[[Any], BytesIO], font: Any) -> bytes:
    return store(font).getvalue()
