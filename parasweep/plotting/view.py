"""Which part of a sweep its maps show, and the files that they will be.

All this is known before the cube exists, and needs no matplotlib.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from parasweep._io.settings import as_list
from parasweep.core.model import Variable
from parasweep.core.nib_kernels import nib_variables
from parasweep.core.parameters import check_keys, number
from parasweep.core.prc_input import RESAMPLE
from parasweep.cubes.sampling import SALTELLI
from parasweep.cubes.spec import Spec
from parasweep.cubes.variables import SAMPLE
from parasweep.errors import InputError, located, unknown

DEFAULT_THETA_TS = 0.6
MOST_PANELS = 6
MOST_OUTLINED = 16
"""The zones of cycles up to this period can be outlined."""


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {value!r}")
    return value


Number = Annotated[float, BeforeValidator(_not_yes_or_no)]
Refractory = Annotated[Number, Field(ge=0, lt=1)]


class FigureSettings(BaseModel):
    """Changing these redraws the figures, and recomputes no cube."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    theta_ts: Annotated[list[Refractory], BeforeValidator(as_list)] = Field(
        [DEFAULT_THETA_TS],
        min_length=1,
        max_length=MOST_PANELS,
        description="θ/t_S of up to six panels of the NIB plot, if `theta_ts` is swept. Maps with "
        "no θ/t_S axis are drawn at the first. Where the plane lacks θ/t_S, the panels are at the "
        "ends and the middle of its vertical axis.",
    )
    axes: Annotated[list[str], BeforeValidator(as_list)] = Field(
        [],
        max_length=2,
        description="The maps' horizontal and vertical axis. By default they are the two longest, "
        "with `seed` last and never `resample`, and `te_ts`, `ts` or `tau` is horizontal. A "
        "sampled sweep has no maps, and holds all of its axes.",
    )
    at: dict[str, Number | str] = Field(
        {},
        description="Values at which other axes are held. By default, the parameter's own "
        "default if the axis spans it, and otherwise the middle of the axis. The nearest value is "
        "taken, and one beyond the ends of its axis is refused.",
    )
    outlines: Annotated[int, BeforeValidator(number)] = Field(
        0,
        ge=0,
        le=MOST_OUTLINED,
        description="The longest period whose zones get exact outlines on the zone map and the "
        "entrainment map, or 0 for none. Only `map` and `forced` have them.",
    )


# The papers plot against the heart rate.
HORIZONTAL = ("te_ts", "ts", "tau")

Selection = dict[str, int]
"""A selection has an index along each dimension that is held."""


@dataclass(frozen=True)
class View:
    axes: tuple[str, ...]
    """The horizontal axis comes first. There are fewer than two if the sweep has no more."""
    held: Selection
    lines: list[Selection]
    """Each panel of a NIB plot or a staircase holds all axes but the horizontal one."""


def choose_view(spec: Spec, settings: FigureSettings) -> View:
    unheld = ("prc", *[SAMPLE] * bool(spec.samples))
    sizes = {name: len(spec.values[name]) for name in spec.dims if name not in unheld}
    with located("at"):
        check_keys(settings.at, sizes, "axis")
        given = {name: _given_index(spec, name, value) for name, value in settings.at.items()}
    with located("axes"):
        axes = (SAMPLE,) if spec.samples else _choose_axes(sizes, settings)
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


def cell_keys(spec: Spec, cell: Selection, sample: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Give the model, parameters and curve of one cell. A fit keeps its resamples with it."""
    keys = {name: values[cell.get(name, 0)].item() for name, values in spec.axes.items()}
    keys |= {name: value for name, value in sample.items() if name not in spec.sampled_curve}
    of_curve = {name: sample[name] for name in spec.sampled_curve}
    curve = spec.definition_at(tuple(cell[name] for name in spec.curve_dims), of_curve)
    whole = spec.curves[of_curve.get("prc") or spec.values["prc"].item(cell.get("prc", 0))]
    if "fitted" in whole and not cell.get(RESAMPLE.name):
        curve = {"fitted": whole["fitted"]}
    return {"model": spec.model.name, "prc": curve, **keys}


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
    free = [name for name in reversed(swept) if name not in (*settings.at, RESAMPLE.name)]
    longest = sorted(free, key=lambda name: (name == "seed", -sizes[name]))[:2]
    return horizontal_first({name: sizes[name] for name in swept if name in longest})


def _given_index(spec: Spec, name: str, value: float | str) -> int:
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


WHOLE_SWEEP = "all"
NOTE = "note"
# Each kind of figure, with the variables that a model must have for it.
KINDS = {
    "zones": ("nib_top", "nib_prob", "nib_distinct", "rhythm"),
    "nib": ("nib_prob", "rhythm"),
    "lyapunov": ("lyapunov",),
    "entrainment": ("regime", "cycle_sinus", "cycle_ectopic"),
    "staircase": ("rotation", "regime", "cycle_sinus", "cycle_ectopic"),
    "certainty": ("certainty",),  # A query adds each of these two to the cube.
    "match": ("distance",),
}
USUAL_KINDS = ("zones", "nib", "lyapunov", "entrainment")
_OF_ZONES = {each.name for each in nib_variables(0)} - {"ectopic_fraction"}
"""The zones stand for these variables, so they get no figures of their own."""
LINES = ("nib", "staircase")
"""These kinds are drawn along one axis."""
OUTLINED = ("zones", "entrainment")
CURVE = "prc"
OF_VARIABLE = "variable_"
"""A figure of one variable has this prefix, and then the variable's name, as its kind."""
PAIRS, SHARES, SENSITIVITY, OF_SAMPLES = "pairs", "shares", "sensitivity", "samples_"
"""These are the figures of a sampled sweep. The last is a prefix too."""


def plan_figures(spec: Spec, settings: FigureSettings) -> dict[str, list[str]]:
    """List the files that each job writes. A job is a curve, or "all" with no axis of curves."""
    view = choose_view(spec, settings)
    return {
        job: [
            f"{stem_of(spec, kind, job)}.{suffix}"
            for kind in kinds
            for suffix in (("txt",) if kind == NOTE else ("png", "pdf"))
        ]
        for job in jobs_of(spec)
        if (kinds := kinds_of(spec, view, job))
    }


def jobs_of(spec: Spec) -> list[str]:
    return list(spec.values["prc"]) if "prc" in spec.dims else [WHOLE_SWEEP]


def kinds_of(spec: Spec, view: View, job: str) -> list[str]:
    variables = {variable.name for variable in spec.variables}
    kinds = [kind for kind in USUAL_KINDS if variables.issuperset(KINDS[kind])]
    curve = spec.curves.get(curve_name(spec, job), {})
    if spec.samples:
        return _kinds_of_samples(spec) + [CURVE] * ("measurements" in curve)
    if len(curve.get("fitted", ())) > 1 and RESAMPLE.name not in view.axes:
        kinds += ["certainty"] * ("zones" in kinds or "entrainment" in kinds)
    if spec.model.is_built_in:
        kinds += ["staircase"] * (spec.model.name == "forced")
    else:  # No paper tells how to draw what else it has.
        shown = {name for kind in kinds for name in KINDS[kind]}
        shown |= _OF_ZONES if "zones" in kinds else set()
        own = (each.name for each in spec.variables if not each.along and each.name not in shown)
        kinds += [OF_VARIABLE + name for name in own]
    return (kinds if view.axes else [NOTE]) + [CURVE] * ("measurements" in curve)


def _kinds_of_samples(spec: Spec) -> list[str]:
    assert spec.samples
    results, has_labels = main_results(spec), bool(main_labels(spec))
    kinds = [PAIRS] * bool(len(spec.sampled) > 1 and (results or has_labels))
    kinds += [SENSITIVITY] * bool(kinds and spec.samples.method == SALTELLI)
    return kinds + [SHARES] * has_labels + [OF_SAMPLES + name for name in results]


def _single(spec: Spec) -> list[Variable]:
    return [each for each in spec.model.variables(spec.settings) if not each.along]


def main_results(spec: Spec) -> list[str]:
    """Name the numeric variables that the figures of a sampled sweep show."""
    names = [each.name for each in _single(spec) if not each.labels]
    if spec.model.is_built_in:
        first = "ectopic_fraction" if "ectopic_fraction" in names else "rotation"
        return [name for name in (first, "lyapunov") if name in names]
    return [name for name in names if name not in _OF_ZONES]


def main_labels(spec: Spec) -> str | None:
    """Name the variable whose labels the figures of a sampled sweep show, if there is one."""
    return next((each.name for each in _single(spec) if each.labels), None)


def curve_name(spec: Spec, job: str) -> str:
    """Name the one curve that a job draws, or give "" if each sample names its own."""
    if "prc" in spec.sampled:
        return ""
    return job if "prc" in spec.dims else next(iter(spec.curves), "")


def stem_of(spec: Spec, kind: str, job: str) -> str:
    return f"{kind}_{job}" if "prc" in spec.dims else kind
