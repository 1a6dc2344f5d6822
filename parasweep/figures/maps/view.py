"""Which two axes of a sweep its maps show, and where the others are held."""

from dataclasses import dataclass

import numpy as np

from parasweep.config.figures import DEFAULT_THETA_TS, FigureSettings
from parasweep.cubes.axes import number
from parasweep.cubes.spec import Spec
from parasweep.errors import InputError, located, unknown

# The papers plot against the heart rate.
HORIZONTAL = ("te_ts", "ts")

Selection = dict[str, int]
"""An index along each dimension that is held."""


@dataclass(frozen=True)
class View:
    axes: tuple[str, ...]
    """Horizontal, then vertical. Fewer than two if the sweep has no more."""
    held: Selection
    lines: list[Selection]
    """The panels of the NIB plot, each of which leaves only the horizontal axis."""


def choose_view(spec: Spec, settings: FigureSettings) -> View:
    sizes = {name: len(spec.values[name]) for name in spec.dims if name != "prc"}
    with located("at"):
        given = {name: _given_index(spec, name, value) for name, value in settings.at.items()}
    with located("axes"):
        axes = _choose_axes(sizes, settings)
    refractory = []
    if "theta_ts" in sizes and "theta_ts" not in (*axes[:1], *given):
        with located("theta_ts"):
            refractory = _refractory_indices(spec, settings.theta_ts)

    chosen = {"theta_ts": refractory[0], **given} if refractory else given
    held = {name: chosen.get(name, _usual_index(spec, name)) for name in sizes}
    lines = [{name: index for name, index in held.items() if name not in axes[:1]}]
    if refractory:
        lines = [lines[0] | {"theta_ts": index} for index in refractory]
    elif len(axes) == 2 and axes[1] not in given:
        order = _in_order(spec, axes[1])
        ends_and_middle = dict.fromkeys([order[0], order[len(order) // 2], order[-1]])
        lines = [lines[0] | {axes[1]: index} for index in ends_and_middle]
    return View(axes, {name: held[name] for name in held if name not in axes}, lines)


def horizontal_first(sizes: dict[str, int]) -> tuple[str, ...]:
    return tuple(sorted(sizes, key=lambda name: (name not in HORIZONTAL, -sizes[name])))


def _choose_axes(sizes: dict[str, int], settings: FigureSettings) -> tuple[str, ...]:
    swept = [name for name, size in sizes.items() if size > 1]
    for name in settings.axes:
        if name not in swept:
            raise unknown("axis", name, swept)
    if len(set(settings.axes)) < len(settings.axes):
        raise InputError("name two different axes")
    if settings.axes:
        return tuple(settings.axes)
    # Of axes that are equally long, a model lists the more interesting last.
    free = [name for name in reversed(swept) if name not in settings.at]
    longest = sorted(free, key=lambda name: (name == "seed", -sizes[name]))[:2]
    return horizontal_first({name: sizes[name] for name in swept if name in longest})


def _given_index(spec: Spec, name: str, value: float | str) -> int:
    valid = [each for each in spec.dims if each != "prc"]
    if name not in valid:
        raise unknown("axis", name, valid)
    with located(name):
        if not spec.parameters[name].choices:
            return _index_within(spec, name, number(value))
        choices: list[str] = spec.values[name].tolist()
        if value not in choices:
            raise unknown("choice", value, choices)
        return choices.index(str(value))


def _refractory_indices(spec: Spec, wanted: list[float]) -> list[int]:
    if wanted == [DEFAULT_THETA_TS]:  # The default has to suit every sweep.
        return [_nearest(spec, "theta_ts", DEFAULT_THETA_TS)]
    return list(dict.fromkeys(_index_within(spec, "theta_ts", value) for value in wanted))


def _usual_index(spec: Spec, name: str) -> int:
    values, default = spec.values[name], spec.parameters[name].default
    if isinstance(default, str):
        return int(np.argmax(values == default))
    if default is not None and values.min() <= default <= values.max():
        return _nearest(spec, name, default)
    return _in_order(spec, name)[len(values) // 2]


def _index_within(spec: Spec, name: str, value: float) -> int:
    low, high = spec.values[name].min(), spec.values[name].max()
    if not low <= value <= high:
        raise InputError(f"{value:g} is off the sweep's axis, which runs from {low:g} to {high:g}")
    return _nearest(spec, name, value)


def _nearest(spec: Spec, name: str, value: float) -> int:
    return int(np.abs(spec.values[name] - value).argmin())


def _in_order(spec: Spec, name: str) -> list[int]:
    order: list[int] = np.argsort(spec.values[name]).tolist()
    return order
