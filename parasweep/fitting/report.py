"""A fit's summary in words, for the terminal."""

from collections.abc import Mapping
from typing import Any

from parasweep.models.scoring.model import PARAMETERS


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
    units = {each.name: each.units for each in PARAMETERS[best["model"]]} | {"refractory": "s"}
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
