"""An orbit in words, and as JSON."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from parasweep.models.beats import Kind
from parasweep.orbits.sequence import commonest

if TYPE_CHECKING:
    from parasweep.orbits.single import Orbit

_RULES = (
    "at most three values",
    "exactly one is odd",
    "the two smaller add up to the largest less 1",
    "only one can follow itself",
)
_VERDICTS = {True: "holds", False: "broken", None: "does not apply"}
_SCALARS = (
    *("regime", "rhythm", "cycle_sinus", "cycle_ectopic", "rotation", "ectopic_fraction"),
    *("lyapunov", "lyapunov_stderr", "obeys_rules"),
)
_SHOWN = 8


def ratio(orbit: Orbit) -> str:
    """N:M, unreduced."""
    return f"{orbit.cycle_sinus}:{orbit.cycle_ectopic}" if orbit.cycle_sinus else "no cycle"


def exponent(orbit: Orbit) -> str:
    """λ, to the first digit of its standard error where it has one."""
    if not orbit.lyapunov_stderr > 0:
        return f"{orbit.lyapunov:.3g}"
    decimals = int(np.clip(-math.floor(math.log10(orbit.lyapunov_stderr)), 1, 9))
    return f"{orbit.lyapunov:.{decimals}f} ± {orbit.lyapunov_stderr:.{decimals}f}"


def account(orbit: Orbit) -> str:
    config = orbit.config
    keys = ("te_ts", "theta_ts", "coupling", "initial_phase")
    place = [f"prc {config['prc']['name']}", *(f"{key} {config[key]:.8g}" for key in keys)]
    rows = {
        "Cell": [", ".join(place)],
        "Regime": [f"{orbit.regime}, {ratio(orbit)}"],
        "Rhythm": [orbit.rhythm.replace("_", " ")],
        "Liapunov": [f"{exponent(orbit)} nats per sinus beat"],
        "Discharges": [
            f"{orbit.rotation:.6g} per sinus beat, of which {orbit.ectopic_fraction:.6g} expressed"
        ],
        "Phases": [_listed((f"{phase:.4f}" for phase in orbit.phases[: _SHOWN + 1]), _SHOWN)],
        "NIB sequence": [_listed(map(str, orbit.nib[:21]), 20)],
    }
    if orbit.nib_prob:
        rows["NIB"] = [_distribution(orbit.nib_prob)]
        rows["Transitions"] = [
            f"{nib} → {_distribution(_successors(orbit, nib))}"
            for nib in commonest(orbit.nib_prob, _SHOWN)
        ]
        rows["Pure rules"] = [
            f"{number}. {rule}: {_VERDICTS[holds]}"
            for number, (rule, holds) in enumerate(zip(_RULES, orbit.rules, strict=True), start=1)
        ]
    if _arrives_late(orbit):
        rows["Note"] = [
            "The sequence begins before the orbit has reached its cycle, and the",
            "statistics are the cycle's. A longer transient skips the approach.",
        ]
    return "\n".join(
        f"{'' if i else title:<14}{line}"
        for title, lines in rows.items()
        for i, line in enumerate(lines)
    )


def _arrives_late(orbit: Orbit) -> bool:
    period = orbit.cycle_sinus
    return period > 0 and not np.array_equal(orbit.blocked[period:], orbit.blocked[:-period])


def _listed(items: Iterable[str], most: int) -> str:
    words = list(items)
    return " ".join(words[:most] + ["…"] * (len(words) > most)) or "none"


def _distribution(probability: dict[int, float]) -> str:
    shown = ", ".join(f"{nib} ({probability[nib]:.3g})" for nib in commonest(probability, _SHOWN))
    rarer = len(probability) - _SHOWN
    return f"{shown} and {rarer} rarer" if rarer > 0 else shown or "none"


def _successors(orbit: Orbit, nib: int) -> dict[int, float]:
    row = orbit.transitions.sel(nib=nib).values.tolist()
    return {after: p for after, p in zip(orbit.nib_prob, row, strict=True) if p > 0}


def as_json(orbit: Orbit) -> dict[str, Any]:
    kinds = np.array([kind.name.lower() for kind in sorted(Kind)])
    return {
        "config": orbit.config,
        "ts": orbit.ts,
        **{name: _finite(getattr(orbit, name)) for name in _SCALARS},
        "rules": orbit.rules._asdict(),
        "nib_prob": {str(nib): p for nib, p in orbit.nib_prob.items()},
        "transitions": {
            str(nib): {str(after): p for after, p in _successors(orbit, nib).items()}
            for nib in orbit.nib_prob
        },
        "cycle": orbit.cycle.tolist(),
        "nib": orbit.nib.tolist(),
        "phases": orbit.phases.tolist(),
        "beats": {"time": orbit.beats.time.tolist(), "kind": kinds[orbit.beats.kind].tolist()},
    }


def _finite(value: Any) -> Any:
    """JSON has neither NaN nor −inf, which is the exponent of a cycle with a flat step."""
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else str(value)
