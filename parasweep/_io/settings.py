"""Keys and values as users write them: read from YAML, and checked with one plain message.

In this YAML `1e5` is a number, `no` and `1:30` are text, and no key is lost.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import yaml
from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from parasweep._io.text import read_text
from parasweep.errors import InputError, located, unknown

MAX_CONFIG_BYTES = 10**7
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Keep keys as they were written, so a sweep may be called 1.10."""
        seen = set()
        for key, _ in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {line}: a key must be a name. Look for a stray bracket")
            if key.value in seen:
                raise InputError(f"line {line}: the key {key.value!r} stands twice. Keep one")
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep=True) for key, value in node.value}


# A leading zero is not octal. It stays text, which is also read wherever a number is wanted.
for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(rf"(?:{_pattern})\Z"), None)


_SPACES = re.compile(r"[ \xa0\u2000-\u200a\u202f]+")


def with_plain_spaces(text: str) -> str:
    """Replace the no-break spaces of pasted text, except between words, as in a path."""

    def plain(run: re.Match[str]) -> str:
        before, after = text[run.start() - 1 : run.start()], text[run.end() : run.end() + 1]
        is_item = before == "-" and text[max(run.start() - 2, 0) : run.start() - 1] in " \xa0\n"
        is_syntax = is_item or before in "\n:,[{" or after in "\n:,]}#"
        return " " * len(run[0]) if is_syntax else run[0]

    return _SPACES.sub(plain, text)


def parse_yaml(text: str) -> Any:
    text = with_plain_spaces(text)
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = (mark.line if mark else 0) + 1
        tabbed = "\t" in [*text.split("\n"), ""][line - 1]
        mend = "Use spaces, not tabs" if tabbed else "Check its indentation, colons and brackets"
        raise InputError(f"line {line}: this is not valid YAML ({error.problem}). {mend}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"this is not valid YAML ({error})") from None


def read_config(path: Path) -> dict[str, Any]:
    """Read a file of keys and values, in any usual encoding."""
    text = read_text(path, MAX_CONFIG_BYTES)
    with located(from_here(path)):
        data = parse_yaml(text)
        if not isinstance(data, dict):
            found = "the file is empty" if data is None else "this is no config"
            raise InputError(f"{found}: expected keys and values, such as `sweeps:`")
    return data


def from_here(path: str | os.PathLike[str]) -> str:
    """Shorten a path for a message, if it lies in the present folder."""
    return os.fspath(path).removeprefix(f"{Path.cwd()}{os.sep}")


M = TypeVar("M", bound=BaseModel)


def validate(model: type[M], data: Any) -> M:
    try:
        return model.model_validate(data)
    except ValidationError as report:
        # A misspelt key also makes the real one missing, and is the better thing to say.
        error = min(report.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path = [str(part) for part in error["loc"] if not str(part).endswith("]")]
    if error["type"] == "extra_forbidden":
        message = str(unknown("key", path.pop(), _model_at(model, path).model_fields))
    elif error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        message = "this needs a value"
    else:
        expected = error["msg"].replace("Input should be", "expected")
        if error["type"] in ("model_type", "dict_type"):
            expected = "expected keys and values"
        given = "nothing" if error["input"] is None else f"{error['input']!r:.60}"
        message = f"{expected}, not {given}"
    raise InputError(f"{'.'.join(path)}: {message}" if path else message)


def _model_at(model: type[BaseModel], path: list[str]) -> type[BaseModel]:
    """Find the model that a path of keys leads to. Keys that are no fields are the user's names."""
    in_mapping = False
    for key in path:
        if in_mapping or key not in model.model_fields:
            in_mapping = False
            continue
        annotation = model.model_fields[key].annotation
        in_mapping = "dict[" in repr(annotation)
        model = next(_models_in(annotation), model)
    return model


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def as_list(value: Any) -> Any:
    """Make a list of the value of a key that takes one value or several."""
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


def _as_text(value: Any) -> Any:
    """Turn a record name or a label code such as 119, which YAML reads as a number, into text."""
    return str(value) if type(value) in (int, float) else value


Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
