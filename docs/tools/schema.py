"""The JSON schema of a config, from the declarations by which parasweep itself checks one."""

from collections import Counter
from typing import Any

from parasweep.core.measured import keys as measured
from parasweep.core.parameters import Parameter
from parasweep.core.prc import FAMILIES, NAMED_CURVES
from parasweep.core.prc_input import SOURCE_KEYS
from parasweep.cubes.sampling import METHODS, NUM, SEED
from parasweep.models.registry import BUILT_IN, model_named
from parasweep.pipeline.config import Config

Schema = dict[str, Any]

_NUMBER = {"type": ["number", "string"], "pattern": r"^[-+]?[0-9._]+([eE][-+]?[0-9]+)?$"}
"""Some YAML readers take 1e5 for text."""
_RANGE = {
    "start": "The first value.",
    "stop": "The last value, which is included.",
    "num": "The number of values.",
    "step": "The distance between values, in place of `num`. The steps must hit `stop`.",
}
_SPAN = {
    "low": "The lowest value to sample.",
    "high": "The highest value to sample.",
    "log": "Whether to sample evenly in the logarithm.",
}
_SAMPLES = {
    "method": "How the points are drawn.",
    "table": "A file with a sample in each row, in place of the keys above.",
}
_BOUNDS = {"at_least": "minimum", "above": "exclusiveMinimum"}
_BOUNDS |= {"at_most": "maximum", "below": "exclusiveMaximum"}
_OF_ANY_SWEEP = {
    "model": "The name of your own model, or of one that is built in.",
    "prc": "A curve's name or its definition, if the model takes one. A list of them is an axis.",
    "samples": "The number of samples, or the keys that say how they are made.",
    "figures": "Settings for this sweep's maps, which override the config's own key by key.",
}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _closed(properties: Schema, **more: Any) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False, **more}


def _or_a_name(names: Any) -> Schema:
    """Let editors offer the names, and accept a user's own too."""
    return {"anyOf": [{"enum": list(names)}, {"type": ["string", "number"]}]}


def sentence(parameter: Parameter) -> str:
    text = parameter.long_name + ("" if parameter.units == "1" else f", in {parameter.units}")
    return f"{text[0].upper()}{text[1:]}."


def _parameter(parameter: Parameter, kind: str = "values") -> Schema:
    words: Schema = {"description": sentence(parameter)}
    words |= {} if parameter.default is None else {"default": parameter.default}
    if parameter.choices:
        choice = {"enum": list(parameter.choices)}
        return words | {"anyOf": [choice, {"type": "array", "items": choice}]}
    bounds = {key: getattr(parameter, name) for name, key in _BOUNDS.items()}
    return words | _ref(kind) | {key: each for key, each in bounds.items() if each is not None}


def _curve() -> Schema:
    keys = {name: {"description": words} for name, words in (SOURCE_KEYS | measured.KEYS).items()}
    keys = {"name": {"description": "Its name, if it is written in a sweep's `prc`."}} | keys
    keys["name"]["default"] = "custom"
    members = [name for name, each in NAMED_CURVES.items() if "family" in each]
    keys["family"] |= {"enum": [*FAMILIES, *members]}
    keys["outliers"] |= {"enum": list(measured.OUTLIERS), "default": measured.OUTLIERS[0]}
    keys |= {each.name: _parameter(each, "number") for each in measured.NUMBERS}
    for each in (parameter for family in FAMILIES.values() for parameter in family):
        keys[each.name] = {"description": sentence(each)} | _ref("values")
    # A cube's own config holds these, and can be run again.
    return _closed(keys, patternProperties={"^(cubics|fitted|measurements)$": {}})


def _samples() -> Schema:
    keys = {each.name: _parameter(each, "number") for each in (NUM, SEED)}
    keys |= {name: {"description": words} for name, words in _SAMPLES.items()}
    keys["method"] |= {"enum": list(METHODS), "default": METHODS[0]}
    keys["table"]["type"] = ["string", "object", "array"]
    samples = _closed(keys, patternProperties={"^(checksum|labels)$": {}}) | _NUMBER
    return samples | {"type": ["number", "string", "object"]}


def _sweeps() -> Schema:
    """Define a sweep, and each parameter that several models share."""
    models = list(map(model_named, BUILT_IN))
    uses = Counter(each for model in models for each in model.parameters)
    shared = {each.name: each for each, count in uses.most_common()[::-1] if count > 1}
    general = {name: {"description": words} for name, words in _OF_ANY_SWEEP.items()}
    general["model"] |= _or_a_name(BUILT_IN) | {"default": "map"}
    curve = {"anyOf": [_or_a_name(NAMED_CURVES), _ref("curve")]}
    general["prc"] |= {"anyOf": [curve, {"type": "array", "items": curve}]}
    general["samples"] |= _ref("samples")
    general["figures"] |= _ref("FigureSettings")

    cases, table = [], {"type": "object", "required": ["table"]}
    has_table = {"required": ["samples"], "properties": {"samples": table}}
    for model in models:
        keys = {name: {} for name in general if name != "prc" or model.takes_prc}
        for each in model.parameters[::-1]:
            keys[each.name] = _ref(each.name) if shared.get(each.name) == each else _parameter(each)
        keys |= model.settings.model_json_schema()["properties"]
        needed = ["prc"] * model.takes_prc + [p.name for p in model.parameters if p.default is None]
        named = {"properties": {"model": {"const": model.name}}}
        named |= {} if model.name == "map" else {"required": ["model"]}
        unless_in_table = {"if": has_table, "else": {"required": needed}}
        cases.append({"if": named, "then": _closed(keys, **unless_in_table)})
    sweep = {"type": "object", "properties": general, "allOf": cases}
    return {"sweep": sweep} | {name: _parameter(each) for name, each in sorted(shared.items())}


def config_schema() -> Schema:
    schema = Config.model_json_schema()
    top, known = schema["properties"], schema["$defs"]
    ends = {key: {"description": words} | _ref("number") for key, words in _RANGE.items()}
    axis = _closed(ends, required=["start", "stop"], items=_ref("number")) | _NUMBER
    axis["type"] = ["number", "string", "array", "object"]
    span = {key: {"description": words} | _ref("number") for key, words in _SPAN.items()}
    span["log"] = {"description": _SPAN["log"], "type": "boolean", "default": False}
    known |= {"span": _closed(span, required=["low", "high"]), "samples": _samples()}
    known["values"] = {"anyOf": [_ref("axis"), _ref("span")]}
    known |= {"number": _NUMBER, "axis": axis, "curve": _curve(), **_sweeps()}
    top["prcs"]["additionalProperties"] = _ref("curve")
    top["sweeps"]["additionalProperties"] = _ref("sweep")

    # What the validators accept beyond the declared types: short forms, and empty sections.
    record = [{"type": ["string", "integer"]}, _ref("Record")]
    top["records"]["additionalProperties"] = {"anyOf": record}
    for name in ("path", "annotator"):
        known["Record"]["properties"][name].pop("anyOf", None)
        known["Record"]["properties"][name]["type"] = ["string", "integer"]
    figures = known["FigureSettings"]["properties"]
    for each in (top["models"], figures["axes"], figures["theta_ts"]):
        each["type"] = ["array", each["items"]["type"]]
    cohort, bounds = known["CohortSettings"]["properties"], known["Bounds"]["properties"]
    value = ["string", "number", "boolean"]
    values = {"type": ["array", *value], "items": {"type": value}}
    cohort["include"]["additionalProperties"] = {"anyOf": [_ref("Bounds"), values]}
    cohort["variables"]["type"] = ["array", "string"]
    for name in ("one_of", "none_of"):
        bounds[name] = {"description": bounds[name]["description"]} | values
    sections = (top["prcs"], top["sweeps"], top["records"], cohort["include"])
    for each in (*sections, *map(known.get, _SECTIONS)):
        each["type"] = ["object", "null"]
    for name in ("figures", "execution"):
        del top[name]["default"]
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **_untitled(schema), "title": "A parasweep config"}


_SECTIONS = ("FigureSettings", "Execution")


def _untitled(schema: Any) -> Any:
    """Remove Pydantic's titles, which only repeat each key."""
    if not isinstance(schema, dict):
        return [*map(_untitled, schema)] if isinstance(schema, list) else schema
    return {key: _untitled(each) for key, each in schema.items() if key != "title"}
