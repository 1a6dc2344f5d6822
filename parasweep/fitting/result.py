"""`parasweep.fit` and `open_fit` return a `Fit`, which describes a record and forecasts from it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from parasweep._io.files import write_json
from parasweep.core.beats import BeatSeries
from parasweep.core.parameters import check_counts, given_only
from parasweep.cubes.build import remove_saved_cube, save_cube
from parasweep.errors import InputError, located, unknown, warn
from parasweep.fitting.forecast.question import answer
from parasweep.fitting.record import end_to_end, record_of
from parasweep.fitting.report import saved
from parasweep.fitting.report.evidence import Evidence
from parasweep.records.readers.source import read_beats
from parasweep.records.shapes import only_shape, pooled_shapes_differ

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURES = ("fit", "check", "forecast")


def fit(
    record: BeatSeries | str | PathLike[str] | Sequence[Any] | Any,
    *,
    interpolated: str = "count",
    threads: int | None = None,
    shape: str | int | None = None,
    annotator: str | None = None,
    fs: float | None = None,
    units: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    labels: Mapping[Any, str] | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
    marks: str | None = None,
    rr_to_next: bool | None = None,
) -> Fit:
    """Fit each ectopic mechanism to a record, and judge which of them explains it.

    Parameters
    ----------
    record : BeatSeries, str, path or table, or a list of them
        A series, or what `read_beats` takes. Only the beats that an ECG would show are used. A list
        holds several runs of one heart in order of time, such as a pacing study or two days.
    interpolated : {"count", "skip"}
        How NIB is counted in the histograms that are reported. It does not change the fit.
    threads : int, optional
        How many cores work, by default all. It does not change the fit.
    shape : str or int, optional
        The one shape of PVCs to fit, or "commonest". The others then count as other beats. By
        default all are pooled, with a warning if they differ in coupling.
    annotator, fs, units, columns, labels, start, stop, marks, rr_to_next
        How to read each file, as in `read_beats`.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        With the reason, if the record cannot be fitted.

    Examples
    --------
    >>> heart = {"loop_theta": 2.3, "noise": 0.03, "ts_amplitude": 0.1, "beats": 3000}
    >>> found = parasweep.fit(parasweep.simulate("reentry", **heart))
    >>> found.verdict, round(found.best["loop_theta"], 1)
    ('reentry', 2.3)
    """
    check_counts(1, **given_only(threads=threads))
    reading = given_only(
        annotator=annotator,
        fs=fs,
        units=units,
        columns=columns,
        labels=labels,
        start=start,
        stop=stop,
        marks=marks,
        rr_to_next=rr_to_next,
    )
    given: Any = record if _is_several(record) else [record]
    runs = [_read(run, reading, shape) for run in given]
    with examining(runs, interpolated, threads) as evidence:
        return Fit(evidence)


@contextmanager
def examining(
    runs: Sequence[BeatSeries], interpolated: str, threads: int | None
) -> Iterator[Evidence]:
    """Give the evidence before any of it is worked out, and name the record in any error."""
    beats = runs[0] if len(runs) == 1 else end_to_end(runs)
    with located(source := " + ".join(dict.fromkeys(map(_source_of, runs)))):
        usable = record_of(beats, interpolated)
        if doubt := pooled_shapes_differ(usable.ectopy):
            warn(f"{source}: {doubt}")
        yield Evidence(usable, interpolated, threads)


def _is_several(given: Any) -> bool:
    """Tell a list of runs from a table that is a list of rows, or a pair of columns."""

    def is_column(values: Any) -> bool:
        return np.iterable(values) and not isinstance(values, str)

    def is_run(each: Any) -> bool:
        if isinstance(each, Mapping | list | tuple):
            return any(map(is_column, each.values() if isinstance(each, Mapping) else each[:1]))
        is_object = any(hasattr(each, name) for name in ("read", "columns", "symbol"))
        return is_object or isinstance(each, BeatSeries | str | PathLike)

    if isinstance(given, list | tuple) and not given:
        raise InputError("the list of runs is empty")
    return isinstance(given, list | tuple) and all(map(is_run, given))


def _read(run: Any, reading: Mapping[str, Any], shape: str | int | None) -> BeatSeries:
    if isinstance(run, BeatSeries) and reading:
        raise InputError(f"{', '.join(reading)}: a beat series takes no reading options")
    beats = run if isinstance(run, BeatSeries) else read_beats(run, **reading)
    with located(_source_of(beats)):
        return only_shape(beats, shape)


def _source_of(beats: BeatSeries) -> str:
    return str(beats.attrs.get("source") or beats.name or "the series")


def open_fit(path: str | PathLike[str], *, threads: int | None = None) -> Fit:
    """Open a fit that `Fit.save`, the command or the workflow has saved.

    Parameters
    ----------
    path : str or path
        The file, or the folder of results that holds it as "fit.npz".
    threads : int, optional
        How many cores forecast, by default all. It does not change the draws.

    Returns
    -------
    Fit
        It has all that the saved one had, and forecasts the same draws.

    Raises
    ------
    InputError
        If the file is no fit, is damaged, or is of a later format.

    Examples
    --------
    >>> beats = parasweep.simulate("reentry", loop_theta=2.3, noise=0.03, beats=900)
    >>> parasweep.fit(beats).save("day.npz")
    >>> parasweep.open_fit("day.npz").predict(ts=[0.79, 0.81], draws=50).burden.shape
    (50, 2)
    """
    check_counts(1, **given_only(threads=threads))
    return Fit(saved.load(path, threads))


class Fit:
    """A fit holds the mechanisms as they were fitted to one heart, and forecasts from them."""

    def __init__(self, found: saved.Findings) -> None:
        # The verdict takes most of the work. The rest waits until it is asked for.
        self._found, self._verdict = found, found.verdict

    def __repr__(self) -> str:
        return f"<Fit: {self.verdict}; {self._verdict.reason}>"

    @property
    def verdict(self) -> str:
        """The verdict is a mechanism's name, "ambiguous" or "none"."""
        return self._verdict.name

    @property
    def best(self) -> dict[str, Any]:
        """Give the best mechanism, whatever the verdict, and its parameters."""
        return deepcopy(self._found.best)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Give the 95 % range of each parameter, which holds if that mechanism is the true one."""
        return self._found.ranges

    @property
    def cubes(self) -> dict[str, xr.Dataset]:
        """Give the scores on each mechanism's coarse grid, and on `parasystole_fine`."""
        return dict(self._found.cubes)

    def simulate(self, seed: int = 0) -> BeatSeries:
        """Run the best model freely on the record's sinus rhythm, with new rests and drift."""
        return self._found.runs.series(self._found.heart, seed)

    def predict(
        self,
        *,
        ts: ArrayLike | Mapping[str, float] | None = None,
        sinus_intervals: ArrayLike | BeatSeries | None = None,
        start: float | str | None = None,
        window: float | str = 600,
        draws: int = 200,
        seed: int = 0,
        model: str | None = None,
        **keys: Any,
    ) -> xr.Dataset:
        """Forecast the burden and the NIB, at steady heart rates or for a given sinus rhythm.

        The draws differ in the parameters, in the mechanism where the verdict is open, in the drift
        and by chance. Some come from a regression on rate, unless a steady mechanism is enough.

        Parameters
        ----------
        ts : float, list or range, optional
            Steady sinus intervals in seconds, as a sweep takes them. Each lasts for one window.
        sinus_intervals : sequence of float or BeatSeries, optional
            A sinus rhythm in seconds, blocked beats included. Of a series, the sinus rhythm is
            rebuilt, its gaps keep their place, and its PVCs are not used.
        start : float or str, optional
            When the forecast begins, in seconds or as "H:MM:SS" from the start of the fitted
            record. By default a sinus rhythm follows that record, and a series keeps its own times
            if they are later. Steady rates come at any time, with the drift unknown.
        window : float or str
            The length of a window, in seconds or as "H:MM:SS". The last may hold less.
        draws : int
            How many draws to make, up to 10,000.
        seed : int
            The same seed gives the same draws.
        model : str, optional
            The one model to draw from, among those of ``summary()["forecast_weights"]``.
        **keys
            Values that replace the fitted ones, as `simulate` takes them, to ask "what if". Only
            the mechanisms that have these keys then answer, and not the regression.

        Returns
        -------
        xarray.Dataset
            It has `burden`, `nib_prob` and `nib_overflow` along `draw`, and along `ts` or the
            `window`'s start. The coordinate `model` tells where each draw came from, and
            `extrapolated` marks the rates that the record never had. NIB is NaN in a window in
            which no interval ends, and the burden in one with no sinus rhythm.

        Warns
        -----
        InputWarning
            If any rate is extrapolated.
        """
        forecaster = self._found.forecaster
        return answer(forecaster, ts, sinus_intervals, start, window, draws, seed, model, keys)

    def save(self, path: str | PathLike[str]) -> None:
        """Save the fit in one file, which `open_fit` reads in this release and in every later one.

        Parameters
        ----------
        path : str or path
            The file, such as "day.npz". It also holds the record's beats.
        """
        saved.save(self._found, path)

    def figure(self, kind: str = "fit") -> Figure:
        """Draw one of the fit's three figures.

        Parameters
        ----------
        kind : {"fit", "check", "forecast"}
            The first sets the record beside the best model, with the scores, the PRC and the path
            over its zones. The second has the five comparisons with free runs, and the burden,
            mechanism and t_E over the day. The third has the backtest, and the burden by rate.
        """
        # Matplotlib is slow to import.
        from parasweep.fitting.report.check_figure import check_figure
        from parasweep.fitting.report.figures import fit_figure
        from parasweep.fitting.report.forecast_figure import forecast_figure

        if kind not in FIGURES:
            raise unknown("figure", kind, FIGURES)
        figures: dict[str, Callable[[saved.Findings], Figure]] = {
            "fit": fit_figure,
            "check": check_figure,
            "forecast": forecast_figure,
        }
        return figures[kind](self._found)

    @overload
    def plot(self, ax: None = None) -> Figure: ...
    @overload
    def plot(self, ax: Axes) -> Axes: ...
    def plot(self, ax: Axes | None = None) -> Figure | Axes:
        """Show `figure` in a window or a notebook, or on `ax` each mechanism's held-out score."""
        from parasweep.fitting.report.figures import draw_held_out, fit_figure
        from parasweep.plotting.style import open_figure

        if ax is None:
            return fit_figure(self._found, open_figure())
        draw_held_out(ax, self._found, "Held-out part")
        return ax

    def summary(self) -> dict[str, Any]:
        """Return what `parasweep fit --json` prints.

        Returns
        -------
        verdict, reason : str
            A model's name, "ambiguous" or "none", and why.
        to_tell_apart : list
            For each `rival` that is not ruled out, the steady sinus interval `ts` at which its
            forecast differs most from the best model's, or None, and the `advice` in words.
        best : dict
            The best `model`, whatever the verdict, with its parameters from the whole record. They
            are `simulate`'s keys, and additions that are off are left out. `te`, `noise` and `prc`
            are None if it has none. `prc` names a curve or a family, and `prc_definition` is what
            `simulate` takes for it. `ts_reference` is the median sinus interval, and `refractory`
            is the refractory period there.
        period : dict
            For a focus, the `value` and `range` of t_E at that interval. With `te_slope`, `te` is
            only the intercept.
        ranges, not_identified
            The 95 % ranges, and the parameters whose range says nothing. They assume that the
            model is true, so they mean little unless it is the verdict.
        comparisons : dict
            For each of the five, its `distance` and `limit`, the share of `runs_within` the limit,
            the `noise` and the `outcome`.
        forecast_weights : dict
            The share of the draws of `predict` that each mechanism and the regression give.
        backtest : dict
            The forecast of the held-out part from the earlier part alone, in windows of `window_s`,
            with its own `weights`. `scores` has the `coverage` of the 90 % band and the `crps` for
            the `forecast`, its `mechanisms` and its `regression` alone, a straight `line_on_rate`
            and the record's `own_windows`. The `earlier` and `later` windows have their `start`,
            `ts` and `burden`, and the later ones the 5th, 50th and 95th percentile of `forecast`.
        gains : dict
            The nats per PVC that are lost without each addition.
        calibration_loss : float
            Always 0, since no model is adjusted to the comparisons.
        windows : list
            For each, its `start` and `stop` in seconds, `pvcs`, `burden`, the 5th, 50th and 95th
            percentile of `model_burden`, the `scores`, the leading `mechanism`, and `te` if
            parasystole scores best.
        nib_correlation : float
            Between the record's NIB histograms and the best model's, in 10 ms bins of the sinus
            interval (Schulte-Frohlinde et al. 2001).
        models : dict
            For each, the `parameters` from the training part, the scores `training` and
            `held_out` ± `error`, and how far it is `behind` ± `behind_error` the best. A free run
            gives `ectopic_fraction`, `nib_correlation` and `fraction_score`, which is the log score
            of the ectopic fraction given the sinus interval, in nats per held-out sinus beat above
            a constant fraction. A model that was checked lists the comparisons that it `failed`.
        heartprint : dict
            The held-out score of the record's own heartprint.
        modes : list
            Parasystole at other periods, with t_E/2 and 2 t_E where they are searched. Each has
            `te`, its `ratio` to the best, the scores, and whether it is `ruled_out`.
        constrained_phases : list
            The spans of phase in which the record fixes the best parasystole's g − 1 to ± 0.05.
        noise_curve : dict
            That model's `nib_correlation` against `noise` (2001, Fig. 5).
        record : dict
            Its name, PVCs, `runs`, episodes in each part, median sinus interval `ts`, burden and
            ectopic fraction, the seconds `left_out_s` for each reason, any `shape` that was chosen,
            and the `warnings` about the record.
        """
        return deepcopy(self._found.summary)


# A fit in files.


def fit_beats(
    beats: Sequence[BeatSeries], interpolated: str, threads: int | None, folder: Path | None
) -> dict[str, Any]:
    """Fit the runs of one heart, and write the results if there is a folder for them."""
    if folder:
        folder.mkdir(parents=True, exist_ok=True)  # Fail before the work, not after it.
    result = fit(beats, interpolated=interpolated, threads=threads)
    summary = result.summary()
    if folder:
        from parasweep.plotting.files import save

        # The summary is written last, so a folder that has one is whole.
        (folder / "fit.json").unlink(missing_ok=True)
        for name, cube in result.cubes.items():
            save_cube(cube, folder / "scores" / f"{name}.zarr")
        for kind in FIGURES:
            save(result.figure(kind), folder / "figures" / kind)
        result.save(folder / saved.FILE_NAME)
        write_json(folder / "fit.json", summary)
    return summary


def write_refusal(refusal: Mapping[str, Any], folder: Path) -> None:
    """Leave the reason, and nothing of an earlier fit that could pass for this one's."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name in (f"{kind}.{suffix}" for kind in FIGURES for suffix in ("png", "pdf")):
        (folder / "figures" / name).unlink(missing_ok=True)
    (folder / saved.FILE_NAME).unlink(missing_ok=True)
    for cube in list((folder / "scores").glob("*.zarr")):
        remove_saved_cube(cube)
    write_json(folder / "fit.json", refusal)
