"""`--prc`: a curve's name, the path of a table, or a definition in YAML."""

from typing import Any

from parasweep.config.yaml_text import parse_yaml
from parasweep.errors import InputError

_TABLES = (".csv", ".tsv", ".txt")


def parse_prc(text: str) -> Any:
    if text.lower().endswith(_TABLES):
        return {"file": text}
    if not text.lstrip().startswith("{"):
        return text
    try:
        return parse_yaml(text)
    except InputError:
        raise InputError(f"--prc: {text!r} is not YAML such as '{{family: B, S: 0.6}}'") from None
