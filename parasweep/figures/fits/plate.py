"""One page with all that a fit found."""

from matplotlib.figure import Figure

from parasweep.figures.fits.comparison import draw_comparison
from parasweep.figures.fits.focus import draw_path, draw_prc
from parasweep.figures.fits.scores import draw_held_out, draw_landscape, draw_noise_curve
from parasweep.figures.records.axes import titled_figure
from parasweep.figures.style import TWO_COLUMNS, journal_style
from parasweep.fitting.evidence import Evidence

_VERDICTS = {"none": "no mechanism fits", "ambiguous": "the mechanism is ambiguous"}


@journal_style()
def fit_figure(evidence: Evidence) -> Figure:
    name, verdict = evidence.runs.record.beats.name[:50] or "Record", evidence.verdict.name
    title = f"{name}: {_VERDICTS.get(verdict, verdict.replace('_', ' '))}"
    figure = titled_figure(title, TWO_COLUMNS, 9.6)
    rows = figure.add_gridspec(4, height_ratios=(3.1, 2.1, 1.7, 2.5))
    top, scores, curves, bottom = (figure.add_subfigure(rows[i]) for i in range(4))
    draw_comparison(top, evidence)
    landscape, held_out = scores.subplots(1, 2, width_ratios=(2.4, 1))
    draw_landscape(landscape, evidence)
    draw_held_out(held_out, evidence)
    prc, noise = curves.subplots(1, 2, width_ratios=(1.6, 1))
    draw_prc(prc, evidence)
    draw_noise_curve(noise, evidence)
    draw_path(bottom.subplots(), evidence)
    return figure
