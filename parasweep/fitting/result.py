"""`parasweep.fit`: which mechanism explains a record, and the result in files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import xarray as xr

from parasweep._io.files import write_json
from parasweep.core.beats import BeatSeries, seconds_excluded
from parasweep.core.parameters import check_counts, given_only
from parasweep.cubes.build import remove_saved_cube, save_cube
from parasweep.errors import InputError, located, unknown, warn
from parasweep.fitting.correlation import ectopic_fraction
from parasweep.fitting.evidence import Evidence
from parasweep.fitting.ranges import constrained_spans, not_identified
from parasweep.fitting.record import record_of
from parasweep.fitting.selection import gains
from parasweep.records.readers.source import read_beats
from parasweep.records.shapes import only_shape, pooled_shapes_differ

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURES = ("fit", "check")


def fit(
    record: BeatSeries | str | PathLike[str] | Any,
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
    record : BeatSeries, str, path or table
        A series, or what `read_beats` takes. Only the beats that an ECG would show are used.
    interpolated : {"count", "skip"}
        How NIB is counted in the histograms that are reported. It does not change the fit.
    threads : int, optional
        How many cores work, by default all. It does not change the fit.
    shape : str or int, optional
        The one shape of PVCs to fit, or "commonest". The others then count as other beats. By
        default all are pooled, with a warning if they differ in coupling.
    annotator, fs, units, columns, labels, start, stop, marks, rr_to_next
        How to read a file, as in `read_beats`.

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
    if isinstance(record, BeatSeries):
        if reading:
            raise InputError(f"{', '.join(reading)}: a beat series takes no reading options")
        beats = record
    else:
        beats = read_beats(record, **reading)
    with located(source := beats.attrs.get("source") or beats.name or "the series"):
        usable = record_of(only_shape(beats, shape), interpolated)
        if doubt := pooled_shapes_differ(usable.ectopy):
            warn(f"{source}: {doubt}")
        evidence = Evidence(usable, interpolated, threads)
    return Fit(evidence)


class Fit:
    """The mechanisms, fitted to one record."""

    def __init__(self, evidence: Evidence) -> None:
        # That takes most of the work. The ranges and the windows wait until they are asked for.
        self._evidence, self._verdict = evidence, evidence.verdict

    def __repr__(self) -> str:
        return f"<Fit: {self.verdict}; {self._verdict.reason}>"

    @property
    def verdict(self) -> str:
        """The verdict is a mechanism's name, "ambiguous" or "none"."""
        return self._verdict.name

    @property
    def best(self) -> dict[str, Any]:
        """Give the best mechanism, whatever the verdict, and its parameters."""
        return self._evidence.parameters(self._evidence.best)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Give the 95 % range of each parameter, which holds if that mechanism is the true one."""
        return {name: ends for name, ends in self._evidence.ranges.items() if name != "period"}

    @property
    def cubes(self) -> dict[str, xr.Dataset]:
        """Give the scores on each mechanism's coarse grid, and on `parasystole_fine`."""
        searches = self._evidence.searches.values()
        return {name: cube for found in searches for name, cube in found.cubes.items()}

    def simulate(self, seed: int = 0) -> BeatSeries:
        """Run the best model freely on the record's sinus rhythm, with rests drawn afresh."""
        return self._evidence.runs.series(self._evidence.best, seed)

    def figure(self, kind: str = "fit") -> Figure:
        """Draw one of the fit's two figures.

        Parameters
        ----------
        kind : {"fit", "check"}
            The record beside the best model, the scores, the PRC and the path over its zones. Or
            the five comparisons with free runs, and the burden, mechanism and t_E over the day.
        """
        from parasweep.fitting.check_figure import check_figure  # Matplotlib is slow to import.
        from parasweep.fitting.figures import fit_figure

        if kind not in FIGURES:
            raise unknown("figure", kind, FIGURES)
        return (fit_figure if kind == "fit" else check_figure)(self._evidence)

    @overload
    def plot(self, ax: None = None) -> Figure: ...
    @overload
    def plot(self, ax: Axes) -> Axes: ...
    def plot(self, ax: Axes | None = None) -> Figure | Axes:
        """Show `figure` in a window or a notebook, or on `ax` each mechanism's held-out score."""
        from parasweep.fitting.figures import draw_held_out, fit_figure
        from parasweep.plotting.style import open_figure

        if ax is None:
            return fit_figure(self._evidence, open_figure())
        draw_held_out(ax, self._evidence, "Held-out blocks")
        return ax

    def summary(self) -> dict[str, Any]:
        """Return what `parasweep fit --json` prints.

        Returns
        -------
        verdict, reason : str
            A model's name, "ambiguous" or "none", and why.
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
        gains, calibration_loss
            The nats per PVC that are lost without each addition, and that calibration gave up.
        windows : list
            For each, its `start` and `stop` in seconds, `pvcs`, `burden`, the 5th, 50th and 95th
            percentile of `model_burden`, the `scores`, the leading `mechanism`, and `te` if
            parasystole scores best.
        nib_correlation : float
            Between the record's NIB histograms and the best model's, in 10 ms bins of the sinus
            interval (Schulte-Frohlinde et al. 2001).
        models : dict
            For each, the `parameters` from the training blocks, the scores `training` and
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
            Its name, PVCs, episodes in each part, median sinus interval `ts`, burden and ectopic
            fraction, the seconds `left_out_s` for each reason, any `shape` that was chosen, and the
            `warnings` about the record.
        """
        evidence = self._evidence
        record, (estimate, check) = evidence.record.ectopy, evidence.chosen
        doubt = pooled_shapes_differ(record)
        return {
            "verdict": self.verdict,
            "reason": evidence.verdict.reason,
            "best": self.best,
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
            "period": evidence.period,
            "not_identified": not_identified(self.ranges, evidence.best.mechanism),
            "comparisons": {
                name: asdict(each) | {"outcome": each.outcome}
                for name, each in check.comparisons.items()
            },
            "gains": gains(estimate.best, estimate.scorer, estimate.uncut),
            "calibration_loss": estimate.best.score - evidence.best.score,
            "windows": evidence.windows.rows,
            "nib_correlation": evidence.agreement.nib_correlation(self.simulate()),
            "models": evidence.models,
            "heartprint": evidence.heartprint_scores,
            "modes": evidence.modes,
            "constrained_phases": constrained_spans(evidence.prc_errors),
            "noise_curve": evidence.noise_curve,
            "record": {
                "name": record.beats.name,
                "pvcs": len(record.pvcs.time),
                "shape": record.beats.attrs.get("shape"),
                "warnings": [*record.beats.attrs.get("warnings", ()), *filter(None, [doubt])],
                "training_episodes": evidence.training.episodes.size,
                "held_out_episodes": evidence.held_out.episodes.size,
                "ts": evidence.best.values["ts_reference"],
                "burden": check.recorded.burden,
                "left_out_s": seconds_excluded(record.beats),
                "ectopic_fraction": ectopic_fraction(record),
            },
        }


# A fit in files.


def fit_beats(
    beats: BeatSeries, interpolated: str, threads: int | None, folder: Path | None
) -> dict[str, Any]:
    """Fit a record, and write its results if there is a folder for them."""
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
        write_json(folder / "fit.json", summary)
    return summary


def write_refusal(refusal: Mapping[str, Any], folder: Path) -> None:
    """Leave the reason, and nothing of an earlier fit that could pass for this one's."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name in (f"{kind}.{suffix}" for kind in FIGURES for suffix in ("png", "pdf")):
        (folder / "figures" / name).unlink(missing_ok=True)
    for cube in list((folder / "scores").glob("*.zarr")):
        remove_saved_cube(cube)
    write_json(folder / "fit.json", refusal)
