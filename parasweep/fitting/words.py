"""A fit's summary in words."""

from collections.abc import Mapping
from typing import Any

from parasweep.errors import rounded
from parasweep.fitting.resemblance import RUNS, WORDS
from parasweep.models.heart.mechanisms import MECHANISMS
from parasweep.records.readers.clocks import as_clock


def describe(summary: Mapping[str, Any]) -> str:
    record = summary["record"]
    return "\n".join(
        [
            f"{record['name']}: {record['pvcs']:,} PVCs, median t_S {record['ts']:.3f} s",
            *(f"Left out: {rounded(s / 60)} min, {why}" for why, s in record["left_out_s"].items()),
            f"Verdict: {summary['verdict']} ({summary['reason']})",
            *_best(summary),
            *_comparisons(summary),
            *_scores(summary),
            *_windows(summary),
            *(_modes(summary) if summary["best"]["prc"] else []),
        ]
    )


def _best(summary: Mapping[str, Any]) -> list[str]:
    best = summary["best"]
    units = {each.name: each.units for each in MECHANISMS[best["model"]].parameters}
    caveat = "; they hold only if it is the true one" * (summary["verdict"] != best["model"])
    lines = [f"Best model: {best['model']}, with 95 % ranges{caveat}"]
    rows = {name: (best[name], *ends) for name, ends in summary["ranges"].items()}
    if "te_slope" in best:  # Then te is only the intercept.
        rows = {"period": (summary["period"]["value"], *summary["period"]["range"])} | rows
    for name, (value, low, high) in rows.items():
        unit, span = units.get(name, "s"), f"{low:.3f} to {high:.3f}"
        span = f"not identified: {span}" if name in summary["not_identified"] else span
        lines.append(f"  {name:<24}{value:10.3f} {unit * (unit != '1'):<4}{span}")
    if best["prc"]:
        strength = "" if best["coupling"] == 1 else f" × {best['coupling']:.2f}"
        spans = ", ".join(f"{low:g} to {high:g}" for low, high in summary["constrained_phases"])
        where = f"at phases {spans}" if spans else "at no phase"
        lines.append(f"  {'prc':<29}{best['prc']}{strength}, constrained {where}")
    return lines


def _comparisons(summary: Mapping[str, Any]) -> list[str]:
    lines = [f"{f'{RUNS} free runs against the record':<33}distance  limit  runs within it"]
    for name, each in summary["comparisons"].items():
        lines.append(
            f"  {WORDS[name]:<31}{each['distance']:8.3f}{each['limit']:7.2f}"
            f"{each['runs_within']:8.0%}  {each['outcome']}"
        )
    if loss := summary["calibration_loss"]:
        lines.append(f"  The rests were calibrated on these, at a loss of {loss:.3f} nats per PVC.")
    return lines


def _windows(summary: Mapping[str, Any]) -> list[str]:
    lines = [f"{'By window':<22}PVCs  burden  in runs  leading mechanism"]
    for row in summary["windows"]:
        period = f", t_E {row['te']:.2f} s" if row["te"] else ""
        lines.append(
            f"  {as_clock(row['start']):<16}{row['pvcs']:8,}{row['burden']:8.1%}"
            f"{row['model_burden'][1]:9.1%}  {row['mechanism'] or 'too few PVCs'}{period}"
        )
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
