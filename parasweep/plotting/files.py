"""Writes a figure to files, in the formats that journals take."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from parasweep._io.files import replacing
from parasweep.plotting.style import journal_style, lighten_layout

FORMATS = ("png", "pdf")


def new_figure(size: tuple[float, float]) -> Figure:
    """Make a figure at the resolution of its PNG, so that it is laid out as it will be saved."""
    figure = Figure(size, dpi=mpl.rcParams["savefig.dpi"])
    FigureCanvasAgg(figure)
    return figure


@journal_style()
def save(figure: Figure, stem: Path) -> None:
    """Write `stem`.png and `stem`.pdf, with the same layout."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    for axes in figure.axes:
        lighten_layout(axes)
    with replacing(Path(f"{stem}.png")) as draft:
        figure.savefig(draft, format="png", pil_kwargs={"compress_level": 2})
    with replacing(Path(f"{stem}.pdf")) as draft:
        freeze_layout(figure).savefig(draft, format="pdf", metadata={"CreationDate": None})


def freeze_layout(figure: Figure) -> Figure:
    """Keep the layout that the figure has now, so that saving it does not lay it out again."""
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    return figure
