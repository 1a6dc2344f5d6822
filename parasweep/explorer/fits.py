"""A fit is made ready for the page: its verdict in words, its path, its map and its forecast.

The page imports this late, so that only a visit with a fit pays for what `fitting` imports.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from parasweep.core.prc import NAMED_CURVES
from parasweep.errors import InputError
from parasweep.explorer.figures import WIDTH, Details, as_png, drawing
from parasweep.explorer.jobs import Work
from parasweep.explorer.links import curve_in_text
from parasweep.explorer.uploads import Files, on_disk
from parasweep.explorer.view import View, first_view, shape_of
from parasweep.fitting.forecast.backtest import BAND
from parasweep.fitting.report.figures import VERDICTS, RatePath, path_of
from parasweep.fitting.report.forecast_figure import ByRate, burden_by_rate, draw_by_rate
from parasweep.fitting.report.saved import Saved, load
from parasweep.models.registry import model_named


@dataclass(frozen=True, eq=False)
class Fitted:
    found: Saved
    file: bytes
    """This is the fit as `Fit.save` writes it."""
    verdict: tuple[tuple[str, str], ...]
    path: RatePath
    own_map: View
    """The circle map shows the path here, with the curve and the coupling that were fitted."""

    @property
    def is_of_focus(self) -> bool:
        return self.found.verdict.name == "parasystole"

    @property
    def path_in_words(self) -> str:
        slow, _, fast = (
            f"te_ts {x:.3f}, theta_ts {y:.3f} at {60 / ts:.0f}/min"
            for ts, x, y in zip(*self.path, strict=True)
        )
        doubt = " The verdict is not parasystole, so this is only where a focus would fit best."
        return f"The path runs from {slow} to {fast}.{doubt * (not self.is_of_focus)}"

    def belongs_on(self, view: View) -> bool:
        """Tell whether a view shows the zones that the path crosses, and not another curve's."""
        own = self.own_map
        return (
            view.model is own.model
            and set(view.axes) == set(own.axes)
            and shape_of(view.curve) == shape_of(own.curve)
            and all(view.values[name] == own.values[name] for name in ("coupling", "conduction_ts"))
        )


def read_fit(files: Files, threads: int) -> Fitted:
    if len(files) != 1:
        raise InputError("choose one saved fit")
    with on_disk(files, *files) as path:
        return fitted(load(path, threads), *files.values())


def fitted(found: Saved, file: bytes) -> Fitted:
    name, curve = curve_in_text(found.focus["prc"], NAMED_CURVES)
    view = first_view(None, model_named("map")).with_value("coupling", found.focus["coupling"])
    view = view.with_curve(name if name in NAMED_CURVES else "fitted", curve)
    path = path_of(found)
    return Fitted(found, file, tuple(_verdict(found)), path, view.with_limits(*path.surroundings))


def _verdict(found: Saved) -> Iterator[tuple[str, str]]:
    summary, name = found.summary, found.verdict.name
    yield "Verdict", VERDICTS.get(name, name.replace("_", " "))
    yield "Reason", summary["reason"]
    for each in summary["to_tell_apart"]:
        yield f"Against {each['rival'].replace('_', ' ')}", each["advice"]
    if (best := summary["best"]["model"]) != name:
        yield "Best model", best.replace("_", " ")
    if name == "parasystole":
        (low, high), value = summary["period"]["range"], summary["period"]["value"]
        yield "Period t_E", f"{value:.3f} s (95 % range {low:.3f} to {high:.3f})"
    for doubt in summary["record"]["warnings"]:
        yield "Warning", doubt


def forecast_of(fit: Fitted, work: Work) -> Details:
    """Forecast the burden against the heart rate, as the fit's own figure does."""
    forecast = burden_by_rate(fit.found)
    work.check()
    with drawing():
        figure = Figure((WIDTH, 3), layout="constrained")
        handles = draw_by_rate(figure.subplots(), forecast, fit.found)
        figure.legend(handles=handles, loc="outside lower center", ncols=2)
        return Details(list(_forecast_in_words(fit, forecast)), as_png(figure))


def _forecast_in_words(fit: Fitted, forecast: ByRate) -> Iterator[tuple[str, str]]:
    """Give the burden at the rates that are nearest to the record's slow, median and fast one."""
    yield "Window", f"{fit.found.summary['backtest']['window_s'] / 60:g} min at one heart rate"
    for at in np.unique(np.abs(forecast.rates[:, None] - 60 / fit.path.ts).argmin(axis=0)):
        low, median, high = np.quantile(forecast.burden[:, at], BAND)
        words = f"{median:.1f} % (90 % band {low:.1f} to {high:.1f})"
        yield (
            f"At {forecast.rates[at]:.0f}/min",
            words + ", extrapolated" * int(forecast.is_new[at]),
        )
