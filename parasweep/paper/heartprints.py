"""The model heartprints of Schulte-Frohlinde et al. 2002, on synthetic sinus clocks."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parasweep.cubes.run import sweep
from parasweep.paper import Claim, PaperFigure
from parasweep.paper.schulte_frohlinde_2001 import APPARENT_PERIOD, COUPLED
from parasweep.paper.schulte_frohlinde_2002 import BASIC_MODELS, STAIRCASE
from parasweep.records.figures import heartprint_figure
from parasweep.records.intervals import Ectopy, Intervals, measure_ectopy
from parasweep.records.statistics import find_periodicity, heartprint
from parasweep.simulation import simulate

_DAY = 86_400
_WAVES = ((0.5, 20_011), (0.3, 3_001), (0.2, 701))
"""The share and the period, in beats, of each sinusoid in a synthetic clock."""


def _day_between(shortest: float, longest: float) -> dict[str, Any]:
    """A stand-in for a patient's sinus intervals: 24 hours that wander over their range."""
    mean = (shortest + longest) / 2
    beats = np.arange(round(_DAY / mean))
    wander = sum(share * np.sin(2 * np.pi * beats / period) for share, period in _WAVES)
    return {"sinus_intervals": np.asarray(mean + (longest - mean) * wander), "ts_jitter": 0.01}


def _clock(shortest: float, longest: float) -> str:
    return f"a synthetic day with t_S from {shortest} to {longest} s for the patient's intervals"


_BASIC = dict(zip(("4a", "4b", "4c", "4d"), BASIC_MODELS, strict=True))
_RECORDS: dict[str, dict[str, Any]] = {
    "7": {
        "model": "fixed_coupling",
        "probability": 0.045,
        "coupling_interval": 0.29,
        "coupling_slope": 0.21,
        "noise": 0.04,
        "theta": 0.3,
    },
    "8": {
        "model": "reentry",
        "loop_theta": 1.6,
        "travel": 0.6,
        "noise": 0.03,
        "theta": 0.6,
        "couplet_probability": 0.5,
        "couplet_interval": 0.39,
        "pvc_theta": 0.35,
    },
    "11": COUPLED,
    "12": {"prc": "record4", "te": 1.5, "noise": 0.1, "theta": 0.55},
}
_TITLES = _BASIC | {
    "7": "Gaussian coupling",
    "8": "reentry with couplets",
    "11": "weak coupling and noise",
    "12": "biphasic coupling and noise",
}
_RANGES = {"7": (0.55, 1.0), "8": (0.85, 1.4), "11": (0.47, 0.64), "12": (0.65, 1.05)}
_ASSUMED = {
    "7": f"Assumed: {_clock(*_RANGES['7'])}, a standard deviation of 0.04 s, and θ 0.3 s.",
    "8": f"Assumed: {_clock(*_RANGES['8'])}, and couplets 0.39 s apart as in the record, for which "
    "a PVC is refractory for 0.35 s.",
    "11": f"Assumed: {_clock(*_RANGES['11'])}.",
    "12": f"Assumed: {_clock(*_RANGES['12'])}.",
}
_CAPTIONS = {
    "4a": "Random discharges at 0.5 per second.",
    "4b": "A coupling interval of 0.6 s, with probability 0.36. Here alone, as in the paper, the "
    "sinus beat after an interpolated PVC counts in NIB.",
    "4c": "Pure parasystole with t_E 1.75 s.",
    "4d": "Parasystole with t_E 1.75 s and the strong curve of Fig. 10b.",
    "7": "The model of Record 1: with probability 0.045, a PVC at a Gaussian coupling interval "
    "centred on 0.29 s + 0.21 t_S.",
    "8": "The model of Record 2: reentry through a loop that is refractory for 1.6 s, with a "
    "travel time of 0.6 ± 0.03 s and θ 0.6 s. Half of all PVCs are followed by another.",
    "11": "The model of Record 3: the weak curve of Fig. 10a, t_E 1.76 s, noise of 0.07 s, and "
    "θ = 0.17 s + 0.29 t_S.",
    "12": "The model of Record 4: the curve of Fig. 10c, t_E 1.5 s, noise of 0.1 s, and θ 0.55 s.",
}
_ON_STAIRCASE = "θ is 0.4 s, and t_S climbs from 0.5 s by 1/128 s every 1,000 beats (note 22)."


@cache
def _ectopy(figure: str) -> Ectopy:
    if figure in _BASIC:
        keys = BASIC_MODELS[_BASIC[figure]] | STAIRCASE
    else:
        keys = _RECORDS[figure] | _day_between(*_RANGES[figure])
    return measure_ectopy(simulate(**keys), "count" if figure == "4b" else "skip")


def _draw(figure: str) -> Figure:
    # On the staircase, each step has a row of its own.
    binned = heartprint(_ectopy(figure), 1 / 128 if figure in _BASIC else None)
    return heartprint_figure(binned, _TITLES[figure].capitalize())


FIGURES = tuple(
    PaperFigure(
        f"2002_fig{figure}",
        f"Fig. {figure}. {caption} {_ASSUMED.get(figure, _ON_STAIRCASE)}",
        partial(_draw, figure),
    )
    for figure, caption in _CAPTIONS.items()
)


def claims() -> list[Claim]:
    return [*_basic_models(), *_models_of_records()]


def _intervals(figure: str) -> Intervals:
    intervals = _ectopy(figure).intervals
    return intervals.where(intervals.valid)


def _near(figure: str, ts: float, within: float) -> Intervals:
    intervals = _intervals(figure)
    return intervals.where(np.abs(intervals.sinus_interval - ts) <= within)


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def _basic_models() -> Iterator[Claim]:
    blocked = _near("4b", ts=0.8, within=0.199)
    shortest = blocked.vv.min()
    note = "Within 0.02 s, for t_S under 1 s, where no PVC is interpolated."
    agrees = abs(shortest - 1.2) <= 0.02
    yield Claim("Fig. 4b", "shortest V-V interval", "1.2 s", f"{shortest:.3f} s", agrees, note)

    shares = sweep(beats=1_000_000, **BASIC_MODELS["fixed coupling"]).nib_prob.to_numpy()[1:4]
    geometric = 0.36 * 0.64 ** np.arange(3)
    yield Claim(
        "Fig. 4b",
        "probability of NIB 1, 2 and 3",
        "p(1 − p)ⁿ: " + ", ".join(f"{share:.3f}" for share in geometric),
        ", ".join(f"{share:.3f}" for share in shares),
        np.allclose(shares, geometric, rtol=0, atol=0.01),
        "Each within 0.01, in a million sinus beats at t_S 0.8 s.",
    )

    cycles = _intervals("4c").vv / 1.75
    error = np.abs(cycles - cycles.round()).max()
    ours = f"{_percent(np.isclose(cycles, cycles.round()).mean())} are"
    yield Claim("Fig. 4c", "V-V intervals", "multiples of t_E", ours, error < 1e-6, "To 1e-6 t_E.")

    pure, strong = (np.nanstd(_ectopy(figure).pvcs.coupling) for figure in ("4c", "4d"))
    yield Claim(
        "Fig. 4d",
        "coupling intervals",
        "strongly peaked, unlike Fig. 4c",
        f"standard deviation {strong:.3f} s against {pure:.3f} s",
        strong < pure / 2,
        "Under half that of Fig. 4c.",
    )


def _models_of_records() -> Iterator[Claim]:
    pvcs = _ectopy("7").pvcs
    known = ~np.isnan(pvcs.coupling + pvcs.sinus_interval)
    slope, intercept = np.polyfit(pvcs.sinus_interval[known], pvcs.coupling[known], 1)
    yield Claim(
        "Fig. 7",
        "coupling interval against t_S",
        "0.29 + 0.21 t_S",
        f"{intercept:.3f} + {slope:.3f} t_S",
        np.allclose([intercept, slope], [0.29, 0.21], rtol=0, atol=0.02),
        f"Least squares, each within 0.02. {_ASSUMED['7']}",
    )

    nib = _intervals("8").nib
    odd = float(np.mean(nib[nib > 0] % 2))
    ours, note = f"{_percent(odd)} are odd", f"Couplets aside. {_ASSUMED['8']}"
    yield Claim("Fig. 8", "NIB", "1, 3, 5, 7…", ours, odd == 1, note)

    period = find_periodicity(_intervals("11")).period
    yield Claim(
        "Fig. 11",
        "spacing of the V-V peaks",
        f"{APPARENT_PERIOD} s",
        f"{period:.3f} s" if isinstance(period, float) else period.reason,
        isinstance(period, float) and abs(period - APPARENT_PERIOD) <= 0.02,
        f"Within 0.02 s. {_ASSUMED['11']}",
    )

    faster, slower = (_near("12", ts, within=0.025).nib % 2 for ts in (0.75, 0.8))
    yield Claim(
        "Fig. 12",
        "NIB at t_S = t_E/2 ≈ 0.8 s",
        "1, 3, 5, 7…",
        f"{_percent(faster.mean())} are odd at 0.75 s, and {_percent(slower.mean())} at 0.8 s",
        min(faster.mean(), slower.mean()) >= 0.9,
        f"At least 90 % at both, for t_S within 0.025 s. {_ASSUMED['12']}",
    )
