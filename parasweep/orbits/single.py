"""`parasweep.orbit`: one cell of the circle map, with all that a cube leaves out."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from parasweep.cubes.axes import number
from parasweep.cubes.spec import Spec, resolve_sweep
from parasweep.errors import InputError, located
from parasweep.models.base import Array, Parameter
from parasweep.models.beats import BeatSeries
from parasweep.orbits.account import account, as_json
from parasweep.orbits.events import events
from parasweep.orbits.scan import Scan, scan_through
from parasweep.orbits.sequence import Rules, commonest, judge_rules, nib_sequence, transition_matrix
from parasweep.orbits.track import check_counts, check_steps, constants, evaluate_one, follow

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SINUS_PERIOD = Parameter(
    "ts", "sinus period, which only scales the beats' times", 1.0, "s", above=0, at_most=100
)


def orbit(model: str = "map", *, ts: float = 1.0, **keys: Any) -> Orbit:
    """Follow one cell of the circle map.

    The keys are those of a sweep, with one value each. `ts` is the sinus period in seconds, and
    only scales the times of the beats.

        orbit(prc="B", te_ts=1 / 0.544, theta_ts=0.4)
    """
    if model != "map":
        raise InputError(
            f"model: orbit follows the model map, not {model!r}. "
            "For one cell of a beat-by-beat model, use simulate"
        )
    with located("ts"):
        ts = number(ts)
        SINUS_PERIOD.check(np.array([ts]))
    return Orbit(resolve_sweep(keys), ts)


class Orbit:
    """One cell. What has the name of a cube's variable has its value, with labels as names.

    `phases`, `blocked`, `nib` and `beats` are the steps that follow the transient. The
    statistics are those of the cycle if the orbit reaches one, and else of those steps.
    """

    def __init__(self, spec: Spec, ts: float) -> None:
        cells, curve = spec.single_cell()
        assert curve is not None
        check_steps(cells["transient"], cells["iterations"])
        values = evaluate_one(cells, curve, spec.settings)
        labels = {each.name: each.labels for each in spec.variables}

        self.config: dict[str, Any] = spec.config
        """Every key, resolved: `orbit(**config)` and `sweep(**config)` give this cell again."""
        self.ts = ts
        self._curve, self._cell = curve, constants(values)
        self._track, self._turn = follow(values, curve)

        self.regime: str = labels["regime"][values["regime"]]
        self.rhythm: str = labels["rhythm"][values["rhythm"]]
        self.cycle_sinus = int(values["cycle_sinus"])
        self.cycle_ectopic = int(values["cycle_ectopic"])
        self.rotation = float(values["rotation"])
        self.ectopic_fraction = float(values["ectopic_fraction"])
        self.lyapunov = float(values["lyapunov"])
        self.lyapunov_stderr = float(values["lyapunov_stderr"])
        self.obeys_rules = bool(values["obeys_rules"])

        self.phases: Array = self._track.phases
        """The phase of each sinus beat in the ectopic cycle."""
        self.blocked: Array = self._track.blocked
        """Whether each follows an ectopic beat: φ < b."""
        self.cycle: Array = self._turn.phases
        """The N phases of the cycle, in order; empty with no cycle."""
        self.nib: Array = nib_sequence(self.blocked)
        """The number of conducted sinus beats between each ectopic beat and the next."""

    @cached_property
    def _typical_nib(self) -> Array:
        return nib_sequence(self._turn.blocked, cyclic=True) if self.cycle_sinus else self.nib

    @cached_property
    def nib_prob(self) -> dict[int, float]:
        """The probability of each NIB that occurs, in rising order and with no cap."""
        values, counts = np.unique(self._typical_nib, return_counts=True)
        return dict(zip(values.tolist(), (counts / counts.sum()).tolist(), strict=True))

    @cached_property
    def transitions(self) -> xr.DataArray:
        """The probability that `next_nib` follows `nib`."""
        return transition_matrix(self._typical_nib, cyclic=self.cycle_sinus > 0)

    @cached_property
    def rules(self) -> Rules:
        """The four rules of pure parasystole."""
        return judge_rules(self.transitions)

    @cached_property
    def beats(self) -> BeatSeries:
        """With the concealed and blocked ones. The first sinus beat falls at `ts`."""
        time, kind = events(self._track, self._cell.tau)
        return BeatSeries(time * self.ts, kind, "map", {"orbit": self.config | {"ts": self.ts}})

    def along(self, name: str, values: Any, keep: int = 200) -> Scan:
        """Make an axis of one parameter, which may be the PRC's, and hold the others.

        `values` is a list, an array or a range such as `{"start": 1, "stop": 4, "num": 601}`.
        The last `keep` phases of each cell are kept.
        """
        return scan_through(self.config, name, values, keep)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain JSON values."""
        return as_json(self)

    def __repr__(self) -> str:
        return account(self)

    # The plots import their modules late, so that only they pay for matplotlib.

    def plot(self) -> Figure:
        """The PRC, the cobweb, the transition matrix and the ECG strip in one figure."""
        from parasweep.figures.orbits.canvas import open_figure
        from parasweep.figures.orbits.pages import overview

        return overview(self, open_figure())

    def plot_cobweb(self, ax: Axes | None = None, steps: int = 30, points: int = 500) -> Axes:
        """Eq. 1, with lines along the first `steps` and a dot at each of the first `points`."""
        from parasweep.figures.orbits.circle import draw_cobweb

        check_counts(steps=steps, points=points)
        track = self._track.part(0, max(steps, points) + 1)
        return draw_cobweb(ax, self._curve, self._cell, track, steps)

    def plot_prc(self, ax: Axes | None = None, points: int = 500) -> Axes:
        """g(φ) at this coupling, with a dot for each conducted beat of the first `points`."""
        from parasweep.figures.orbits.circle import draw_prc

        check_counts(points=points)
        return draw_prc(ax, self._curve, self._cell, self._track.part(0, points))

    def plot_ecg(
        self, ax: Axes | None = None, beats: int = 60, start: int = 0, hidden: bool = False
    ) -> Axes:
        """A simplified ECG of `beats` sinus periods, from period `start`.

        `hidden` adds the refractory times and the beats that no ECG shows.
        """
        from parasweep.figures.orbits.strip import draw_ecg

        check_counts(beats=beats, start=start)
        track = self._track.part(start, beats)
        if not len(track.phases):
            raise InputError(
                f"start {start} and beats {beats} take in none of the {len(self.phases):,} beats"
            )
        time, kind = events(track, self._cell.tau)
        return draw_ecg(ax, start + time, kind, self.config["theta_ts"] if hidden else None)

    def plot_transitions(self, ax: Axes | None = None) -> Axes:
        """The transition matrix, of the eight commonest NIB values at most."""
        from parasweep.figures.orbits.transitions import draw_transitions

        return draw_transitions(ax, self.transitions, commonest(self.nib_prob, 8))
