"""YAML as users mean it: `1e5` is a number, `no` and `1:30` are text, and no key is lost."""

import re
from typing import Any, ClassVar

import yaml

from parasweep.errors import InputError

_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Keys stay as they were written, so a sweep may be called 1.10."""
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


def parse_yaml(text: str) -> Any:
    # Text copied from a web page is indented with no-break spaces.
    text = re.sub(r"(?m)(^[ \xa0]+|(?<=[:,-])\xa0)", lambda run: " " * len(run[0]), text)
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
