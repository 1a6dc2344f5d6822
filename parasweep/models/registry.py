"""The models by name. Each is imported on first use, so a job loads only its own kernel."""

from functools import cache
from pkgutil import resolve_name
from typing import Any

from parasweep.core.model import Model
from parasweep.errors import unknown

MODELS = {
    "map": "parasweep.models.circle.model:MAP",
    "parasystole": "parasweep.models.heart.model:PARASYSTOLE",
    "random": "parasweep.models.heart.model:RANDOM",
    "fixed_coupling": "parasweep.models.heart.model:FIXED_COUPLING",
    "reentry": "parasweep.models.heart.model:REENTRY",
}


@cache
def model_named(name: str) -> Model[Any]:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    model: Model[Any] = resolve_name(MODELS[name])
    return model
