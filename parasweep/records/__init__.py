"""Recorded beats: the readers, and the statistics of any beat series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parasweep.records.analysis import analyze
    from parasweep.records.readers.source import read_beats

# Loaded on first use, so that checking a config imports no numerics.
_HOMES = {"analyze": "analysis", "read_beats": "readers.source"}

__all__ = ["analyze", "read_beats"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
