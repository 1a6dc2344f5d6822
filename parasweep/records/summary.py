"""The JSON summary of an analysis."""

from typing import Any

import numpy as np

from parasweep.models.beats import Kind
from parasweep.records.analysis import Analysis
from parasweep.records.intervals import Ectopy
from parasweep.records.sinus import Floats, count_gaps
from parasweep.records.undefined import Undefined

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
