"""The circle map as a model that can be swept."""

import numpy as np

from parasweep.core.model import Columns, Model, Settings, Variable
from parasweep.core.nib_kernels import nib_variables
from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import COUPLING, ROUNDING, Curve, sample_phases
from parasweep.core.prc_lookup import tabulate
from parasweep.errors import InputError
from parasweep.models.circle.kernel import LANES, Block, make_schedule, new_scratch, run_block
from parasweep.models.circle.summary import ORBIT_VARIABLES, Results

MOST_STEPS = 10**8
_SECONDS_PER_STEP = 0.6e-9  # Of the nominal steps, on a mix of curves, after early stopping.
_SECONDS_PER_CELL = 2e-6  # Reporting and storing it.


class CircleMap(Model[Settings]):
    name = "map"
    takes_prc = True
    stored_bytes_per_cell = 25
    parameters = (
        Parameter(
            "transient", "steps discarded", 1000, at_least=0, at_most=MOST_STEPS, integer=True
        ),
        Parameter(
            "iterations", "steps counted", 20000, at_least=1, at_most=MOST_STEPS, integer=True
        ),
        COUPLING,
        Parameter(
            "initial_phase",
            "phase of the first sinus beat",
            0.1,
            symbol=r"$\phi_0$",
            at_least=0,
            below=1,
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
        return (*nib_variables(settings.nib_max), *ORBIT_VARIABLES)

    def evaluate(self, cells: Columns, curve: Curve | None, settings: Settings) -> dict[str, Array]:
        assert curve is not None
        count = len(cells["te_ts"])
        budgets = cells["transient"] * (MOST_STEPS + 1) + cells["iterations"]
        results = self.allocate(count, settings)
        if (budgets == budgets[0]).all():
            iterate(cells, curve, results)
            return results
        for budget in np.unique(budgets):
            chosen = budgets == budget
            part = self.evaluate({key: cells[key][chosen] for key in cells}, curve, settings)
            for name, values in part.items():
                results[name][chosen] = values
        return results

    def seconds_per_cell(self, axes: Columns, settings: Settings) -> float:
        steps = float(axes["transient"].mean() + axes["iterations"].mean())
        return _SECONDS_PER_CELL + _SECONDS_PER_STEP * steps

    def scratch_bytes(self, axes: Columns, settings: Settings) -> int:
        return (LANES + 2) * int(axes["iterations"].max()) // 8

    def check_prc(self, curve: Curve, axes: Columns) -> None:
        """Refuse a delay that leaves the next phase below b, where Eq. 1 would invent a beat.

        A phase pushed only a little below 0, as by curve A, is back above b a sinus beat later,
        and Eq. 1 is exact. The longest t_E and the strongest coupling are the worst case.
        """
        te_ts, coupling, theta_ts = axes["te_ts"].max(), axes["coupling"].max(), axes["theta_ts"]
        phases = sample_phases(curve)
        below_zero = coupling * curve.shift(phases) - phases
        worst_from = np.maximum.accumulate(below_zero[::-1])[::-1]
        b = (1 - theta_ts) / te_ts
        worst = np.maximum(worst_from[np.searchsorted(phases, b)], coupling * curve.shift(b) - b)
        invents = worst > theta_ts / te_ts + ROUNDING
        if invents.any():
            raise InputError(
                f"the curve pushes the phase below 0 (g > 1 + φ) by {worst[invents][0]:.3g}, so "
                f"the map would invent beats at te_ts {te_ts:g}, theta_ts "
                f"{theta_ts[invents][0]:g}, coupling {coupling:g}. Weaken or postpone its delay, "
                "or use the model `parasystole`, which follows such a curve exactly"
            )


def iterate(cells: Columns, curve: Curve, results: dict[str, Array]) -> int:
    """Fill `results` for cells that share their step counts, and return the steps taken."""
    schedule = make_schedule(int(cells["transient"][0]), int(cells["iterations"][0]))
    tau = 1 / cells["te_ts"]
    block = Block(
        tau=tau,
        b=tau * (1 - cells["theta_ts"]),
        coupling=np.array(cells["coupling"]),
        phase=np.array(cells["initial_phase"]),
        rigid=(cells["coupling"] == 0) | (not curve.shift(sample_phases(curve)).any()),
    )
    scratch = new_scratch(len(tau), schedule)
    return run_block(block, tabulate(curve), schedule, scratch, Results(**results))


MAP = CircleMap()
