"""The words round a map: axis labels, and the values at which the other parameters are held."""

import json
from contextlib import suppress
from dataclasses import dataclass

import xarray as xr

from parasweep.cubes.queries.variables import WITHIN_CELL
from parasweep.cubes.spec import Spec, parse_sweep
from parasweep.errors import InputError
from parasweep.figures.style import literal
from parasweep.models.base import Parameter


@dataclass(frozen=True)
class Captions:
    cube: xr.Dataset
    spec: Spec | None
    """Of the whole sweep. None if the cube has lost its attributes."""

    def axis_label(self, name: str, most_letters: float) -> str:
        parameter = self._parameter(name)
        units = "" if parameter.units == "1" else f" ({literal(parameter.units)})"
        short = f"{parameter.symbol or literal(name)}{units}"
        words = literal(parameter.long_name[:1].upper() + parameter.long_name[1:])
        has_room = len(f"{words}, {'x/y' if '$' in short else short}") < most_letters
        return f"{words}, {short}" if has_room and parameter.long_name != name else short

    def subject(self) -> str:
        """The model and the curve, where they are not plain from the axes."""
        model = self.cube.attrs.get("model", "map")
        parts = [] if model == "map" else [f"{model.replace('_', ' ')} model"]
        if "prc" in self.cube.coords and self.cube["prc"].ndim == 0:
            curve = self.cube["prc"].item()
            parts.append("no modulation" if curve == "pure" else f"curve {curve}")
        return literal(", ".join(parts))

    def held(self) -> list[str]:
        """Each fixed value that was an axis of the sweep, or is not the model's default."""
        swept = self.spec.dims if self.spec else ()
        statements = []
        for name, coordinate in sorted(self.cube.coords.items(), key=lambda c: c[0] not in swept):
            if coordinate.ndim or name in ("prc", *WITHIN_CELL):
                continue
            parameter, value = self._parameter(str(name)), coordinate.item()
            if value != parameter.default or name in swept:
                units = "" if parameter.units == "1" else f" {parameter.units}"
                statements.append(
                    f"{parameter.symbol or literal(str(name))} = {value_text(value)}{units}"
                )
        return statements

    def _parameter(self, name: str) -> Parameter:
        if self.spec and name in self.spec.parameters:
            return self.spec.parameters[name]
        attrs = self.cube[name].attrs
        return Parameter(name, attrs.get("long_name", name), units=attrs.get("units", "1"))


def captions_of(cube: xr.Dataset) -> Captions:
    spec = None
    with suppress(KeyError, InputError):
        spec = parse_sweep(json.loads(cube.attrs["config"]), {})
    return Captions(cube, spec)


def value_text(value: object) -> str:
    if not isinstance(value, float):
        return literal(str(value))
    return f"{'−' if value < 0 else ''}{abs(value):.8g}"
