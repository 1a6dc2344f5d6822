"""The parameters of the beat-by-beat models. Times are in seconds."""

import math
from dataclasses import dataclass

from parasweep.core.parameters import Parameter
from parasweep.core.prc import COUPLING

MOST_BEATS = 10**9
SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.05, 10.0
LONGEST_CONDUCTION = 10.0

BLOCKING = ("always", "refractory")
THETA_FOLLOWS = ("sinus", "rr")


def _time(
    name: str,
    long_name: str,
    default: float | None = 0.0,
    symbol: str = "",
    at_least: float = 0.0,
    at_most: float = 10.0,
) -> Parameter:
    return Parameter(name, long_name, default, "s", symbol, at_least=at_least, at_most=at_most)


def _share(name: str, long_name: str, default: float = 0.0, symbol: str = "") -> Parameter:
    return Parameter(name, long_name, default, symbol=symbol, at_least=0, at_most=1)


def _count(name: str, long_name: str, default: int, at_least: int) -> Parameter:
    return Parameter(name, long_name, default, at_least=at_least, at_most=MOST_BEATS, integer=True)


SEED = Parameter("seed", "seed of the random stream", 0, at_least=0, below=2**53, integer=True)
BEATS = _count("beats", "sinus beats simulated, blocked ones included", 100_000, at_least=1)
TRANSIENT = _count("transient", "sinus beats discarded first", 1000, at_least=0)
TS = _time("ts", "sinus interval", 0.8, "$t_S$", SHORTEST_INTERVAL, LONGEST_INTERVAL)

CLOCK = (
    _time("ts_jitter", "largest random change of each sinus interval"),
    _time("ts_amplitude", "amplitude of the sinusoid in the sinus interval"),
    _time("ts_period", "period of the sinusoid in the sinus interval", 43.0, "", 0.1, 1e6),
    _time("ts_step", "step of the staircase in the sinus interval", at_least=-1, at_most=1),
    _count("step_beats", "sinus beats on each step of the staircase", 1000, at_least=1),
)


def _shared(blocking: str) -> tuple[Parameter, ...]:
    """What all four models take, but for `ts`, which ends each model's list."""
    return (
        BEATS,
        TRANSIENT,
        SEED,
        *CLOCK,
        Parameter("blocking", "when a PVC blocks the next sinus beat", blocking, choices=BLOCKING),
        _time("pvc_theta", "refractory period after a PVC, where it has its own"),
        _share("pvc_theta_slope", "slope of a PVC's own refractory period on the sinus interval"),
        Parameter(
            "theta_follows", "interval that theta_slope is on", "sinus", choices=THETA_FOLLOWS
        ),
        _share("theta_spread", "largest random change of each refractory period, as a share"),
        _share("theta_slope", "slope of the refractory period on the preceding interval"),
        _time("theta", "refractory period", 0.4, r"$\theta$"),
    )


def _noise(of: str) -> Parameter:
    return _time("noise", f"standard deviation of {of}", symbol=r"$\sigma$")


PARASYSTOLE = (
    *_shared("always"),
    Parameter("initial_phase", "phase of the first sinus beat", 0.1, "1", r"$\phi_0$", 0, below=1),
    COUPLING,
    _time("conduction", "conduction delay, in and out together", at_most=LONGEST_CONDUCTION),
    _noise("each ectopic cycle"),
    Parameter("te_slope", "slope of the ectopic period on t_S", 0.0, at_least=0, at_most=10),
    _time("te", "ectopic period", None, "$t_E$", SHORTEST_INTERVAL, 30),
    TS,
)

RANDOM = (
    *_shared("refractory"),
    Parameter("rate", "rate of ectopic discharges", 0.5, "1/s", "$p_0$", at_least=0, at_most=100),
    TS,
)

FIXED_COUPLING = (
    *_shared("refractory"),
    _noise("the coupling interval"),
    _share("coupling_slope", "slope of the coupling interval on the sinus interval"),
    _time("coupling_interval", "time from a sinus beat to the discharge that it triggers", 0.6),
    _share("probability", "chance that a sinus beat triggers a discharge", 0.36, "$p$"),
    TS,
)

REENTRY = (
    *_shared("always"),
    _time("couplet_interval", "time from a PVC to one that follows it", 0.39, at_least=0.01),
    _share("couplet_probability", "chance that a PVC follows a PVC"),
    _noise("the travel time"),
    _time("travel_decay", "recovery time in which travel_extra falls by e", 1.0, "", 0.001, 30),
    _time("travel_extra", "added travel time through a loop that has not recovered at all"),
    _time("travel", "travel time through the recovered loop", 0.6, r"$\tau$"),
    _time("loop_theta", "refractory period of the loop", 1.6, r"$\theta_\mathrm{loop}$", 0, 30),
    TS,
)


@dataclass(frozen=True)
class Free:
    """A parameter that is searched, and its map onto 0 to 1."""

    name: str
    low: float
    high: float
    floor: float | None = None
    """If given, the scale is the logarithm of hypot(value, floor)."""

    def _warp(self, value: float) -> float:
        return value if self.floor is None else math.log(math.hypot(value, self.floor))

    def to_unit(self, value: float) -> float:
        low, high = self._warp(self.low), self._warp(self.high)
        return (self._warp(min(max(value, self.low), self.high)) - low) / (high - low)

    def from_unit(self, unit: float) -> float:
        if not 0 < unit < 1:
            return float(self.low if unit <= 0 else self.high)
        warped = (1 - unit) * self._warp(self.low) + unit * self._warp(self.high)
        if self.floor is None:
            return warped
        return math.sqrt(max(math.exp(2 * warped) - self.floor**2, 0.0))
