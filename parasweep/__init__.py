"""Parameter sweeps of modulated parasystole. Research software, not a medical device."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from wrapt import when_imported

from parasweep.errors import InputError

if TYPE_CHECKING:
    from parasweep.core.beats import BeatSeries
    from parasweep.cubes.reader import open_cube
    from parasweep.cubes.run import sweep
    from parasweep.fitting import fit
    from parasweep.orbits import orbit
    from parasweep.records import read_beats
    from parasweep.simulation import simulate

__version__ = version("parasweep")
__all__ = [
    "BeatSeries",
    "InputError",
    "fit",
    "open_cube",
    "orbit",
    "read_beats",
    "simulate",
    "sweep",
]

# Loaded on first use, so that a job pays only for the imports that it needs.
_HOMES = {
    "BeatSeries": "parasweep.core.beats",
    "fit": "parasweep.fitting",
    "open_cube": "parasweep.cubes.reader",
    "orbit": "parasweep.orbits",
    "read_beats": "parasweep.records",
    "simulate": "parasweep.simulation",
    "sweep": "parasweep.cubes.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parasweep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


def _accessor(cube: Any) -> Any:
    """Questions to a cube. See `parasweep.queries.accessor.ParasweepAccessor`."""
    return import_module("parasweep.queries.accessor").ParasweepAccessor(cube)


@when_imported("xarray")
def _register_accessor(xarray: Any) -> None:
    xarray.register_dataset_accessor("parasweep")(_accessor)
