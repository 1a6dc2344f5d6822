"""An analysis as an xarray Dataset."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from parasweep import __version__
from parasweep.records.analysis import SMOOTH_WINDOW, Analysis
from parasweep.records.heartprint import MAX_NIB, centres
from parasweep.records.periodicity import BIN, BINS
from parasweep.records.summary import MEASURES

FORMAT_VERSION = 1


def to_dataset(analysis: Analysis) -> xr.Dataset:
    summary = analysis.summary()
    scalars = {
        key: _variable("", np.nan if summary[key] is None else summary[key], *description)
        for key, description in MEASURES.items()
    }
    attrs: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "parasweep_version": __version__,
        "summary": json.dumps(summary, allow_nan=False),
    }
    variables = _sequences(analysis) | _histograms(analysis) | scalars
    return xr.Dataset(variables, _coordinates(analysis), attrs)


def _variable(dims: str, values: ArrayLike, long_name: str, units: str = "1") -> xr.Variable:
    return xr.Variable(dims.split(), values, {"long_name": long_name, "units": units})


def _coordinates(analysis: Analysis) -> dict[str, xr.Variable]:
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


def _sequences(analysis: Analysis) -> dict[str, xr.Variable]:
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


def _histograms(analysis: Analysis) -> dict[str, xr.Variable]:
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
