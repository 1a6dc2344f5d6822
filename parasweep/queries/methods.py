"""The paragraph for a paper's methods, written from what a cube says of itself."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from parasweep.core.parameters import Array, is_span
from parasweep.core.prc import FAMILIES, NAMED_CURVES
from parasweep.core.prc_input import RESAMPLE
from parasweep.cubes.sampling import LATIN_HYPERCUBE, SALTELLI, SOBOL, group_size
from parasweep.cubes.spec import Version
from parasweep.cubes.variables import (
    LABEL,
    SAMPLE,
    axes_of,
    config_of,
    coordinate,
    count_invalid,
    has_samples,
    parameters_of,
    sampled_parameters,
)
from parasweep.errors import InputError, counted
from parasweep.models.registry import BUILT_IN, built_in

REFERENCES = {
    "Bury et al. 2023": (
        "Bury TM et al. (2023). The inverse problem for cardiac arrhythmias. Chaos 33, 123130."
    ),
    "Courtemanche et al. 1989": (
        "Courtemanche M, Glass L, Rosengarten MD, Goldberger AL (1989). Beyond pure parasystole: "
        "promises and problems in modeling complex arrhythmias. Am J Physiol 257, H693–H706."
    ),
    "Glass et al. 1986": (
        "Glass L, Goldberger AL, Bélair J (1986). Dynamics of pure parasystole. Am J Physiol 251, "
        "H841–H847."
    ),
    "Saltelli et al. 2010": (
        "Saltelli A, Annoni P, Azzini I, Campolongo F, Ratto M, Tarantola S (2010). Variance based "
        "sensitivity analysis of model output. Design and estimator for the total sensitivity "
        "index. Comput Phys Commun 181, 259–270."
    ),
    "Schulte-Frohlinde et al. 2002": (
        "Schulte-Frohlinde V, Ashkenazy Y, Goldberger AL, Ivanov PCh, Costa M, Morley-Davies A, "
        "Stanley HE, Glass L (2002). Complex patterns of abnormal heartbeats. Phys Rev E 66, "
        "031901."
    ),
}
"""A reference is listed if the paragraph cites it in these words."""
_DESIGNS = {
    SOBOL: "from a scrambled Sobol sequence",
    LATIN_HYPERCUBE: "in a Latin hypercube",
    SALTELLI: "in the design of Saltelli et al. 2010, from {} points of a scrambled Sobol sequence",
}
_MOST_LISTED = 8


def methods(cube: xr.Dataset) -> str:
    if not {"model", "config", "versions"} <= cube.attrs.keys():
        raise InputError("the cube must have its attributes, as `open_cube` gives them")
    config, version = config_of(cube), Version.of_attrs(cube.attrs)
    names = (name for name in parameters_of(cube) if LABEL not in cube[name].attrs)
    values = {name: cube[name].to_numpy().reshape(-1) for name in names}
    if sampled := sampled_parameters(cube):
        del values[SAMPLE]
    sampling = config.pop("samples") if sampled else {}
    if dropped := [name for name in config if name not in values and _is_axis(name, config)]:
        raise InputError(
            f"the cube must keep its coordinate {dropped[0]}: select without drop=True"
        )
    if not all(map(len, values.values())):
        raise InputError("this selection has no cell")
    # A fixed value that was dropped, or that is a setting, stands in the config.
    fixed = {k: np.array([v]) for k, v in config.items() if isinstance(v, int | float | str)}
    values |= {name: each for name, each in fixed.items() if name not in {*values, "model"}}

    name = cube.attrs["model"]
    if name in BUILT_IN and not version.fingerprint:
        model = built_in(name)
        values = {key: each for key, each in values.items() if key not in model.unused(config)}
        sentences = model.methods(values, config)
    else:
        results = [str(each.attrs.get("long_name", key)) for key, each in cube.data_vars.items()]
        sentences = [f"We evaluated the model “{name}”, which gave: {'; '.join(results)}."]
        if "nib" not in cube.coords:  # Each model has this setting, whether or not it counts NIBs.
            values.pop("nib_max", None)
    procedure = " ".join(sentences[1:])
    words = {name: values_in_words(each, _units(cube, name)) for name, each in values.items()}
    if has_samples(cube):
        words |= {name: _span_in_words(cube, config, name) for name in sampled}
    others = {
        name: words[name]
        for name, each in values.items()
        if name != "prc" and len(each) == 1 and f"{{{name}}}" not in procedure
        if not (has_samples(cube) and name in sampled)
    }
    paragraph = " ".join(
        filter(
            None,
            [
                sentences[0],
                *_curves(cube, values),
                _samples(cube, sampling, words),
                _grid(cube, words),
                _fixed(others),
                procedure.format_map(words),
                _software(cube, version),
            ],
        )
    )
    cited = [text for citation, text in REFERENCES.items() if citation in paragraph]
    release = json.loads(cube.attrs["versions"])["parasweep"]
    software = (
        "The parasweep developers. parasweep: parameter sweeps of modulated parasystole, version "
        f"{release}."
    )
    return "\n".join([paragraph, "", "References", *cited, software])


def _is_axis(name: str, config: Mapping[str, Any]) -> bool:
    is_setting = name == "sinus_intervals" or config[name] == []
    return not is_setting and (
        isinstance(config[name], list) or (isinstance(config[name], dict) and name != "prc")
    )


def values_in_words(values: Array, units: str = "") -> str:
    """Write the values of an axis as a list, or as a range if they are many."""
    units = f" {units}" * bool(units)
    if len(values) <= _MOST_LISTED or values.dtype.kind not in "fiu":
        return _listed([_number(each) for each in values.tolist()]) + units
    rising, spacing = np.sort(values), "unevenly spaced"
    if _is_even(rising):
        spacing = "evenly spaced"
    elif rising[0] > 0 and _is_even(np.log(rising)):
        spacing = "logarithmically spaced"
    low, high = map(_number, rising[[0, -1]].tolist())
    return f"{len(values):,} {spacing} values from {low} to {high}{units}"


def _is_even(rising: Array) -> bool:
    steps = np.diff(rising)
    return bool(np.allclose(steps, steps.mean(), rtol=1e-6, atol=0))


def _number(value: Any) -> str:
    if isinstance(value, str | bool):
        return f"“{value}”"
    return (
        f"{value:,.16g}".replace("-", "−") if value % 1 == 0 else f"{value:.12g}".replace("-", "−")
    )


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _units(cube: xr.Dataset, name: str) -> str:
    units = cube[name].attrs.get("units", "1") if name in cube.coords else "1"
    return "" if units == "1" else str(units)


def _curves(cube: xr.Dataset, values: Mapping[str, Array]) -> Iterator[str]:
    definitions = json.loads(cube.attrs.get("prc_definitions", "{}"))
    names = list(dict.fromkeys(values["prc"].tolist() if "prc" in values else definitions))
    for name in names:
        subject = "The phase response curve" + f" “{name}”" * (len(names) > 1 or name != "custom")
        yield f"{subject} was {_curve(name, definitions[name], values)}."


def _curve(name: str, definition: Mapping[str, Any], values: Mapping[str, Array]) -> str:
    is_published = NAMED_CURVES.get(name) == definition
    if "family" in definition:
        source = "that of Courtemanche et al. 1989, Fig. 2, " * is_published
        return f"{source}{_member(definition, values)}"
    if "cubics" in definition:
        return f"a function of our own, held as {len(definition['cubics']):,} cubic pieces"
    if "fitted" in definition:
        fit, measured = definition["fitted"][0], definition["measurements"]
        shape = _member(fit, {}) if "family" in fit else "a smoothing spline"
        if jumps := fit.get("jumps"):
            shape += f" with a jump at phase {values_in_words(np.array(jumps))}"
        text = f"{shape}, fitted to {len(measured['points']):,} measured points"
        if outliers := len(measured["outliers"]):
            text += f", of which {outliers:,} were left out as outliers"
        if resamples := np.count_nonzero(values.get(RESAMPLE.name, 0)):
            text += f", and fitted again to {counted(int(resamples), 'bootstrap resample')}"
        return text
    if is_published and name == "pure":
        return "flat, which gives pure parasystole (Glass et al. 1986)"
    points = [f"({_number(phase)}, {_number(shift)})" for phase, shift in definition["points"]]
    through = _listed(points) if len(points) <= _MOST_LISTED else f"{len(points):,} points"
    source = "that of Schulte-Frohlinde et al. 2002, Fig. 10, " * is_published
    return f"{source}made of straight lines of g − 1 against phase, through {through}"


def _member(definition: Mapping[str, Any], values: Mapping[str, Array]) -> str:
    """Describe a member of a family. A parameter that is an axis is described with the grid."""
    parts = []
    for name in (each.name for each in FAMILIES[definition["family"]]):
        if isinstance(value := definition.get(name), int | float):
            parts.append(f"{name} = {_number(value)}")
        elif len(values.get(name, ())) == 1:
            parts.append(f"{name} = {values_in_words(values[name])}")
        else:
            parts.append(f"{name} swept")
    return f"a member of the family {definition['family']} with {_listed(parts)}"


def _span_in_words(cube: xr.Dataset, config: Mapping[str, Any], name: str) -> str:
    """Say from where a parameter was sampled, or which values a table gave it."""
    units = _units(cube, name)
    curves = json.loads(cube.attrs.get("prc_definitions", "{}")).values()
    span = next((each[name] for each in (config, *curves) if is_span(each.get(name))), None)
    if span:
        ends, scale = [span["low"], span["high"]], " on a logarithmic scale" * ("log" in span)
    elif len(distinct := np.unique(coordinate(cube, name))) > 2 and distinct.dtype.kind in "fiu":
        ends, scale = distinct[[0, -1]].tolist(), ""
    else:
        return values_in_words(distinct, units)
    return f"{_number(ends[0])} to {_number(ends[1])}{f' {units}' * bool(units)}{scale}"


def _samples(cube: xr.Dataset, given: Mapping[str, Any], words: Mapping[str, str]) -> str:
    if not has_samples(cube):
        return ""
    names = sampled_parameters(cube)
    if "table" in given:
        whole = len(given["table"][names[0]])
        text = f"We took {counted(whole, 'sample')} from the rows of a table"
    else:
        whole = given["num"] * group_size(given["method"], len(names))
        way = _DESIGNS[given["method"]].format(f"{given['num']:,}")
        text = f"We drew {counted(whole, 'sample')} {way}, with SciPy and the seed {given['seed']}"
    parts = (f"the {cube[n].attrs.get('long_name', n)} ({n}), {words[n]}" for n in names)
    text += f": {'; '.join(parts)}."
    if cube.sizes[SAMPLE] != whole:
        text += f" Of these, we selected {cube.sizes[SAMPLE]:,}."
    if invalid := count_invalid(cube):
        text += f" The model could not take the parameters of {counted(invalid, 'cell')}."
    return text


def _grid(cube: xr.Dataset, words: Mapping[str, str]) -> str:
    sizes = {name: size for name, size in axes_of(cube).items() if size > 1}
    is_sampled, axes = has_samples(cube), []
    if is_sampled:
        sizes.pop(SAMPLE, None)
    for name in (name for name in words if name in sizes):
        if name in ("prc", RESAMPLE.name):
            axes.append(f"the {sizes[name]:,} {'curves' if name == 'prc' else 'fits of the curve'}")
        else:
            axes.append(f"the {cube[name].attrs.get('long_name', name)} ({name}) at {words[name]}")
    cells = math.prod(sizes.values())
    grid, no_grid = (
        ("At each sample, a grid", "") if is_sampled else ("The grid", "There was one cell.")
    )
    text = f"{grid} had {cells:,} cells: {'; '.join(axes)}." if axes else no_grid
    if not cube.attrs.get("complete"):
        done = (
            f", with {int(cube['computed'].sum()):,} cells computed" if "computed" in cube else ""
        )
        text += f" The sweep was unfinished{done}."
    return text.strip()


def _fixed(words: Mapping[str, str]) -> str:
    """List the values that were held, among which most models have many that are switched off."""
    zero = [name for name, text in words.items() if text.split()[0] == "0"]
    rest = len(zero) > _MOST_LISTED
    held = [f"{name} = {text}" for name, text in words.items() if not (rest and name in zero)]
    if not held:
        return "All other parameters were 0." * rest
    return f"We held {_listed(held)}" + ", and all other parameters at 0" * rest + "."


def _software(cube: xr.Dataset, version: Version) -> str:
    used = json.loads(cube.attrs["versions"])
    earlier = json.loads(cube.attrs.get("earlier_versions", "[]"))
    releases = [
        f"parasweep {each['parasweep']} and Numba {each['numba']}" for each in [used, *earlier]
    ]
    text = f"The cells were computed with {releases[0]}, from the model's {version}"
    return text + f", and some with {', or '.join(releases[1:])}" * bool(earlier) + "."
