"""Saved figures."""

import re
import zlib
from io import BytesIO

import matplotlib.image
import numpy as np
from fontTools.ttLib import TTFont
from matplotlib.figure import Figure

from parasweep.plotting import files
from parasweep.plotting.style import journal_style


@journal_style()
def figure_with(text):
    figure = Figure((3, 2))
    figure.add_subplot(title=text, xlabel="x", ylabel="y").plot([0, 1])
    return figure


def embedded_characters(pdf):
    streams = re.findall(rb"/Length1 .*?stream\n(.*?)\nendstream", pdf.read_bytes(), re.DOTALL)
    fonts = [TTFont(BytesIO(zlib.decompress(stream))) for stream in streams]
    return {chr(code) for font in fonts for code in font.getBestCmap()}


def test_a_pdf_holds_the_letters_that_it_shows(tmp_path):
    files.save(figure_with("θ Жü"), tmp_path / "own")
    assert set("θЖüxy") <= embedded_characters(tmp_path / "own.pdf")


def test_a_png_is_what_savefig_gives_whatever_was_drawn_before(tmp_path):
    files.save(figure_with("another title"), tmp_path / "before")
    files.save(figure_with("title"), tmp_path / "ours")
    with journal_style():
        figure_with("title").savefig(tmp_path / "theirs.png")
    ours, theirs = (
        matplotlib.image.imread(tmp_path / f"{each}.png") for each in ("ours", "theirs")
    )
    np.testing.assert_array_equal(ours, theirs)


def test_the_style_undoes_only_its_own_settings():
    """A notebook turns `interactive` on at its first figure, and needs it to show the others."""
    with matplotlib.rc_context({"font.size": 17, "interactive": False}):
        with journal_style():
            assert matplotlib.rcParams["font.size"] != 17
            matplotlib.interactive(True)
        assert matplotlib.rcParams["font.size"] == 17
        assert matplotlib.is_interactive()
