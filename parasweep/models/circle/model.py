"""The two models that the kernel serves: the map of parasystole, and the forced oscillator."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from parasweep.core.model import BuiltInModel, Columns, Settings, Variable
from parasweep.core.nib_kernels import nib_variables
from parasweep.core.nib_tally import NIB_STDERR
from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import COUPLING, ROUNDING, Curve, sample_phases
from parasweep.core.prc_lookup import tabulate
from parasweep.errors import InputError
from parasweep.models.circle.cycles import CONVERGED
from parasweep.models.circle.equation import Cell
from parasweep.models.circle.kernel import NEAR, Block, new_scratch, run_block, scratch_bytes
from parasweep.models.circle.regimes import FLOOR, SIGNIFICANT_ERRORS, classify
from parasweep.models.circle.schedule import make_schedule
from parasweep.models.circle.summary import Results, orbit_variables

MOST_STEPS = 10**8
_SECONDS_PER_STEP = 0.6e-9  # Of the nominal steps, on a mix of curves, after early stopping.
_SECONDS_PER_CELL = 2e-6  # Reporting and storing it.
_USUAL_VARIANCE, _FEWEST_STEPS = 0.15, 4000  # Roughly, for the steps that a tolerance takes.

_SHARED = (
    Parameter("transient", "steps discarded", 1000, at_least=0, at_most=MOST_STEPS, integer=True),
    Parameter("iterations", "steps counted", 20000, at_least=1, at_most=MOST_STEPS, integer=True),
    FLOOR,
    Parameter(
        "tolerance",
        "standard error at which a cell stops, or 0 for none",
        0.0,
        at_least=0,
        below=0.5,
    ),
)
_INITIAL_PHASE = Parameter(
    "initial_phase", "phase of the first sinus beat", 0.1, symbol=r"$\phi_0$", at_least=0, below=1
)
_USE_PARASYSTOLE = "use the model `parasystole`, which follows this exactly"


class CircleModel(BuiltInModel[Settings]):
    takes_prc = True
    in_words: str
    """What is iterated, as a paper's methods would name it."""
    ratio: str
    """The name of the parameter that sets τ."""
    shaping: tuple[str, ...]
    """The names of all parameters that enter Eq. 1. The others only say how it is iterated."""

    def methods(self, values: Columns, config: Mapping[str, Any]) -> list[str]:
        sentences = [
            f"We iterated {self.in_words}.",
            "From the phase {initial_phase}, we discarded {transient} steps and counted up to "
            "{iterations} more.",
            f"A cell whose orbit returned to within {NEAR:g} of an earlier phase, and was then "
            f"shown to lie within {CONVERGED:g} of a cycle, took the values of one turn of it.",
            "Any other cell stopped once its standard errors were below a tolerance of {tolerance}."
            if np.any(values.get("tolerance"))
            else "Any other cell ran for all its steps, with no tolerance to stop it.",
        ]
        if FLOOR.name in values:
            sentences.append(
                "A Liapunov exponent was told from 0 if its size exceeded both {lyapunov_floor} "
                f"and {SIGNIFICANT_ERRORS} standard errors."
            )
        if np.any(values.get("conduction_ts")):
            sentences[0] += " It included a conduction delay (Bury et al. 2023)."
        return sentences

    @abstractmethod
    def constants(self, cells: Columns) -> Cell:
        """Compute the constants of Eq. 1 for each cell."""

    def leeway(self, curve: Curve, cell: Columns) -> list[float]:
        """Measure how far one cell is from each reason to refuse it, which applies below 0."""
        phases, shift = _sampled(curve)
        after_stimulus = cell["coupling"][0] * shift + (1 - phases) + ROUNDING
        # Most curves meet g = φ at the end of the cycle, which would hide every other phase.
        at_end = np.arcsinh(after_stimulus[-1] / ROUNDING)
        return [np.min(after_stimulus[:-1] / (1 - phases[:-1])), at_end]

    def evaluate(self, cells: Columns, curve: Curve | None, settings: Settings) -> dict[str, Array]:
        assert curve is not None
        constants = self.constants(cells)
        results = self.allocate(len(constants.tau), settings)
        # The cells that step together share their schedule, and all or none have a delay.
        groups = 4 * (cells["transient"] * (MOST_STEPS + 1) + cells["iterations"])
        groups += 2 * (cells["tolerance"] > 0) + ((constants.lag > 0) & (constants.coupling > 0))
        if (groups == groups[0]).all():
            self.iterate(cells, curve, results)
            results["regime"][:] = classify(results, cells[FLOOR.name], constants, curve)
            return results
        for group in np.unique(groups):
            chosen = groups == group
            part = self.evaluate({key: cells[key][chosen] for key in cells}, curve, settings)
            for name, values in part.items():
                results[name][chosen] = values
        return results

    def iterate(self, cells: Columns, curve: Curve, results: dict[str, Array]) -> None:
        """Fill `results`, but for `regime`, for one group of cells."""
        transient, iterations = int(cells["transient"][0]), int(cells["iterations"][0])
        phase, tolerance = np.array(cells["initial_phase"]), np.array(cells["tolerance"], float)
        schedule = make_schedule(transient, iterations, bool(tolerance[0]))
        tau, b, coupling, lag = map(np.array, self.constants(cells))
        rigid, pvcs = is_rigid(curve, coupling), (phase < b).astype(float)
        # A delay changes nothing where no sinus beat resets the focus.
        block = Block(tau, b, coupling, lag * ~rigid, phase, pvcs, rigid, tolerance)
        unwanted = (each for each in (*nib_variables(0), NIB_STDERR) if each.name not in results)
        out = results | {v.name: np.zeros((len(tau), *v.cell_shape), v.dtype) for v in unwanted}
        filled = Results(*(out[name] for name in Results._fields))
        run_block(block, tabulate(curve), schedule, new_scratch(len(tau), schedule), filled)

    def seconds_per_cell(self, axes: Columns, settings: Settings) -> float:
        with np.errstate(divide="ignore"):
            needed = np.maximum(_USUAL_VARIANCE / axes["tolerance"] ** 2, _FEWEST_STEPS).mean()
        steps = float(axes["transient"].mean() + min(axes["iterations"].mean(), needed))
        return _SECONDS_PER_CELL + _SECONDS_PER_STEP * steps

    def scratch_bytes(self, axes: Columns, settings: Settings) -> int:
        return scratch_bytes(int(axes["iterations"].max()))


def is_rigid(curve: Curve, coupling: Array) -> Array:
    """Tell where the map only rotates the circle."""
    return np.asarray((coupling == 0) | ~_sampled(curve)[1].any())


@lru_cache(maxsize=32)
def _sampled(curve: Curve) -> tuple[Array, Array]:
    """Return a fine grid of phases with g − 1 there, which a scan asks for at each cell."""
    phases = sample_phases(curve)
    return phases, curve.shift(phases)


class CircleMap(CircleModel):
    """The circle map of modulated parasystole."""

    name, ratio = "map", "te_ts"
    shaping = ("te_ts", "theta_ts", "conduction_ts", "coupling")
    in_words = (
        "the circle map of modulated parasystole (Courtemanche et al. 1989, Eq. 1), in which each "
        "step is a sinus beat"
    )
    revision = 3
    changes = MappingProxyType(
        {
            2: "`regime` takes |λ| under 0.001 for 0, and calls no monotone map chaotic",
            3: "it adds `nib_stderr` and `steps`",
        }
    )
    stored_bytes_per_cell = 25
    parameters = (
        *_SHARED,
        COUPLING,
        _INITIAL_PHASE,
        Parameter(
            "conduction_ts",
            "conduction delay, in and out together, over sinus period",
            0.0,
            symbol=r"$t_\mathrm{lag}/t_S$",
            at_least=0,
        ),
        Parameter(
            "te_ts", "ectopic period over sinus period", symbol="$t_E/t_S$", at_least=1, at_most=1e6
        ),
        Parameter(
            "theta_ts",
            "refractory time over sinus period",
            symbol=r"$\theta/t_S$",
            at_least=0,
            below=1,
        ),
    )

    def variables(self, settings: Settings) -> tuple[Variable, ...]:
        words = "sinus beat", "sinus beats", "ectopic discharges"
        return (*nib_variables(settings.nib_max), NIB_STDERR, *orbit_variables(*words))

    def constants(self, cells: Columns) -> Cell:
        tau = 1 / cells["te_ts"]
        b, lag = tau * (1 - cells["theta_ts"]), tau * cells["conduction_ts"]
        return Cell(tau, b, cells["coupling"], lag)

    def check(self, axes: Columns, settings: Settings) -> None:
        if (delay := axes["conduction_ts"].max()) >= 1:
            raise InputError(
                f"conduction_ts: at {delay:g} a sinus beat is still on its way when the next one "
                f"comes, which a map of one phase cannot hold. Keep it below 1, or "
                f"{_USE_PARASYSTOLE}"
            )

    def check_prc(self, curve: Curve, axes: Columns) -> None:
        if axes["conduction_ts"].min() == 0:
            _check_no_invented_beats(curve, axes)
        if axes["conduction_ts"].max() > 0:
            _check_delay(curve, axes)

    def leeway(self, curve: Curve, cell: Columns) -> list[float]:
        delay, te_ts, theta_ts = (cell[name][0] for name in ("conduction_ts", "te_ts", "theta_ts"))
        if delay == 0:
            own = [theta_ts / te_ts + ROUNDING - _below_zero_after_b(curve, cell)[0]]
        else:
            below_zero = _farthest_below_zero(curve, cell["coupling"][0])
            soonest = _shortest_early_cycle(curve, cell)[0] * te_ts
            own = [
                1 - delay,
                (1 - delay) / te_ts + ROUNDING - below_zero,
                min(soonest - theta_ts, 1),
            ]
        return [*super().leeway(curve, cell), *own]


def _check_no_invented_beats(curve: Curve, axes: Columns) -> None:
    """Refuse a curve that leaves the next phase below b, where Eq. 1 would invent a beat.

    A phase pushed only a little below 0, as by curve A, is back above b a sinus beat later,
    and Eq. 1 is exact. The longest t_E and the strongest coupling are the worst case.
    """
    te_ts, coupling, theta_ts = axes["te_ts"].max(), axes["coupling"].max(), axes["theta_ts"]
    worst = _below_zero_after_b(curve, axes)
    invents = worst > theta_ts / te_ts + ROUNDING
    if invents.any():
        raise InputError(
            f"the curve pushes the phase below 0 (g > 1 + φ) by {worst[invents][0]:.3g}, so "
            f"the map would invent beats at te_ts {te_ts:g}, theta_ts {theta_ts[invents][0]:g}, "
            f"coupling {coupling:g}. Weaken or postpone its delay, or {_USE_PARASYSTOLE}"
        )


def _below_zero_after_b(curve: Curve, axes: Columns) -> Array:
    """Find how far below 0 a conducted beat can push the phase, at each refractory time."""
    coupling, (phases, shift) = axes["coupling"].max(), _sampled(curve)
    worst_from = np.maximum.accumulate((coupling * shift - phases)[::-1])[::-1]
    b = (1 - axes["theta_ts"]) / axes["te_ts"].max()
    at_b = coupling * curve.shift(b) - b
    return np.asarray(np.maximum(worst_from[np.searchsorted(phases, b)], at_b))


def _check_delay(curve: Curve, axes: Columns) -> None:
    """Refuse what needs more than the phase to be known. The longest delay is the worst case."""
    delay, coupling, theta_ts = (
        axes["conduction_ts"].max(),
        axes["coupling"].max(),
        axes["theta_ts"],
    )
    te_ts, below_zero = axes["te_ts"].max(), _farthest_below_zero(curve, coupling)
    if below_zero > (1 - delay) / te_ts + ROUNDING:
        raise InputError(
            f"the curve pushes the phase below 0 (g > 1 + φ) by {below_zero:.3g}, and with "
            f"conduction_ts {delay:g} and te_ts {te_ts:g} it is not back by the next sinus beat. "
            f"Shorten either, or {_USE_PARASYSTOLE}"
        )

    te_ts = axes["te_ts"].min()
    if (too_soon := _shortest_early_cycle(curve, axes) * te_ts <= theta_ts).any():
        raise InputError(
            f"with conduction_ts {delay:g}, te_ts {te_ts:g} and theta_ts "
            f"{theta_ts[too_soon][0]:g}, the curve can make the focus fire within the refractory "
            "time of its own last beat, which a map of one phase cannot hold. Shorten the delay, "
            f"or {_USE_PARASYSTOLE}"
        )


def _shortest_early_cycle(curve: Curve, axes: Columns) -> Array:
    """Find the shortest cycle after a PVC that fires while a sinus beat is on its way in."""
    phases, shift = _sampled(curve)
    shortest_up_to = np.r_[np.inf, np.minimum.accumulate(1 + axes["coupling"].max() * shift)]
    latest = (axes["conduction_ts"].max() - axes["theta_ts"]) / axes["te_ts"].min()
    return np.asarray(shortest_up_to[np.searchsorted(phases, latest)])


def _farthest_below_zero(curve: Curve, coupling: float) -> float:
    phases, shift = _sampled(curve)
    return float(np.max(coupling * shift - phases))


class ForcedOscillator(CircleModel):
    """An oscillator that every stimulus resets."""

    name, ratio = "forced", "tau"
    shaping = ("tau", "coupling")
    in_words = (
        "the map of an oscillator that every stimulus resets, which is Eq. 1 of Courtemanche et "
        "al. 1989 with no blocked beat"
    )
    revision = 2
    changes = MappingProxyType({2: "it adds `steps`"})
    stored_bytes_per_cell = 15
    parameters = (
        *_SHARED,
        replace(_INITIAL_PHASE, long_name="phase of the first stimulus"),
        COUPLING,
        Parameter("tau", "stimulus period over own period", symbol=r"$\tau$", above=0, at_most=1e3),
    )

    def variables(self, settings: Settings) -> tuple[Variable, ...]:
        return orbit_variables("stimulus", "stimuli", "discharges")

    def constants(self, cells: Columns) -> Cell:
        none = 0 * cells["tau"]
        return Cell(cells["tau"], none, cells["coupling"], none)

    def check(self, axes: Columns, settings: Settings) -> None:
        tau, iterations = axes["tau"].max(), axes["iterations"].max()
        if (tau + 1) * iterations > np.iinfo(np.int32).max:
            raise InputError(
                f"iterations: {iterations:,} stimuli at tau {tau:g} can make more than the 2 × 10⁹ "
                "discharges that a cycle may have. Take fewer"
            )

    def check_prc(self, curve: Curve, axes: Columns) -> None:
        tau, coupling = axes["tau"].min(), axes["coupling"].max()
        if (below_zero := _farthest_below_zero(curve, coupling)) > tau + ROUNDING:
            raise InputError(
                f"the curve pushes the phase below 0 (g > 1 + φ) by {below_zero:.3g} at coupling "
                f"{coupling:g}, and at tau {tau:g} the next stimulus would find it still there, "
                "where the curve says nothing. Keep tau above that, or weaken the curve's delay"
            )

    def leeway(self, curve: Curve, cell: Columns) -> list[float]:
        below_zero = _farthest_below_zero(curve, cell["coupling"][0])
        return [*super().leeway(curve, cell), cell["tau"][0] + ROUNDING - below_zero]


MAP, FORCED = CircleMap(), ForcedOscillator()
CIRCLE_MODELS: dict[str, CircleModel] = {model.name: model for model in (MAP, FORCED)}
