"""The look that all figures share, and how they are saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

# Journal column widths, in inches.
ONE_COLUMN = 3.5
TWO_COLUMNS = 7.2

# The colour-blind-safe palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, "#000000", YELLOW)

FORMATS = ("png", "pdf")

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "lines.linewidth": 1.0,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
}


@contextmanager
def journal_style() -> Iterator[None]:
    """Draw in the house style without changing the user's settings. Also a decorator."""
    with mpl.rc_context(_STYLE):
        yield


def literal(text: str) -> str:
    """Keep a user's text from being read as mathtext."""
    return text.replace("$", r"\$")


def freeze_layout(figure: Figure) -> Figure:
    """With any layout engine, even an idle one, each file is drawn twice."""
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    return figure


@journal_style()
def save(figure: Figure, stem: Path) -> None:
    """Write `stem`.png and `stem`.pdf."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(f"{stem}.png", pil_kwargs={"compress_level": 3})
    freeze_layout(figure)
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
