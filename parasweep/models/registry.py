"""The models by name. Each is imported on first use, so a job loads only its own kernel."""

from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from parasweep.core.model import Model
from parasweep.errors import unknown

_MECHANISMS = Path(__file__).parent / "heart" / "mechanisms"
BUILT_IN = ("map", *(module.name for module in iter_modules([str(_MECHANISMS)])))


@cache
def model_named(name: str) -> Model[Any]:
    if name not in BUILT_IN:
        raise unknown("model", name, BUILT_IN)
    if name == "map":
        return import_module("parasweep.models.circle.model").MAP
    return import_module("parasweep.models.heart.model").HEART_MODELS[name]
