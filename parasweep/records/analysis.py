"""`parasweep.analyze`: every statistic of one beat series, as a summary and as a Dataset."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from parasweep.core.beats import BeatSeries, Floats, Kind, count_gaps
from parasweep.core.nib import Transitions
from parasweep.core.parameters import number
from parasweep.errors import InputError, located, warn
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.records.readers.source import read_beats
from parasweep.records.statistics import (
    BIN,
    BINS,
    MAX_NIB,
    TIME_BIN,
    Diagram,
    Heartprint,
    Line,
    Periodicity,
    Takayanagi,
    Undefined,
    centres,
    classify_diagram,
    find_periodicity,
    heartprint,
    nib_transitions,
    takayanagi,
    xx_xr_line,
)

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEW_INTERVALS = 30
SMOOTH_WINDOW = 20
"""Sinus cycles in the local mean of Schulte-Frohlinde 2001, Fig. 3."""


@dataclass(frozen=True)
class Analysis:
    """The statistics of one record. `summary`, `to_dataset` and `plot` show them."""

    ectopy: Ectopy
    interpolated: str
    transitions: Transitions
    xx_xr: Line | Undefined
    heartprint: Heartprint
    smooth_heartprint: Heartprint
    """In bins of 10 ms, by the mean of `SMOOTH_WINDOW` cycles."""
    diagram: Diagram
    periodicity: Periodicity
    takayanagi: Takayanagi

    def summary(self) -> dict[str, Any]:
        """The numbers, as JSON values. Each null has its reason under "undefined"."""

        return summarise(self)

    def to_dataset(self) -> xr.Dataset:
        """The sequences and histograms, with the summary's numbers."""

        return to_dataset(self)

    def __repr__(self) -> str:
        counts, name = _counts(self.ectopy), self.ectopy.beats.name[:60] or "a series"
        nibs = ", ".join(nib for nib, _ in Counter(counts["nib_counts"]).most_common(3))
        beats = f"{counts['sinus']:,} sinus beats, {counts['ventricular']:,} PVCs"
        return f"<Analysis of {name}: {beats}{f'; commonest NIB {nibs}' * bool(nibs)}>"

    @overload
    def plot(self, ax: None = None) -> Figure: ...
    @overload
    def plot(self, ax: Axes) -> Axes: ...
    def plot(self, ax: Axes | None = None) -> Figure | Axes:
        """A new figure of the heartprint. On `ax`, the histogram of NIB alone."""
        from parasweep.plotting.style import open_figure
        from parasweep.records.figures import draw_heartprint, draw_nib_histogram

        if ax is not None:
            return draw_nib_histogram(ax, self.ectopy.intervals)
        draw_heartprint(figure := open_figure(0.55), self.heartprint)
        return figure


def analyze(beats: BeatSeries | str | PathLike[str], interpolated: str = "count") -> Analysis:
    """Compute the statistics of the five papers from the beats that an ECG would show.

    Parameters
    ----------
    beats : BeatSeries, str or path
        A series, or a file that `read_beats` can read with no options.
    interpolated : {"count", "skip"}
        Whether the sinus beat after an interpolated PVC counts in NIB.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> beats = parasweep.simulate(prc="pure", te=1.65, ts=1.0, theta=0.4, beats=330)
    >>> parasweep.analyze(beats)
    <Analysis of parasystole: 210 sinus beats, 120 PVCs; commonest NIB 2, 1, 4>
    """
    beats = beats if isinstance(beats, BeatSeries) else read_beats(beats)
    ectopy = measure_ectopy(beats, interpolated)
    return Analysis(
        ectopy,
        interpolated,
        nib_transitions(ectopy.intervals),
        xx_xr_line(ectopy.intervals),
        heartprint(ectopy),
        heartprint(measure_ectopy(beats, interpolated, SMOOTH_WINDOW), TIME_BIN),
        classify_diagram(ectopy.pvcs),
        find_periodicity(ectopy.intervals),
        takayanagi(ectopy.intervals),
    )


def count_nibs(record: Any, interpolated: str, heart_rate: Any) -> dict[int, int]:
    """For a cube to be matched with: the valid intervals, at the sinus rates of a band if given."""
    if isinstance(record, Analysis):
        intervals = record.ectopy.intervals
    elif isinstance(record, BeatSeries | str | PathLike):
        beats = record if isinstance(record, BeatSeries) else read_beats(record)
        intervals = measure_ectopy(beats, interpolated).intervals
    else:
        raise InputError(f"expected a NIB histogram, a record or its file, not {record!r:.60}")
    chosen, where = intervals.valid, ""
    if heart_rate is not None:
        with located("heart_rate"):
            if np.shape(heart_rate) != (2,):
                raise InputError("expected two rates in beats a minute, such as (60, 70)")
            low, high = sorted(map(number, heart_rate))
        rate = np.round(60 / intervals.sinus_interval, 6)
        chosen, where = chosen & (rate >= low) & (rate <= high), f" at {low:g} to {high:g} a minute"
    if (count := int(chosen.sum())) == 0:
        raise InputError(f"the record has no interval between two PVCs{where}")
    if count < _FEW_INTERVALS:
        warn(f"the record has only {count} intervals between PVCs{where}, so a match says little")
    return dict(Counter(intervals.nib[chosen].tolist()))


# The summary.


DECIMALS = 6

MEASURES = {
    "duration_s": ("time from the first beat to the last", "s"),
    "sinus": ("sinus beats", "1"),
    "ventricular": ("ventricular beats", "1"),
    "other": ("other beats", "1"),
    "interpolated_pvcs": ("interpolated PVCs", "1"),
    "intervals": ("valid inter-ectopic intervals", "1"),
    "sinus_interval_s": ("mean sinus interval", "s"),
    "ectopic_fraction": ("PVCs per sinus beat, blocked ones included", "1"),
    "coupling_mean_s": ("mean coupling interval", "s"),
    "coupling_sd_s": ("standard deviation of the coupling interval", "s"),
    "xx_xr_slope": ("slope of X-X against X-R", "1"),
    "xx_xr_slope_stderr": ("standard error of that slope", "1"),
    "xx_xr_intercept_s": ("intercept of X-X against X-R", "s"),
    "murakawa_type": ("Murakawa's type", "1"),
    "coupling_spread_s": ("central 95 % of the coupling intervals", "s"),
    "rr_spread_s": ("central 99 % of the preceding RR intervals", "s"),
    "period_s": ("intrinsic period", "s"),
    "bigeminy_pei_s": ("mean PEI in bigeminy", "s"),
    "bigeminy_iei_s": ("mean IEI in bigeminy", "s"),
    "trigeminy_pei_s": ("mean PEI in trigeminy", "s"),
    "trigeminy_iei_s": ("mean IEI in trigeminy", "s"),
    "tb_pei": ("T/B-PEI", "1"),
    "tb_iei": ("T/B-IEI", "1"),
    "ecl_s": ("ectopic cycle length", "s"),
    "transition_s": ("transition point from bigeminy to trigeminy", "s"),
    "omega": ("transition point over ectopic cycle length, ω", "1"),
}
"""The summary's single numbers, with their long names and units."""


def summarise(analysis: Analysis) -> dict[str, Any]:
    ectopy = analysis.ectopy
    beats = ectopy.beats
    values = _counts(ectopy) | _means(ectopy)
    # Where nothing can be defined, the first cause is more use than each statistic's own.
    first_cause = _why_no_intervals(values)
    for key, value in _paper_statistics(analysis).items():
        values[key] = first_cause if first_cause and isinstance(value, Undefined) else value
    band = analysis.periodicity.rate_band
    return {
        "name": beats.name,
        **{key: beats.attrs[key] for key in ("source", "format", "fs") if key in beats.attrs},
        "window_s": beats.attrs.get("window_s", [None, None]),
        "interpolated": analysis.interpolated,
        **{key: _plain(value) for key, value in values.items()},
        "period_rate_band_bpm": list(band) if band else None,
        "unknown_labels": beats.attrs.get("unknown_labels", {}),
        "left_out": {**beats.attrs.get("left_out", {}), **_left_out(ectopy)},
        "undefined": {
            k: value.reason for k, value in values.items() if isinstance(value, Undefined)
        },
    }


def _counts(ectopy: Ectopy) -> dict[str, Any]:
    time, kind = ectopy.beats.time, ectopy.beats.kind
    nib = ectopy.intervals.nib[ectopy.intervals.valid]
    values, counts = np.unique(nib, return_counts=True)
    return {
        "duration_s": float(time[-1] - time[0]) if len(time) else 0.0,
        "sinus": int(np.sum(kind == Kind.SINUS)),
        "ventricular": len(ectopy.pvcs.time),
        "other": int(np.sum(kind == Kind.OTHER)),
        "interpolated_pvcs": int(ectopy.pvcs.interpolated.sum()),
        "intervals": len(nib),
        "nib_0_to_5": np.bincount(nib, minlength=6)[:6].tolist(),
        "nib_counts": dict(zip(map(str, values.tolist()), counts.tolist(), strict=True)),
    }


def _means(ectopy: Ectopy) -> dict[str, float | Undefined]:
    cycles = len(ectopy.cycles)
    coupling = _known(ectopy.pvcs.coupling)
    no_cycle = Undefined("no two sinus beats follow each other without a gap or an other beat")
    no_coupling = Undefined("no PVC follows a sinus beat" if len(ectopy.pvcs.time) else "no PVC")
    return {
        "sinus_interval_s": ectopy.cycles.length.mean() if cycles else no_cycle,
        "ectopic_fraction": len(_known(ectopy.pvcs.sinus_interval)) / cycles
        if cycles
        else no_cycle,
        "coupling_mean_s": coupling.mean() if len(coupling) else no_coupling,
        "coupling_sd_s": coupling.std() if len(coupling) else no_coupling,
    }


def _paper_statistics(analysis: Analysis) -> dict[str, Any]:
    line, diagram, ratios = analysis.xx_xr, analysis.diagram, analysis.takayanagi
    return {
        "xx_xr_slope": _part(line, "slope"),
        "xx_xr_slope_stderr": _part(line, "slope_stderr"),
        "xx_xr_intercept_s": _part(line, "intercept"),
        "murakawa_type": diagram.type,
        "coupling_spread_s": diagram.coupling_spread,
        "rr_spread_s": diagram.rr_spread,
        "period_s": analysis.periodicity.period,
        "bigeminy_pei_s": _part(ratios.bigeminy, "pei"),
        "bigeminy_iei_s": _part(ratios.bigeminy, "iei"),
        "trigeminy_pei_s": _part(ratios.trigeminy, "pei"),
        "trigeminy_iei_s": _part(ratios.trigeminy, "iei"),
        "tb_pei": ratios.tb_pei,
        "tb_iei": ratios.tb_iei,
        "pattern": ratios.pattern,
        "ecl_s": ratios.ecl,
        "ecl_basis": ratios.ecl_basis,
        "transition_s": ratios.transition,
        "omega": ratios.omega,
    }


def _why_no_intervals(counts: dict[str, Any]) -> Undefined | None:
    if counts["ventricular"] < 2:
        return Undefined("only one PVC" if counts["ventricular"] else "no PVC")
    if not counts["sinus"]:
        return Undefined("no sinus beat")
    if not counts["intervals"]:
        return Undefined("every interval between PVCs holds a gap or an other beat")
    return None


def _left_out(ectopy: Ectopy) -> dict[str, int | float]:
    return {
        **count_gaps(ectopy.beats),
        "beats_marked_twice": int(np.sum(np.diff(ectopy.beats.time) == 0)),
        "broken_intervals": int(np.sum(~ectopy.intervals.valid)),
        "pvcs_without_sinus_interval": int(np.isnan(ectopy.pvcs.sinus_interval).sum()),
    }


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _part(result: object, name: str) -> Any:
    return result if isinstance(result, Undefined) else getattr(result, name)


def _plain(value: Any) -> Any:
    if isinstance(value, Undefined):
        return None
    return round(float(value), DECIMALS) + 0.0 if isinstance(value, float) else value


# The Dataset.


FORMAT_VERSION = 1


def to_dataset(analysis: Analysis) -> xr.Dataset:
    import xarray as xr  # It would double the time of `parasweep analyze`.

    summary = analysis.summary()
    scalars = {
        key: _variable("", np.nan if summary[key] is None else summary[key], *description)
        for key, description in MEASURES.items()
    }
    attrs: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "parasweep_version": version("parasweep"),
        "summary": json.dumps(summary, allow_nan=False),
    }
    variables = _sequences(analysis) | _histograms(analysis) | scalars
    return xr.Dataset(variables, _coordinates(analysis), attrs)


_Variable = tuple[list[str], ArrayLike, dict[str, str]]


def _variable(dims: str, values: ArrayLike, long_name: str, units: str = "1") -> _Variable:
    return (dims.split(), values, {"long_name": long_name, "units": units})


def _coordinates(analysis: Analysis) -> dict[str, _Variable]:
    heartprint, nibs, steps = analysis.heartprint, np.arange(MAX_NIB + 1), np.arange(BINS)
    axes: dict[str, tuple[ArrayLike, str, str]] = {
        "nib": (nibs, "number of intervening sinus beats", "1"),
        "next_nib": (nibs, "NIB of the next interval", "1"),
        "ts": (centres(heartprint.ts_edges), "local sinus interval", "s"),
        "ts_smooth": (
            centres(analysis.smooth_heartprint.ts_edges),
            f"mean of {SMOOTH_WINDOW} sinus intervals",
            "s",
        ),
        "vv": (centres(heartprint.vv.edges), "V-V interval", "s"),
        "coupling": (centres(heartprint.coupling.edges), "coupling interval", "s"),
        "iei": (np.round(BIN * (steps + 0.5), 9), "inter-ectopic interval", "s"),
        "lag": (np.round(BIN * steps, 9), "lag", "s"),
    }
    return {name: _variable(name, *axis) for name, axis in axes.items()}


def _sequences(analysis: Analysis) -> dict[str, _Variable]:
    pvcs, every = analysis.ectopy.pvcs, analysis.ectopy.intervals
    valid = every.where(every.valid)
    follows = np.r_[False, every.valid[:-1]][: len(every)][every.valid]
    by_dimension: dict[str, dict[str, tuple[ArrayLike, str, str]]] = {
        "pvc": {
            "time": (pvcs.time, "time of the PVC", "s"),
            "coupling": (pvcs.coupling, "coupling interval", "s"),
            "preceding_rr": (pvcs.preceding_rr, "RR interval before the coupling interval", "s"),
            "ts": (pvcs.sinus_interval, "local sinus interval", "s"),
            "interpolated": (pvcs.interpolated, "the PVC is interpolated", "1"),
        },
        "interval": {
            "time": (valid.time, "time of the closing PVC", "s"),
            "nib": (valid.nib, "NIB sequence", "1"),
            "sinus_beats": (valid.sinus_beats, "all sinus beats in the interval", "1"),
            "vv": (valid.vv, "inter-ectopic interval (V-V, X-X, IEI)", "s"),
            "pei": (valid.pei, "postextrasystolic interval (X-R)", "s"),
            "ts": (valid.sinus_interval, "local sinus interval at the closing PVC", "s"),
            "follows": (follows, "the interval starts where the one before it ends", "1"),
        },
    }
    return {
        f"{dimension}_{name}": _variable(dimension, *variable)
        for dimension, variables in by_dimension.items()
        for name, variable in variables.items()
    }


def _histograms(analysis: Analysis) -> dict[str, _Variable]:
    heartprint, transitions = analysis.heartprint, analysis.transitions
    variables = {
        "ts_count": _variable("ts", heartprint.sinus_cycles, "sinus cycles, with blocked ones"),
        "ectopic_fraction_by_ts": _variable("ts", heartprint.ectopic_fraction, "PVCs per cycle"),
        "nib_by_ts_smooth": _variable(
            "ts_smooth nib", analysis.smooth_heartprint.nib.joint, "count by sinus interval"
        ),
        "transition_count": _variable("nib next_nib", transitions.counts, "NIB transitions"),
        "transition_prob": _variable(
            "nib next_nib", transitions.probability, "probability of the next NIB"
        ),
        "iei_count": _variable("iei", analysis.periodicity.histogram, "inter-ectopic intervals"),
        "autocorrelation": _variable(
            "lag", analysis.periodicity.autocorrelation, "autocorrelation of iei_count"
        ),
    }
    for name in ("vv", "nib", "coupling"):
        panel = getattr(heartprint, name)
        variables[f"{name}_count"] = _variable(name, panel.counts, "count")
        variables[f"{name}_by_ts"] = _variable(f"ts {name}", panel.joint, "count by sinus interval")
        if name != "coupling":
            variables[f"{name}_overflow_count"] = _variable(
                "", panel.beyond, "count above the last bin"
            )
    return variables
