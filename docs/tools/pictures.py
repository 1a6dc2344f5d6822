"""This draws the few images that are committed, so that the pages have pictures in the repository.

The thumbnails come from the site, so `make pictures` builds that first.
"""

import base64
import math
from contextlib import chdir
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageOps

import parasweep
from parasweep.plotting.style import TWO_COLUMNS, journal_style, titled_figure
from tests.explorer.browser import Tab, chromium

DOCS = Path(__file__).resolve().parents[1]
_DPI, _COLOURS = 170, 128


def _save(image: Image.Image, name: str) -> None:
    """Save an image with a palette, which makes the file a third of the size."""
    few = image.convert("RGB").quantize(
        _COLOURS, Image.Quantize.MAXCOVERAGE, 2, None, Image.Dither.NONE
    )
    few.save(DOCS / "images" / f"{name}.png", optimize=True)


def _figures() -> dict[str, Figure]:
    heights = (1.5, 2.3, 3.5, 4.4, 8)
    ecg, prc, cobwebs, zones, maps = (titled_figure("", TWO_COLUMNS, each) for each in heights)
    pure = parasweep.orbit(prc="pure", te_ts=1.65, theta_ts=0.4)
    pure.plot_ecg(ecg.subplots(), beats=30, hidden=True)

    for ax, name in zip(prc.subplots(1, 3, sharey=True), "ABC", strict=True):
        parasweep.sweep(prc=name, te_ts=2, theta_ts=0.4).parasweep.plot_curve(ax, legend=False)
        ax.set_ylim(0.5, 1.15)
        ax.label_outer()

    cells = {"Entrained, 7:4": ("B", 1 / 0.544), "Chaotic": ("D", 2.15)}
    for ax, (title, (name, te_ts)) in zip(cobwebs.subplots(1, 2), cells.items(), strict=True):
        parasweep.orbit(prc=name, te_ts=te_ts, theta_ts=0.4).plot_cobweb(ax)
        ax.set_title(f"{title} (curve {name})")

    plane = {"te_ts": np.linspace(1, 4, 1201), "theta_ts": np.linspace(0, 0.95, 191)}
    cube = parasweep.sweep(prc="B", **plane).parasweep
    cube.plot_zones(zones.subplots())
    upper, middle, lower = maps.subplots(3)
    cube.plot_nib(upper, theta_ts=0.6)
    cube.plot_lyapunov(middle)
    cube.plot_entrainment(lower)
    return {"ecg": ecg, "prc": prc, "map": cobwebs, "zones_B": zones, "maps": maps}


def _screenshot() -> Image.Image:
    with (
        TemporaryDirectory() as no_study,
        chdir(no_study),
        parasweep.explore(port=0, browser=False) as explorer,
        chromium() as browser,
    ):
        tab = Tab(browser, explorer.url)
        tab.settled()
        tab.page.mouse.click(*tab.on_screen(2.15, 0.22))
        tab.says("cell-rhythms", "of the phases")
        tab.page.get_by_alt_text("The beats of the cell").wait_for()
        tab.page.mouse.move(0, 0)
        tab.says("pointer", "Scroll to zoom")
        return Image.open(BytesIO(tab.page.screenshot()))


def _thumbnails(page: str, columns: int, width: int) -> Image.Image:
    cells = nbformat.read(DOCS / f"_build/jupyter_execute/{page}.ipynb", 4).cells
    outputs = (each.get("data", {}) for cell in cells for each in cell.get("outputs", ()))
    files = [
        BytesIO(base64.b64decode(data["image/png"])) for data in outputs if "image/png" in data
    ]
    height = width * 2 // 3
    sheet = Image.new("RGB", (width * columns, height * math.ceil(len(files) / columns)), "white")
    for i, file in enumerate(files):
        small = ImageOps.pad(
            Image.open(file).convert("RGB"), (width - 16, height - 12), color="white"
        )
        sheet.paste(small, (i % columns * width + 8, i // columns * height + 6))
    return sheet


if __name__ == "__main__":
    with journal_style():
        for name, figure in _figures().items():
            figure.savefig(file := BytesIO(), format="png", dpi=_DPI)
            _save(Image.open(file), name)
    _save(_screenshot(), "explorer")
    _save(_thumbnails("gallery", 5, 280), "gallery")
    for page in DOCS.glob("tutorials/*.md"):
        _save(_thumbnails(f"tutorials/{page.stem}", 3, 380), page.stem)
