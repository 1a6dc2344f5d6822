"""Validation by pydantic, with its report turned into one plain message."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from parasweep.errors import InputError, unknown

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
    """The model that a path of keys leads to. Keys that are no fields are the user's names."""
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
