"""An analysis as an xarray Dataset: its sequences, windows and histograms, with its summary."""

from __future__ import annotations

import json
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from parasweep.records.measurements import Measurements
from parasweep.records.statistics import BIN, BINS, MAX_NIB, SMOOTH_WINDOW, centres
from parasweep.records.summary import MEASURES

if TYPE_CHECKING:
    import xarray as xr


FORMAT_VERSION = 1


def to_dataset(analysis: Measurements, summary: dict[str, Any]) -> xr.Dataset:
    import xarray as xr  # It would double the time of `parasweep analyze`.

    scalars = {
        key: _variable("", np.nan if summary[key] is None else summary[key], *description)
        for key, description in MEASURES.items()
    }
    for key in scalars.keys() & summary["counts"].keys():
        scalars[key][2].update(
            count=summary["counts"][key], least_count=summary["least_counts"][key]
        )
    attrs: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "parasweep_version": version("parasweep"),
        "summary": json.dumps(summary, allow_nan=False),
    }
    variables = _sequences(analysis) | _histograms(analysis) | scalars
    return xr.Dataset(variables, _coordinates(analysis), attrs)


_Variable = tuple[list[str], ArrayLike, dict[str, Any]]


def _variable(dims: str, values: ArrayLike, long_name: str, units: str = "1") -> _Variable:
    return (dims.split(), values, {"long_name": long_name, "units": units})


def _coordinates(analysis: Measurements) -> dict[str, _Variable]:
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
        "window": (analysis.windows.start, "start of the window", "s"),
        "lag": (np.round(BIN * steps, 9), "lag", "s"),
    }
    return {name: _variable(name, *axis) for name, axis in axes.items()}


def _sequences(analysis: Measurements) -> dict[str, _Variable]:
    pvcs, every = analysis.ectopy.pvcs, analysis.ectopy.intervals
    valid, day, excluded = (
        every.where(every.valid),
        analysis.windows,
        analysis.ectopy.beats.excluded,
    )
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
        "window": {
            "beats": (day.beats, "beats of every kind", "1"),
            "pvcs": (day.pvcs, "PVCs", "1"),
            "observed": (day.observed, "time that is neither a gap nor unreadable", "s"),
            "analysed": (day.analysed, "time in sinus rhythm with PVCs", "s"),
            "burden": (day.burden, "PVCs over all beats", "1"),
            "heart_rate": (day.heart_rate, "heart rate", "1/min"),
            "ts": (day.sinus_interval, "mean sinus interval", "s"),
            "intervals": (day.intervals, "valid inter-ectopic intervals", "1"),
            "nib": (day.nib, "median NIB", "1"),
            "coupled_pvcs": (day.coupled_pvcs, "PVCs that follow a sinus beat", "1"),
            "coupling": (day.coupling, "mean coupling interval", "s"),
            "coupling_sd": (day.coupling_sd, "standard deviation of the coupling interval", "s"),
            "xx_xr_intervals": (day.xx_xr_intervals, "intervals with one sinus beat", "1"),
            "xx_xr_slope": (day.xx_xr_slope, "slope of X-X against X-R", "1"),
        },
        "excluded": {
            "start": (
                np.array([each[0] for each in excluded], float),
                "start of a time left out",
                "s",
            ),
            "stop": (np.array([each[1] for each in excluded], float), "its end", "s"),
            "reason": (np.array([each[2] for each in excluded], str), "why it is left out", "1"),
        },
    }
    return {
        f"{dimension}_{name}": _variable(dimension, *variable)
        for dimension, variables in by_dimension.items()
        for name, variable in variables.items()
    }


def _histograms(analysis: Measurements) -> dict[str, _Variable]:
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
