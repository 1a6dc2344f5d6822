"""The grids of a fit, swept like any other, and the cells from which it climbs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from parasweep.cubes.run import sweep
from parasweep.fitting.space import LONGEST_TE, SHAPES, SHORTEST_TE, Candidate, member
from parasweep.models.base import Array
from parasweep.models.prc import NAMED_CURVES
from parasweep.models.scoring.episodes import Episodes
from parasweep.models.scoring.model import PARAMETERS, Scorer

# Steps no wider than the least noise on the grid, so that no hill hides between two cells.
_COARSE_TE = np.r_[np.arange(SHORTEST_TE, 2.99, 0.04), np.arange(3, LONGEST_TE + 0.01, 0.05)]
_COARSE_NOISE = (0.05, 0.15)
_THETA_SPREAD = 0.05

# Members of the biphasic family, for the shapes that the named curves leave out.
_BIPHASIC = {
    "biphasic_early": (0.1, 0.6, 0.35, 0.5),
    "biphasic_middle": (0.1, 0.7, 0.4, 0.65),
    "biphasic_broad": (0.1, 0.35, 0.55, 0.75),
    "biphasic_late": (0.1, 0.75, 0.6, 0.8),
}
_CURVES = [
    *NAMED_CURVES,
    *({"name": name, **member("biphasic", shape)} for name, shape in _BIPHASIC.items()),
]


def coarse_grid(mechanism: str, episodes: Episodes) -> dict[str, Any]:
    """The record's coupling intervals place the axes of the refractory period and the delays."""
    coupling, ts = episodes.couplings()
    theta, slope = _lower_edge(coupling, ts)
    refractory: dict[str, Any] = {
        "theta": theta,
        "theta_slope": slope,
        "theta_spread": _THETA_SPREAD,
    }
    if mechanism == "parasystole":
        return refractory | {
            "prc": _CURVES,
            "coupling": [0.5, 1.0],
            "conduction": _axis(np.linspace(0, 0.6, 5)),
            "noise": _COARSE_NOISE,
            "te": _axis(_COARSE_TE),
        }
    refractory["theta"] = _axis(np.maximum(theta - np.array([0.1, 0]), 0))
    if mechanism == "random":
        return refractory | {"rate": _axis(np.geomspace(0.002, 8, 37))}
    noise = [0.01, 0.03, 0.09]
    if mechanism == "fixed_coupling":
        follows = min(max(np.cov(coupling, ts)[0, 1] / (ts.var() + 1e-6), 0), 0.5)
        return refractory | {
            "noise": noise,
            "coupling_slope": round(follows, 4),
            "coupling_interval": _delays(coupling - follows * ts),
            "probability": _axis(np.geomspace(0.005, 1, 14)),
        }
    return refractory | {
        "noise": noise,
        "travel_decay": 1.0,
        "travel_extra": [0.0, 0.4],
        "travel": _delays(coupling),
        "loop_theta": _axis(np.geomspace(0.4, 12, 90)),
    }


def fine_grid(leader: Candidate) -> dict[str, Any]:
    """Every curve again about the leader's period, now that θ and the noise are known."""
    values = leader.values
    te = values["te"] * np.linspace(0.85, 1.15, 31)
    return {
        **{name: round(values[name], 4) for name in ("theta", "theta_slope")},
        "theta_spread": _THETA_SPREAD,
        "prc": _CURVES,
        "coupling": [0.35, 0.7, 1.0],
        "conduction": _axis(np.linspace(0, 0.6, 7)),
        "noise": round(max(values["noise"], 0.012 * values["te"]), 4),
        "te": _axis(te[(te >= SHORTEST_TE) & (te <= LONGEST_TE)]),
    }


def _axis(values: Array) -> Array:
    return np.unique(values.round(4))


def _lower_edge(coupling: Array, ts: Array) -> tuple[float, float]:
    """The intercept and slope of the highest line that 1 % of the coupling intervals lie under."""
    slopes = np.linspace(0, 0.4, 9)
    intercepts = np.quantile(coupling - slopes[:, None] * ts, 0.01, axis=1)
    best = np.argmax(np.where(intercepts >= 0, intercepts + slopes * ts.mean(), -np.inf))
    return round(max(intercepts[best], 0), 4), round(slopes[best], 4)


def _delays(coupling: Array) -> Array:
    """They reach below all that is seen, since most discharges may be concealed."""
    seen = np.quantile(coupling, [0.02, 0.25, 0.5, 0.75])
    return _axis(np.maximum(np.r_[seen[0] - np.array([0.1, 0.05, 0.02]), seen], 0))


def score_cube(scorer: Scorer, grid: Mapping[str, Any], threads: int | None) -> xr.Dataset:
    cube = sweep(scorer, threads=threads, **grid)  # type: ignore[arg-type]
    return cube.assign_attrs(episodes=scorer.episodes.size)


def best_cell(mechanism: str, score: xr.DataArray) -> Candidate:
    cell = score[np.unravel_index(np.argmax(score.values), score.shape)]
    values = {parameter.name: float(cell[parameter.name]) for parameter in PARAMETERS[mechanism]}
    prc = str(cell["prc"].item()) if "prc" in cell.coords else None
    if prc == "pure":  # Neither does anything.
        values |= {"coupling": 1.0, "conduction": 0.0}
    if prc in _BIPHASIC:
        shape = np.multiply(_BIPHASIC[prc], [values["coupling"], 1, values["coupling"], 1])
        values |= {p.name: float(x) for p, x in zip(SHAPES["biphasic"], shape, strict=True)}
        return Candidate(mechanism, values | {"coupling": 1.0}, "biphasic")
    return Candidate(mechanism, values, prc)


def best_at_each(mechanism: str, score: xr.DataArray) -> list[Candidate]:
    """The best cell at each value of the axes along which a climb seldom gets far."""
    return [
        best_cell(mechanism, score.isel({dim: i}))
        for dim in ("prc", "conduction", "theta", "travel_extra", "noise")
        for i in range(score.sizes.get(dim, 0))
    ]


def best_at_peaks(mechanism: str, score: xr.DataArray, dim: str, count: int) -> list[Candidate]:
    """The best cells under the highest peaks of the profile along `dim`."""
    profile = score.max([other for other in score.dims if other != dim]).values
    peaks = find_peaks(np.r_[-np.inf, profile, -np.inf], distance=3)[0] - 1
    highest = peaks[np.argsort(-profile[peaks], kind="stable")[:count]]
    return [best_cell(mechanism, score.isel({dim: i})) for i in highest]
