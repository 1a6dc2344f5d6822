"""`parasweep.orbit`: one cell of the circle map in full, and a line of cells through it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import xarray as xr

from parasweep.core.beats import BeatSeries, Kind
from parasweep.core.model import taking_parameters_of
from parasweep.core.nib import Rules, Transitions, commonest, judge_rules, nib_sequence
from parasweep.core.parameters import Array, Axis, Parameter, check_counts, given_only, one_value
from parasweep.core.prc_input import Prc
from parasweep.cubes.spec import Spec, resolve_sweep, without_resamples
from parasweep.errors import InputError
from parasweep.models.circle.model import CIRCLE_MODELS, FORCED, CircleModel
from parasweep.orbits.scan import Scan, scan_through
from parasweep.orbits.trajectory import check_steps, constants, evaluate_one, events, follow
from parasweep.orbits.words import finite, in_rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from parasweep.orbits.zone import Zone


SINUS_PERIOD = Parameter(
    "ts", "sinus period, which only scales the beats' times", 1.0, "s", above=0, at_most=100
)


@taking_parameters_of(CIRCLE_MODELS.values())
def orbit(
    model: str = "map",
    *,
    prc: Prc | None = None,
    te_ts: float | None = None,
    theta_ts: float | None = None,
    nib_max: int | None = None,
    ts: float = 1.0,
    **keys: Any,
) -> Orbit:
    """Follow one cell of the circle map, or of the forced oscillator, beat by beat.

    Parameters
    ----------
    model : str
        "map" or "forced". For the beat-by-beat models, use `simulate`.
    prc : str or dict
        The phase response curve: "pure", "A" to "E", "weak", "strong" or "record4", or a
        definition such as ``{"family": "B", "S": 0.6}`` or ``{"measured": "points.csv"}``,
        or a function g(phase).
    nib_max : int
        As in a sweep. An orbit's own NIB values have no cap.
    ts : float
        The sinus period in seconds, which only scales the times of the beats.
    {parameters}

    Returns
    -------
    Orbit

    Examples
    --------
    >>> found = parasweep.orbit(prc="B", te_ts=1 / 0.544, theta_ts=0.4)
    >>> found.regime, found.cycle_sinus, found.cycle_ectopic, found.nib_prob
    ('entrained', 7, 4, {6: 1.0})
    """
    if model not in list(CIRCLE_MODELS):
        raise InputError(
            f"model: orbit follows the models map and forced, not {model!r}. "
            "For one cell of a beat-by-beat model, use simulate"
        )
    ts = one_value(SINUS_PERIOD, ts)
    keys = given_only(prc=prc, te_ts=te_ts, theta_ts=theta_ts, nib_max=nib_max, **keys)
    return Orbit(resolve_sweep({"model": CIRCLE_MODELS[model], **keys}), ts)


class Orbit:
    """One cell. What has the name of a cube's variable has its value, with labels as names.

    `phases`, `blocked`, `nib` and `beats` are the steps that follow the transient. The
    statistics are those of the cycle if the orbit reaches one, and else of those steps.

    In the forced oscillator, a stimulus stands for a sinus beat and a discharge for an ectopic
    one. None is blocked, so there is no NIB, and `rhythm` is empty.

    To watch the approach from `initial_phase`, give ``transient=0``. An orbit takes up to
    10,000,000 steps, the transient included.
    """

    def __init__(self, spec: Spec, ts: float) -> None:
        self._with_resamples, spec = spec.config, without_resamples(spec)
        cells, curve = spec.single_cell()
        assert curve is not None and isinstance(spec.model, CircleModel)
        check_steps(cells["transient"], cells["iterations"])
        values = evaluate_one(spec.model, cells, curve, spec.settings)
        labels = {each.name: each.labels for each in spec.variables}

        self.config: dict[str, Any] = spec.config
        """Every key, resolved: `orbit(**config)` and `sweep(**config)` give this cell again."""
        self.ts = ts
        self._curve, self._cell = curve, constants(spec.model, values, curve)
        self._is_forced = spec.model is FORCED
        self._trajectory, self._turn = follow(values, curve, self._cell)

        self.regime: str = labels["regime"][values["regime"]]
        self.rhythm: str = "" if self._is_forced else labels["rhythm"][values["rhythm"]]
        self.cycle_sinus = int(values["cycle_sinus"])
        self.cycle_ectopic = int(values["cycle_ectopic"])
        self.rotation = float(values["rotation"])
        self.ectopic_fraction = float(values.get("ectopic_fraction", self.rotation))
        self.lyapunov = float(values["lyapunov"])
        self.lyapunov_stderr = float(values["lyapunov_stderr"])
        self.obeys_rules = bool(values.get("obeys_rules"))

        self.phases: Array = self._trajectory.phases
        """The phase of each sinus beat in the ectopic cycle."""
        self.blocked: Array = self._trajectory.blocked
        """Whether each follows an ectopic beat. With no delay, that is where φ < b."""
        self.cycle: Array = self._turn.phases
        """The N phases of the cycle, in order; empty with no cycle."""
        self.nib: Array = nib_sequence(self._trajectory.pvcs)
        """The number of conducted sinus beats between each ectopic beat and the next."""

    @cached_property
    def _typical_nib(self) -> Array:
        return nib_sequence(self._turn.pvcs, cyclic=True) if self.cycle_sinus else self.nib

    @cached_property
    def nib_prob(self) -> dict[int, float]:
        """The probability of each NIB that occurs, in rising order and with no cap."""
        values, counts = np.unique(self._typical_nib, return_counts=True)
        return dict(zip(values.tolist(), (counts / counts.sum()).tolist(), strict=True))

    @cached_property
    def _transitions(self) -> Transitions:
        return Transitions.of_sequence(self._typical_nib, cyclic=self.cycle_sinus > 0)

    @cached_property
    def transitions(self) -> xr.DataArray:
        """The probability that `next_nib` follows `nib`."""
        return self._transitions.labelled()

    @cached_property
    def rules(self) -> Rules:
        """The four rules of pure parasystole."""
        return judge_rules(self._transitions)

    @cached_property
    def beats(self) -> BeatSeries:
        """The beats, concealed and blocked ones included. The first sinus beat falls at `ts`."""
        time, kind = events(self._trajectory, self._cell)
        return BeatSeries(
            time * self.ts, kind, self.config["model"], {"orbit": self.config | {"ts": self.ts}}
        )

    def along(self, name: str, values: Axis, keep: int = 200, follow: bool = False) -> Scan:
        """Make an axis of one parameter, and hold the others.

        A scan takes up to 20,000 values, and keeps up to 10,000,000 phases.

        Parameters
        ----------
        name : str
            A parameter of the map or of the PRC's family.
        values : list, array or dict
            A dict is a range, such as ``{"start": 1, "stop": 4, "num": 601}``.
        keep : int
            How many of each cell's last phases to keep.
        follow : bool
            Whether each value starts from where the one before ended, as in a slow ramp. The ramp
            then also runs back, so that hysteresis shows. Otherwise every value starts from
            `initial_phase`, as the first one always does.

        Returns
        -------
        Scan

        Examples
        --------
        >>> parasweep.orbit(prc="B", te_ts=2, theta_ts=0.4).along("te_ts", [1.5, 2, 2.5])
        <Scan: 3 values of te_ts, from 1.5 to 2.5>
        """
        return scan_through(self.config, name, values, keep, follow)

    # The exact answers import their modules late, so that only they pay for SciPy's root finders.

    def cycles(self, max_period: int) -> pd.DataFrame:
        """Find all cycles of this cell, stable or not, wherever the orbit itself has gone.

        Parameters
        ----------
        max_period : int
            The most sinus beats in a cycle, up to 32.

        Returns
        -------
        pandas.DataFrame
            A row for each cycle, shortest first. It has the numbers of `sinus` beats and `ectopic`
            discharges, the `multiplier`, the `phases` and the `nib` values in turn, and whether it
            is `stable`. If the list may be incomplete, a warning and ``attrs["note"]`` say why, and
            ``attrs["complete"]`` is false.

        Examples
        --------
        >>> found = parasweep.orbit(prc="B", te_ts=2.2, theta_ts=0.1).cycles(2)
        >>> found["nib"].tolist(), found["multiplier"].round(2).tolist()
        ([(1,), (1,)], [1.73, 0.58])
        """
        from parasweep.orbits.exact import cycles_of

        return cycles_of(self.config, max_period)

    def limits(self, name: str) -> pd.DataFrame:
        """Find both ends of this orbit's cycle along one parameter, and how it ends at each.

        The orbit must be on a stable cycle of up to 500 beats. Otherwise an error says what it is.

        Parameters
        ----------
        name : str
            A parameter of the map or of the PRC's family.

        Returns
        -------
        pandas.DataFrame
            The lower and the upper end, each with its `value`, its `kind`, the `multiplier` there
            and its `cause` in words. `kind` is "fold", "period_doubling", "border_collision" or
            "bound". A measured curve with resamples adds a 95 % band from `low` to `high`, and the
            `share` of the resamples that have the cycle.

        Examples
        --------
        >>> ends = parasweep.orbit(prc="B", te_ts=2.2, theta_ts=0.1).limits("te_ts")
        >>> ends["value"].round(8).tolist(), ends["kind"].tolist()
        ([2.09686058, 2.28375642], ['border_collision', 'fold'])
        """
        from parasweep.orbits.exact import limits_of

        return limits_of(self._with_resamples, self.regime, self._turn, name)

    def zone(self, x: str, y: str) -> Zone:
        """Follow the whole outline of this orbit's zone in a plane, where its cycle is stable.

        The orbit must be on a stable cycle of up to 500 beats. Otherwise an error says what it is.

        Parameters
        ----------
        x, y : str
            Two parameters of the map or of the PRC's family.

        Returns
        -------
        Zone

        Examples
        --------
        >>> print(parasweep.orbit(prc="B", te_ts=2.2, theta_ts=0.1).zone("te_ts", "theta_ts"))
        bigeminy in the plane of te_ts and theta_ts
          from (2.28376, 0.437918) to (2, 0): a beat meets the refractory period
          from (2, 0) to (2.28376, 0): the end of the range
          from (2.28376, 0) to (2.28376, 0.437918): fold
        """
        from parasweep.orbits.exact import zone_of

        return zone_of(self._with_resamples, self.regime, self._turn, x, y)

    def attractors(self) -> pd.DataFrame:
        """Find every attractor of this cell, whether a cycle or not, and where orbits end on it.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its `regime`, `rhythm`, `sinus`, `ectopic`, `nib` and `lyapunov`.
            Its `basin` holds the intervals of `initial_phase` that lead to it, and `share` is their
            total length. The largest comes first. `attrs` is as for `cycles`.

        Examples
        --------
        >>> found = parasweep.orbit(prc="B", te_ts=1.594, theta_ts=0.3).attractors()
        >>> len(found), round(float(found["share"].sum()), 9)
        (2, 1.0)
        """
        from parasweep.orbits.exact import attractors_of

        return attractors_of(self.config)

    def to_dict(self) -> dict[str, Any]:
        """Return all but `blocked` as JSON values. An exponent of −∞ is the text "-inf"."""
        return as_json(self)

    def __repr__(self) -> str:
        return describe(self)

    # The plots import their modules late, so that only they pay for matplotlib.

    @overload
    def plot(self, ax: None = None) -> Figure: ...
    @overload
    def plot(self, ax: Axes) -> Axes: ...
    def plot(self, ax: Axes | None = None) -> Figure | Axes:
        """Draw the PRC, cobweb, transitions and ECG strip, or on `ax` the cobweb alone."""
        from parasweep.plotting.style import open_figure

        return overview(self, open_figure()) if ax is None else self.plot_cobweb(ax)

    def plot_cobweb(self, ax: Axes | None = None, steps: int = 30, points: int = 500) -> Axes:
        """Draw Eq. 1, with lines along the first `steps` and dots at the first `points`."""
        from parasweep.orbits.figures import draw_cobweb

        check_counts(0, steps=steps, points=points)
        trajectory = self._trajectory.part(0, max(steps, points) + 1)
        return draw_cobweb(ax, self._curve, self._cell, trajectory, steps)

    def plot_prc(self, ax: Axes | None = None, points: int = 500) -> Axes:
        """Draw g(φ) at this coupling, with a dot for each conducted beat of the first `points`.

        Sinus beats are blocked in the shaded band. A conduction delay moves the band and the dots.
        """
        from parasweep.orbits.figures import draw_prc

        check_counts(0, points=points)
        return draw_prc(ax, self._curve, self._cell, self._trajectory.part(0, points))

    def plot_ecg(
        self, ax: Axes | None = None, beats: int = 60, start: int = 0, hidden: bool = False
    ) -> Axes:
        """Draw a simplified ECG of `beats` sinus periods, from period `start`.

        `hidden` adds the refractory times and the beats that no ECG shows.
        """
        from parasweep.orbits.figures import draw_ecg, draw_stimuli

        check_counts(0, beats=beats, start=start)
        trajectory = self._trajectory.part(start, beats)
        if not len(trajectory.phases):
            raise InputError(
                f"start {start} and beats {beats} take in none of the {len(self.phases):,} beats"
            )
        time, kind = events(trajectory, self._cell)
        if self._is_forced:
            return draw_stimuli(ax, start + time, kind)
        return draw_ecg(ax, start + time, kind, self.config["theta_ts"] if hidden else None)

    def plot_transitions(self, ax: Axes | None = None) -> Axes:
        """Draw the transition matrix, of the eight commonest NIB values at most."""
        from parasweep.orbits.figures import draw_transitions

        return draw_transitions(ax, self.transitions, commonest(self.nib_prob, 8))


def overview(orbit: Orbit, figure: Figure) -> Figure:
    """Fill a figure with all plots of an orbit."""
    from parasweep.orbits.figures import overview_panels
    from parasweep.plotting.style import journal_style

    dynamics = f"{orbit.regime}, {ratio(orbit)}, λ = {exponent(orbit).replace('-', '−')}"
    with journal_style():
        panels = overview_panels(figure, not orbit._is_forced, f"{setting(orbit)}: {dynamics}")
        orbit.plot_prc(panels["p"])
        orbit.plot_cobweb(panels["c"]).set_aspect("auto")
        orbit.plot_ecg(panels["e"], hidden=True)
        if "t" in panels:
            orbit.plot_transitions(panels["t"]).set_title("Transition probability", size=8)
            figure.legend(loc="outside lower center", ncols=4)
    return figure


# An orbit in words, and as JSON.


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
    """Write the cycle as N:M, without reducing it."""
    return f"{orbit.cycle_sinus}:{orbit.cycle_ectopic}" if orbit.cycle_sinus else "no cycle"


def exponent(orbit: Orbit) -> str:
    """Write λ to the first digit of its standard error where it has one."""
    if not orbit.lyapunov_stderr > 0:
        return f"{orbit.lyapunov:.3g}"
    decimals = int(np.clip(-math.floor(math.log10(orbit.lyapunov_stderr)), 1, 9))
    return f"{orbit.lyapunov:.{decimals}f} ± {orbit.lyapunov_stderr:.{decimals}f}"


def main_parameters(orbit: Orbit) -> list[str]:
    """List the parameters that name the cell, in words and in a figure's title."""
    names = ["tau"] if orbit._is_forced else ["te_ts", "theta_ts"]
    return names + ["conduction_ts"] * bool(orbit.config.get("conduction_ts"))


def setting(orbit: Orbit) -> str:
    """Name the cell for the title of a figure."""
    config = orbit.config
    coupling = "" if config["coupling"] == 1 else f" × {config['coupling']:g}"
    symbols = {each.name: each.symbol for each in CIRCLE_MODELS[config["model"]].parameters}
    values = (f"{symbols[name]} = {config[name]:g}" for name in main_parameters(orbit))
    return ", ".join([f"PRC {config['prc']['name']}{coupling}", *values])


def describe(orbit: Orbit) -> str:
    config, step = orbit.config, "stimulus" if orbit._is_forced else "sinus beat"
    keys = [*main_parameters(orbit), "coupling", "initial_phase"]
    place = [f"prc {config['prc']['name']}", *(f"{key} {config[key]:.8g}" for key in keys)]
    rows = {
        "Cell": [", ".join(place)],
        "Regime": [f"{orbit.regime}, {ratio(orbit)}"],
        "Rhythm": [orbit.rhythm.replace("_", " ")],
        "Liapunov": [f"{exponent(orbit)} nats per {step}"],
        "Discharges": [
            f"{orbit.rotation:.6g} per sinus beat, of which {orbit.ectopic_fraction:.6g} expressed"
        ],
        "Phases": [_listed((f"{phase:.4f}" for phase in orbit.phases[: _SHOWN + 1]), _SHOWN)],
        "NIB sequence": [_listed(map(str, orbit.nib[:21]), 20)],
    }
    if orbit._is_forced:
        rows["Discharges"] = [f"{orbit.rotation:.6g} per stimulus"]
        del rows["Rhythm"], rows["NIB sequence"]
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
    return in_rows(rows)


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
        **{name: finite(getattr(orbit, name)) for name in _SCALARS},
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
