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
from parasweep.core.prc_lookup import new_tables
from parasweep.core.prc_sets import CurveSet, as_set
from parasweep.core.prc_survey import is_flat, is_possible, survey
from parasweep.errors import InputError
from parasweep.models.circle.cycles import CONVERGED
from parasweep.models.circle.equation import Cell
from parasweep.models.circle.kernel import (
    NEAR,
    Block,
    lanes_for,
    new_scratch,
    run_block,
    scratch_bytes,
)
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
_INVENTS = (
    "the curve pushes the phase below 0 (g > 1 + φ) by {found[below_zero_since]:.3g}, so the map "
    "would invent beats at te_ts {te_ts:g}, theta_ts {theta_ts:g}, coupling {coupling:g}. Weaken "
    f"or postpone its delay, or {_USE_PARASYSTOLE}"
)
_LINGERS = (
    "the curve pushes the phase below 0 (g > 1 + φ) by {found[below_zero]:.3g}, and with "
    "conduction_ts {conduction_ts:g} and te_ts {te_ts:g} it is not back by the next sinus beat. "
    f"Shorten either, or {_USE_PARASYSTOLE}"
)
_TOO_SOON = (
    "with conduction_ts {conduction_ts:g}, te_ts {te_ts:g} and theta_ts {theta_ts:g}, the curve "
    "can make the focus fire within the refractory time of its own last beat, which a map of one "
    f"phase cannot hold. Shorten the delay, or {_USE_PARASYSTOLE}"
)
_STAYS_BELOW_ZERO = (
    "the curve pushes the phase below 0 (g > 1 + φ) by {found[below_zero]:.3g} at coupling "
    "{coupling:g}, and at tau {tau:g} the next stimulus would find it still there, where the "
    "curve says nothing. Keep tau above that, or weaken the curve's delay"
)
_NEW_TABLE = "its table of the curve rounds otherwise, so a chaotic cell follows another orbit"


class CircleModel(BuiltInModel[Settings]):
    takes_prc = True
    in_words: str
    """This says what is iterated, as a paper's methods would name it."""
    ratio: str
    """This names the parameter that sets τ."""
    shaping: tuple[str, ...]
    """These parameters enter Eq. 1. The others only say how it is iterated."""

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

    @abstractmethod
    def margins(self, curves: CurveSet, cells: Columns) -> tuple[Array, dict[str, Array]]:
        """Survey the cells' curves, and measure how far each cell is from each refusal.

        A refusal applies below 0. Its key is its message, with names of parameters and findings.
        """

    def can_follow(self, curves: CurveSet, cells: Columns) -> Array:
        found, margins = self.margins(curves, cells)
        return np.asarray(is_possible(found) & (np.min([*margins.values()], axis=0) >= 0))

    def check_prc(self, curve: Curve, axes: Columns) -> None:
        cells = self.hardest_cells(axes)
        found, margins = self.margins(as_set(curve, len(cells[self.ratio])), cells)
        for message, margin in margins.items():
            for i in np.flatnonzero(margin < 0):
                values = {name: column[i] for name, column in cells.items()}
                raise InputError(message.format(found=found[i], **values))

    def leeway(self, curve: Curve, cell: Columns) -> list[float]:
        """Measure how far one cell is from each reason to refuse it, which applies below 0."""
        phases, shift = _sampled(curve)
        after_stimulus = cell["coupling"][0] * shift + (1 - phases) + ROUNDING
        # Most curves meet g = φ at the end of the cycle, which would hide every other phase.
        at_end = np.arcsinh(after_stimulus[-1] / ROUNDING)
        own = (each[0] for each in self.margins(as_set(curve, 1), cell)[1].values())
        return [np.min(after_stimulus[:-1] / (1 - phases[:-1])), at_end, *own]

    def evaluate(
        self, cells: Columns, curve: Curve | CurveSet | None, settings: Settings
    ) -> dict[str, Array]:
        assert curve is not None
        curves = as_set(curve, len(cells[self.ratio]))
        constants = self.constants(cells)
        results = self.allocate(len(constants.tau), settings)
        rigid = is_flat(curves) | (constants.coupling == 0)
        # The cells that step together share their schedule, and all or none have a delay.
        groups = 4 * (cells["transient"] * (MOST_STEPS + 1) + cells["iterations"])
        groups += 2 * (cells["tolerance"] > 0) + ((constants.lag > 0) & ~rigid)
        if (groups == groups[0]).all():
            self._iterate(cells, curves, rigid, results)
            results["regime"][:] = classify(results, cells[FLOOR.name], constants, curves)
            return results
        for group in np.unique(groups):
            chosen = groups == group
            own = {key: cells[key][chosen] for key in cells}
            for name, part in self.evaluate(own, curves.of_cells(chosen), settings).items():
                results[name][chosen] = part
        return results

    def _iterate(
        self, cells: Columns, curves: CurveSet, rigid: Array, results: dict[str, Array]
    ) -> None:
        """Fill `results`, but for `regime`, for one group of cells."""
        transient, iterations = int(cells["transient"][0]), int(cells["iterations"][0])
        phase, tolerance = np.array(cells["initial_phase"]), np.array(cells["tolerance"], float)
        schedule = make_schedule(transient, iterations, bool(tolerance[0]))
        tau, b, coupling, lag = map(np.array, self.constants(cells))
        order = np.argsort(curves.which, kind="stable")
        # A delay changes nothing where no sinus beat resets the focus.
        block = Block(tau, b, coupling, lag * ~rigid, phase, rigid, tolerance, order)
        unwanted = (each for each in (*nib_variables(0), NIB_STDERR) if each.name not in results)
        out = results | {v.name: np.zeros((len(tau), *v.cell_shape), v.dtype) for v in unwanted}
        filled = Results(*(out[name] for name in Results._fields))
        lanes = lanes_for(len(tau), len(np.unique(curves.which)))
        scratch = new_scratch(len(tau), lanes, schedule)
        run_block(block, new_tables(curves, lanes), schedule, scratch, filled)

    def seconds_per_cell(self, axes: Columns, settings: Settings) -> float:
        with np.errstate(divide="ignore"):
            needed = np.maximum(_USUAL_VARIANCE / axes["tolerance"] ** 2, _FEWEST_STEPS).mean()
        steps = float(axes["transient"].mean() + min(axes["iterations"].mean(), needed))
        return _SECONDS_PER_CELL + _SECONDS_PER_STEP * steps

    def scratch_bytes(self, axes: Columns, settings: Settings) -> int:
        return scratch_bytes(int(axes["iterations"].max()))


def is_rigid(curve: Curve, coupling: Array) -> Array:
    """Tell where the map only rotates the circle."""
    return np.asarray((coupling == 0) | _is_flat(curve))


@lru_cache(maxsize=32)
def _is_flat(curve: Curve) -> bool:
    return bool(is_flat(as_set(curve, 1))[0])


@lru_cache(maxsize=32)
def _sampled(curve: Curve) -> tuple[Array, Array]:
    """Return a fine grid of phases with g − 1 there, which a scan asks for at each cell."""
    phases = sample_phases(curve)
    return phases, curve.shift(phases)


class CircleMap(CircleModel):
    """The circle map of modulated parasystole takes one step for each sinus beat."""

    name, ratio = "map", "te_ts"
    shaping = ("te_ts", "theta_ts", "conduction_ts", "coupling")
    in_words = (
        "the circle map of modulated parasystole (Courtemanche et al. 1989, Eq. 1), in which each "
        "step is a sinus beat"
    )
    revision = 4
    changes = MappingProxyType(
        {
            2: "`regime` takes |λ| under 0.001 for 0, and calls no monotone map chaotic",
            3: "it adds `nib_stderr` and `steps`",
            4: _NEW_TABLE,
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

    def hardest_cells(self, axes: Columns) -> Columns:
        """Take the strongest coupling, the ends of t_E, and the longest delay as well as none."""
        delays, te_ts = axes["conduction_ts"], axes["te_ts"]
        pairs = [(0, te_ts.max())] * (delays.min() == 0).item()
        pairs += [(delays.max(), te_ts.max()), (delays.max(), te_ts.min())] * delays.any().item()
        delay, ratio = np.repeat(pairs, len(axes["theta_ts"]), axis=0).T
        return {
            "conduction_ts": delay,
            "te_ts": ratio,
            "theta_ts": np.tile(axes["theta_ts"], len(pairs)),
            "coupling": np.full(len(ratio), axes["coupling"].max()),
        }

    def margins(self, curves: CurveSet, cells: Columns) -> tuple[Array, dict[str, Array]]:
        delay, te_ts, theta_ts = (cells[name] for name in ("conduction_ts", "te_ts", "theta_ts"))
        found = survey(
            curves, cells["coupling"], (1 - theta_ts) / te_ts, (delay - theta_ts) / te_ts
        )
        # A phase pushed only a little below 0, as by curve A, is back above b a sinus beat later.
        invents = theta_ts / te_ts + ROUNDING - found["below_zero_since"]
        lingers = (1 - delay) / te_ts + ROUNDING - found["below_zero"]
        # A PVC that fires while a sinus beat is on its way in may be followed by this short cycle.
        too_soon = np.minimum(found["shortest_until"] * te_ts - np.nextafter(theta_ts, 1), 1)
        return found, {
            _INVENTS: np.where(delay == 0, invents, np.inf),
            _LINGERS: np.where(delay == 0, np.inf, lingers),
            _TOO_SOON: np.where(delay == 0, np.inf, too_soon),
        }

    def leeway(self, curve: Curve, cell: Columns) -> list[float]:
        delay = cell["conduction_ts"][0]
        after_stimulus, at_end, invents, *with_delay = super().leeway(curve, cell)
        return [after_stimulus, at_end, *([1 - delay, *with_delay] if delay else [invents])]


class ForcedOscillator(CircleModel):
    """The forced oscillator is reset by every stimulus."""

    name, ratio = "forced", "tau"
    shaping = ("tau", "coupling")
    in_words = (
        "the map of an oscillator that every stimulus resets, which is Eq. 1 of Courtemanche et "
        "al. 1989 with no blocked beat"
    )
    revision = 3
    changes = MappingProxyType(
        {2: "it adds `steps`", 3: f"a cycle on phase 0 has its least period, and {_NEW_TABLE}"}
    )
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

    def hardest_cells(self, axes: Columns) -> Columns:
        return {
            "tau": axes["tau"].min(keepdims=True),
            "coupling": axes["coupling"].max(keepdims=True),
        }

    def margins(self, curves: CurveSet, cells: Columns) -> tuple[Array, dict[str, Array]]:
        found = survey(curves, cells["coupling"])
        return found, {_STAYS_BELOW_ZERO: cells["tau"] + ROUNDING - found["below_zero"]}


MAP, FORCED = CircleMap(), ForcedOscillator()
CIRCLE_MODELS: dict[str, CircleModel] = {model.name: model for model in (MAP, FORCED)}
