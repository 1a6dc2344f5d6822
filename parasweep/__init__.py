"""Parameter sweeps of modulated parasystole. Research software, not a medical device."""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from parasweep.cubes import accessor as _accessor  # noqa: F401  Registers ds.parasweep.
from parasweep.errors import InputError

__version__ = version("parasweep")

# Loaded on first use, so that a job pays only for the imports that it needs.
_HOMES = {
    "BeatSeries": "parasweep.models.beats",
    "fit": "parasweep.fitting",
    "open_cube": "parasweep.cubes.reader",
    "orbit": "parasweep.orbits",
    "read_beats": "parasweep.records",
    "simulate": "parasweep.simulation",
    "sweep": "parasweep.cubes.sweeping",
}

__all__ = ["InputError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parasweep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
