"""An analysis as JSON values. Each statistic has its count, and a reason where it is undefined."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parasweep.core.beats import Floats, Kind, count_gaps, excluded_time, observed
from parasweep.records.day import (
    MIN_BEATS,
    MIN_HOURS,
    MIN_WINDOW_LINE_POINTS,
    hourly_rates,
    rate_dependence,
    run_lengths,
    windowed_slopes,
)
from parasweep.records.intervals import Ectopy
from parasweep.records.measurements import Measurements
from parasweep.records.readers.clocks import HOUR
from parasweep.records.shapes import count_shapes, describe_shapes, pooled_shapes_differ
from parasweep.records.statistics import (
    MIN_DOTS,
    MIN_INTERVALS,
    MIN_LINE_POINTS,
    MIN_OF_EACH_RHYTHM,
    Takayanagi,
    Undefined,
    diagram_dots,
    single_sinus_beat,
    too_few,
)

DECIMALS = 6

MEASURES = {
    "duration_s": ("time from the first beat to the last", "s"),
    "sinus": ("sinus beats", "1"),
    "ventricular": ("ventricular beats", "1"),
    "other": ("other beats", "1"),
    "burden": ("burden: PVCs over all beats", "1"),
    "pvcs_per_hour": ("PVCs an hour", "1"),
    "heart_rate_bpm": ("mean heart rate", "1/min"),
    "couplets": ("couplets", "1"),
    "runs": ("runs of three or more PVCs", "1"),
    "longest_run": ("most PVCs in a row", "1"),
    "repetitive_share": ("couplets and runs over all episodes", "1"),
    "interpolated_pvcs": ("interpolated PVCs", "1"),
    "intervals": ("valid inter-ectopic intervals", "1"),
    "commonest_nib": ("commonest NIB", "1"),
    "snib": ("its count, SNIB", "1"),
    "sinus_interval_s": ("mean sinus interval", "s"),
    "ectopic_fraction": ("PVCs per sinus beat, blocked ones included", "1"),
    "coupling_mean_s": ("mean coupling interval", "s"),
    "coupling_sd_s": ("standard deviation of the coupling interval", "s"),
    "heart_rate_correlation": ("correlation of hourly PVCs and heart rate", "1"),
    "heart_rate_p": ("its P value", "1"),
    "xx_xr_slope_windowed": ("slope of X-X against X-R, median of windows", "1"),
    "xx_xr_slope": ("slope of X-X against X-R, pooled", "1"),
    "xx_xr_slope_stderr": ("standard error of that slope", "1"),
    "xx_xr_intercept_s": ("intercept of that line", "s"),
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


MIN_CYCLES = 10


@dataclass(frozen=True)
class _Statistics:
    """Values that rest on the same events."""

    count: int
    least: int
    values: Mapping[str, Any]


def summarise(analysis: Measurements) -> dict[str, Any]:
    ectopy, attrs = analysis.ectopy, analysis.ectopy.beats.attrs
    values = tallies(ectopy)
    of_intervals = [*_nib(ectopy), *_paper_statistics(analysis)]
    groups = [*_holter_statistics(ectopy), *_means(ectopy), *of_intervals]
    values |= {key: value for group in groups for key, value in group.values.items()}
    # Where nothing can be defined, the first cause is more use than each statistic's own.
    if first_cause := _why_no_intervals(values):
        keys = (key for group in of_intervals for key in group.values)
        values |= {key: first_cause for key in keys if isinstance(values[key], Undefined)}
    band = analysis.periodicity.rate_band
    return {
        "name": ectopy.beats.name,
        **{key: attrs[key] for key in ("source", "format", "fs", "marks") if key in attrs},
        "time_of_day_s": attrs.get("time_of_day_s"),
        "window_s": attrs.get("window_s", [None, None]),
        "window_length_s": analysis.windows.length,
        "interpolated": analysis.interpolated,
        "columns": attrs.get("columns", {}),
        "shape": attrs.get("shape"),
        "shapes": describe_shapes(ectopy),
        **{key: _plain(value) for key, value in values.items()},
        "period_rate_band_bpm": list(band) if band else None,
        "counts": {key: int(group.count) for group in groups for key in group.values},
        "least_counts": {key: group.least for group in groups for key in group.values},
        "unknown_labels": attrs.get("unknown_labels", {}),
        "left_out": {**attrs.get("left_out", {}), **_left_out(ectopy)},
        "assumed": attrs.get("assumed", []),
        "warnings": [*attrs.get("warnings", []), *doubts_of(analysis)],
        "undefined": {
            k: value.reason for k, value in values.items() if isinstance(value, Undefined)
        },
    }


def doubts_of(analysis: Measurements) -> list[str]:
    """List the warnings of the analysis itself, which come on top of those of reading."""
    doubts = (_below_least_count(analysis.takayanagi), pooled_shapes_differ(analysis.ectopy))
    return [doubt for doubt in doubts if doubt]


def _below_least_count(ratios: Takayanagi) -> str | None:
    """Return the warning that is due where the least count was waived."""
    results = (ratios.bigeminy, ratios.trigeminy, ratios.ecl)
    pairs = zip(ratios.counts, results, strict=True)
    fewest = min((n for n, each in pairs if not isinstance(each, Undefined)), default=math.inf)
    if fewest >= MIN_OF_EACH_RHYTHM:
        return None
    return (
        f"with marks ignored, Takayanagi's statistics are given from as few as {fewest} "
        f"intervals, though they need {MIN_OF_EACH_RHYTHM}"
    )


def tallies(ectopy: Ectopy) -> dict[str, Any]:
    """Return what is merely counted, and so always defined."""
    time, kind = ectopy.beats.time, ectopy.beats.kind
    nib = ectopy.intervals.nib[ectopy.intervals.valid]
    values, counts = np.unique(nib, return_counts=True)
    runs = run_lengths(ectopy.beats)
    return {
        "duration_s": float(time[-1] - time[0]) if len(time) else 0.0,
        "sinus": int(np.sum(kind == Kind.SINUS)),
        "ventricular": len(ectopy.pvcs.time),
        "other": int(np.sum(kind == Kind.OTHER)),
        "couplets": int(np.sum(runs == 2)),
        "runs": int(np.sum(runs > 2)),
        "longest_run": int(runs.max(initial=0)),
        "interpolated_pvcs": int(ectopy.pvcs.interpolated.sum()),
        "intervals": len(nib),
        "nib_0_to_5": np.bincount(nib, minlength=6)[:6].tolist(),
        "nib_counts": dict(zip(map(str, values.tolist()), counts.tolist(), strict=True)),
    }


def _holter_statistics(ectopy: Ectopy) -> list[_Statistics]:
    """Compute the statistics that count PVCs in every rhythm."""
    beats, pvcs = ectopy.beats, len(ectopy.pvcs.time)
    seen = np.diff(beats.time)[observed(beats)]
    burden = too_few(len(beats), MIN_BEATS, "beats") or pvcs / len(beats)
    hourly = too_few(len(seen), MIN_BEATS, "RR intervals") or HOUR * pvcs / seen.sum()
    rate = too_few(len(seen), MIN_BEATS, "RR intervals") or 60 / seen.mean()
    episodes = run_lengths(beats)
    repetitive = float(np.mean(episodes > 1)) if len(episodes) else Undefined("no PVC")
    heart_rates, pvc_rates = hourly_rates(ectopy)
    found = rate_dependence(heart_rates, pvc_rates)
    by_rate = _parts(
        found, heart_rate_class="kind", heart_rate_correlation="correlation", heart_rate_p="p_value"
    )
    return [
        _Statistics(len(beats), MIN_BEATS, {"burden": burden}),
        _Statistics(len(seen), MIN_BEATS, {"pvcs_per_hour": hourly, "heart_rate_bpm": rate}),
        _Statistics(len(episodes), 1, {"repetitive_share": repetitive}),
        _Statistics(len(heart_rates), MIN_HOURS, by_rate),
    ]


def _means(ectopy: Ectopy) -> list[_Statistics]:
    cycles, coupling = len(ectopy.cycles), _known(ectopy.pvcs.coupling)
    no_cycle = Undefined("no two sinus beats follow each other without a gap or an other beat")
    no_coupling = Undefined("no PVC follows a sinus beat" if len(ectopy.pvcs.time) else "no PVC")
    sinus_interval = ectopy.cycles.length.mean() if cycles else no_cycle
    mean: float | Undefined = no_coupling
    spread = mean
    if len(coupling):
        mean, spread = coupling.mean(), too_few(len(coupling), 2, "coupled PVCs") or coupling.std()
    return [
        _Statistics(cycles, 1, {"sinus_interval_s": sinus_interval}),
        _Statistics(
            cycles, MIN_CYCLES, {"ectopic_fraction": _fraction(ectopy) if cycles else no_cycle}
        ),
        _Statistics(len(coupling), 1, {"coupling_mean_s": mean}),
        _Statistics(len(coupling), 2, {"coupling_sd_s": spread}),
    ]


def _fraction(ectopy: Ectopy) -> float | Undefined:
    """Compute the ectopic fraction, unless the sinus beats hold hardly any PVCs, as in pacing."""
    cycles, inside, pvcs = (
        len(ectopy.cycles),
        len(_known(ectopy.pvcs.sinus_interval)),
        len(ectopy.pvcs.time),
    )
    if inside < MIN_CYCLES and 2 * inside < pvcs:
        return Undefined(f"only {inside} of the {pvcs:,} PVCs lie between sinus beats")
    return too_few(cycles, MIN_CYCLES, "sinus cycles") or inside / cycles


def _nib(ectopy: Ectopy) -> list[_Statistics]:
    counts = np.bincount(ectopy.intervals.nib[ectopy.intervals.valid], minlength=1)
    few = too_few(counts.sum(), 1, "intervals")
    values = {"commonest_nib": few or int(counts.argmax()), "snib": few or int(counts.max())}
    return [_Statistics(counts.sum(), 1, values)]


def _paper_statistics(analysis: Measurements) -> list[_Statistics]:
    ectopy, ratios = analysis.ectopy, analysis.takayanagi
    slopes = windowed_slopes(analysis.windows)
    no_slope = Undefined(
        f"no window has {MIN_WINDOW_LINE_POINTS} intervals with exactly one sinus beat, and an X-R "
        "that varies"
    )
    windowed = {"xx_xr_slope_windowed": np.median(slopes) if len(slopes) else no_slope}
    line = _parts(
        analysis.xx_xr,
        xx_xr_slope="slope",
        xx_xr_slope_stderr="slope_stderr",
        xx_xr_intercept_s="intercept",
    )
    diagram = _parts(
        analysis.diagram,
        murakawa_type="type",
        coupling_spread_s="coupling_spread",
        rr_spread_s="rr_spread",
    )
    bigeminy, trigeminy, pooled = ratios.counts
    two_ratios = [
        (bigeminy, _parts(ratios.bigeminy, bigeminy_pei_s="pei", bigeminy_iei_s="iei")),
        (trigeminy, _parts(ratios.trigeminy, trigeminy_pei_s="pei", trigeminy_iei_s="iei")),
        (
            min(bigeminy, trigeminy),
            _parts(ratios, tb_pei="tb_pei", tb_iei="tb_iei", pattern="pattern"),
        ),
        (
            pooled,
            _parts(
                ratios, ecl_s="ecl", ecl_basis="ecl_basis", transition_s="transition", omega="omega"
            ),
        ),
    ]
    return [
        _Statistics(len(slopes), 1, windowed),
        _Statistics(len(single_sinus_beat(ectopy.intervals)), MIN_LINE_POINTS, line),
        _Statistics(len(diagram_dots(ectopy.pvcs)[0]), MIN_DOTS, diagram),
        _Statistics(
            analysis.periodicity.count, MIN_INTERVALS, {"period_s": analysis.periodicity.period}
        ),
        *(_Statistics(count, MIN_OF_EACH_RHYTHM, values) for count, values in two_ratios),
    ]


def _why_no_intervals(counts: dict[str, Any]) -> Undefined | None:
    if counts["ventricular"] < 2:
        return Undefined("only one PVC" if counts["ventricular"] else "no PVC")
    if not counts["sinus"]:
        return Undefined("no sinus beat")
    if not counts["intervals"]:
        return Undefined("every interval between PVCs holds a gap or an other beat, or is excluded")
    return None


def _left_out(ectopy: Ectopy) -> dict[str, int | float]:
    beats = ectopy.beats
    merged = beats.attrs.get("left_out", {}).get("beats_marked_twice", 0)
    return {
        **excluded_time(beats),
        **count_gaps(beats),
        "beats_marked_twice": merged + int(np.sum(np.diff(beats.time) == 0)),
        "pvcs_of_other_shapes": max(sum(count_shapes(beats).values()) - len(ectopy.pvcs.time), 0),
        "broken_intervals": int(np.sum(~ectopy.intervals.valid)),
        "pvcs_without_sinus_interval": int(np.isnan(ectopy.pvcs.sinus_interval).sum()),
    }


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _parts(result: object, **fields: str) -> dict[str, Any]:
    """Give a result's fields the summary's keys. Those of an undefined result are undefined."""
    is_undefined = isinstance(result, Undefined)
    return {key: result if is_undefined else getattr(result, name) for key, name in fields.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Undefined):
        return None
    return round(float(value), DECIMALS) + 0.0 if isinstance(value, float) else value
