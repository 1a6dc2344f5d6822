"""`parasweep.fit`: which mechanism explains a record, and the result in words and in files."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import xarray as xr

from parasweep._io.files import write_json
from parasweep.core.beats import BeatSeries
from parasweep.core.parameters import check_counts, given_only
from parasweep.cubes.build import remove_saved_cube, save_cube
from parasweep.errors import InputError, located
from parasweep.fitting.estimate import constrained_spans, estimate
from parasweep.fitting.evidence import Evidence, FreeRuns, ectopic_fraction
from parasweep.fitting.scoring import episodes_of, split
from parasweep.fitting.search import search
from parasweep.fitting.verdict import judge, reference_scores
from parasweep.models.heart.mechanisms import MECHANISMS
from parasweep.records.intervals import measure_ectopy
from parasweep.records.readers.source import read_beats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def fit(
    record: BeatSeries | str | PathLike[str] | Any,
    *,
    interpolated: str = "count",
    threads: int | None = None,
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
    ectopy = measure_ectopy(beats, interpolated)
    with located(beats.attrs.get("source") or beats.name or "the series"):
        training, held_out, whole = split(episodes_of(ectopy))
    searches = {mechanism: search(mechanism, training, threads) for mechanism in MECHANISMS}
    chosen = max(searches, key=lambda mechanism: searches[mechanism].penalised_score)
    scores = {name: found.best.scores(held_out.scorer(name)) for name, found in searches.items()}
    reference = reference_scores(training, held_out)
    evidence = Evidence(
        FreeRuns(ectopy, interpolated),
        training,
        held_out,
        searches,
        scores,
        reference,
        judge(chosen, scores, reference, held_out),
        estimate(searches[chosen], whole, threads),
    )
    return Fit(evidence)


class Fit:
    """The mechanisms, fitted to one record."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence

    def __repr__(self) -> str:
        return f"<Fit: {self.verdict}; {self._evidence.verdict.reason}>"

    @property
    def verdict(self) -> str:
        """A mechanism's name, "ambiguous" or "none"."""
        return self._evidence.verdict.name

    @property
    def best(self) -> dict[str, Any]:
        """The mechanism that did best in training, whatever the verdict, and its parameters."""
        return self._evidence.parameters(self._evidence.estimate.best)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The 95 % range of each parameter, if that mechanism is the true one."""
        return dict(self._evidence.estimate.ranges)

    @property
    def cubes(self) -> dict[str, xr.Dataset]:
        """The scores on each mechanism's coarse grid, and on `parasystole_fine`."""
        searches = self._evidence.searches.values()
        return {name: cube for found in searches for name, cube in found.cubes.items()}

    def simulate(self, seed: int = 0) -> BeatSeries:
        """The best model, driven by the record's sinus intervals."""
        return self._evidence.runs.series(self._evidence.estimate.best, seed)

    def figure(self) -> Figure:
        """The record beside the best model, the scores, the PRC and the path over its zones."""
        from parasweep.fitting.figures import fit_figure  # Matplotlib is slow to import.

        return fit_figure(self._evidence)

    @overload
    def plot(self, ax: None = None) -> Figure: ...
    @overload
    def plot(self, ax: Axes) -> Axes: ...
    def plot(self, ax: Axes | None = None) -> Figure | Axes:
        """`figure`, in a window or a notebook. On `ax`, each mechanism's held-out score alone."""
        from parasweep.fitting.figures import draw_held_out, fit_figure
        from parasweep.plotting.style import open_figure

        if ax is None:
            return fit_figure(self._evidence, open_figure())
        draw_held_out(ax, self._evidence, "Held-out blocks")
        return ax

    def summary(self) -> dict[str, Any]:
        """What `parasweep fit --json` prints."""
        evidence = self._evidence
        record = evidence.runs.record
        return {
            "verdict": self.verdict,
            "reason": evidence.verdict.reason,
            "best": self.best,
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
            "nib_correlation": evidence.runs.nib_correlation(self.simulate()),
            "models": evidence.models,
            "heartprint": evidence.heartprint_scores,
            "modes": evidence.modes,
            "constrained_phases": constrained_spans(evidence.prc_errors),
            "noise_curve": evidence.noise_curve,
            "record": {
                "name": record.beats.name,
                "pvcs": len(record.pvcs.time),
                "training_episodes": evidence.training.episodes.size,
                "held_out_episodes": evidence.held_out.episodes.size,
                "ts": evidence.ts,
                "ectopic_fraction": ectopic_fraction(record),
            },
        }


# A fit in words and in files.


def describe(summary: Mapping[str, Any]) -> str:
    record = summary["record"]
    return "\n".join(
        [
            f"{record['name']}: {record['pvcs']:,} PVCs, median t_S {record['ts']:.3f} s",
            f"Verdict: {summary['verdict']} ({summary['reason']})",
            *_best(summary),
            *_scores(summary),
            *(_modes(summary) if summary["best"]["prc"] else []),
        ]
    )


def _best(summary: Mapping[str, Any]) -> list[str]:
    best = summary["best"]
    units = {each.name: each.units for each in MECHANISMS[best["model"]].scored} | {
        "refractory": "s"
    }
    caveat = "; they hold only if it is the true one" * (summary["verdict"] != best["model"])
    lines = [f"Best model: {best['model']}, with 95 % ranges{caveat}"]
    for name, (low, high) in summary["ranges"].items():
        unit = "" if units[name] == "1" else units[name]
        lines.append(f"  {name:<18}{best[name]:7.3f} {unit:<4}{low:.3f} to {high:.3f}")
    if best["prc"]:
        strength = "" if best["coupling"] == 1 else f" × {best['coupling']:.2f}"
        spans = ", ".join(f"{low:g} to {high:g}" for low, high in summary["constrained_phases"])
        where = f"at phases {spans}" if spans else "at no phase"
        lines.append(f"  {'prc':<20}{best['prc']}{strength}, constrained {where}")
    return lines


def _scores(summary: Mapping[str, Any]) -> list[str]:
    lines = [
        f"{'Held-out, nats per PVC':<23}score     behind best  ectopic fraction  NIB correlation"
    ]
    for name, model in summary["models"].items():
        correlation = model["nib_correlation"]
        lines.append(
            f"  {name:<18}{_held_out(model)}{model['ectopic_fraction']:18.3f}"
            + ("" if correlation is None else f"{correlation:17.3f}")
        )
    fraction = summary["record"]["ectopic_fraction"]
    return [*lines, f"  {'own heartprint':<18}{_held_out(summary['heartprint'])}{fraction:18.3f}"]


def _modes(summary: Mapping[str, Any]) -> list[str]:
    return ["Other periods"] * bool(summary["modes"]) + [
        f"  {mode['te']:.3f} s, {mode['ratio']:.2f} t_E {_held_out(mode)}"
        + ("" if mode["ruled_out"] else "  not ruled out")
        for mode in summary["modes"]
    ]


def _held_out(scores: Mapping[str, float]) -> str:
    return f"{scores['held_out']:8.3f}{scores['behind']:8.3f} ± {scores['behind_error']:.3f}"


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
        save(result.figure(), folder / "figures" / "fit")
        write_json(folder / "fit.json", summary)
    return summary


def write_refusal(refusal: Mapping[str, Any], folder: Path) -> None:
    """Leave the reason, and nothing of an earlier fit that could pass for this one's."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for suffix in ("png", "pdf"):
        (folder / "figures" / f"fit.{suffix}").unlink(missing_ok=True)
    for cube in list((folder / "scores").glob("*.zarr")):
        remove_saved_cube(cube)
    write_json(folder / "fit.json", refusal)
