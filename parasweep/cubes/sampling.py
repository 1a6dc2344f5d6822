"""Draws points that fill the ranges of some parameters, by one of SciPy's methods."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from parasweep.core.parameters import Array, Parameter, Span, check_keys, one_value
from parasweep.errors import InputError, unknown

SOBOL, LATIN_HYPERCUBE, SALTELLI = METHODS = ("sobol", "latin_hypercube", "saltelli")
MAX_SAMPLES = 10**7
NUM = Parameter(
    "num",
    "number of samples, or for `saltelli` of base samples",
    at_least=1,
    at_most=MAX_SAMPLES,
    integer=True,
)
SEED = Parameter("seed", "seed of the points", 0, at_least=0, integer=True)


def group_size(method: str, parameters: int) -> int:
    """Count the points that belong together: those of a base sample, or else just one."""
    return parameters + 2 if method == SALTELLI else 1


@dataclass(frozen=True)
class Design:
    """A design says how to draw points. One release of SciPy always draws the same ones."""

    method: str
    num: int
    seed: int
    spans: dict[Parameter, Span]

    @classmethod
    def parse(cls, given: Mapping[str, Any], spans: dict[Parameter, Span]) -> Self:
        check_keys(given, ("num", "method", "seed"))
        if "num" not in given:
            raise InputError("give `num`, the number of samples, or a `table`")
        if (method := given.get("method", SOBOL)) not in METHODS:
            raise unknown("method", method, METHODS)
        num = one_value(NUM, given["num"])
        if method == SALTELLI and (num < 2 or num.bit_count() > 1):
            fewer = 1 << num.bit_length() - 1
            choices = f"{fewer:,} or {2 * fewer:,}" if fewer > 1 else "2"
            raise InputError(f"num: saltelli needs a power of 2 from 2 up, such as {choices}")
        return cls(method, num, one_value(SEED, given.get("seed", SEED.default)), spans)

    @property
    def count(self) -> int:
        return self.num * group_size(self.method, len(self.spans))

    def starts_as(self, other: "Design") -> bool:
        """Tell whether the points of the smaller of two designs are the first of the larger."""
        return (
            (self.method, self.seed) == (other.method, other.seed)
            and _in_order(self.spans) == _in_order(other.spans)
            and (self.method != LATIN_HYPERCUBE or self.num == other.num)
        )

    def draw(self) -> dict[str, Array]:
        """Draw the value of each parameter at each point."""
        size, unit = len(self.spans), self._in_unit_cube()
        points = {}
        for place, (parameter, span) in enumerate(self.spans.items()):
            values = span.at(unit[:, place])
            if self.method == SALTELLI:
                # A base sample is a point A, a point B, and then A with each value of B in turn.
                values = values[:, np.newaxis].repeat(group_size(SALTELLI, size), axis=1)
                values[:, [1, 2 + place]] = span.at(unit[:, [size + place]])
            points[parameter.name] = values.reshape(-1)
        return points

    def _in_unit_cube(self) -> Array:
        from scipy.stats import qmc  # It is slow to import, and a stored sweep has its points.

        size = len(self.spans) * (2 if self.method == SALTELLI else 1)
        engine = qmc.LatinHypercube if self.method == LATIN_HYPERCUBE else qmc.Sobol
        with warnings.catch_warnings():
            # Any number of Sobol points fills a space well, though a power of 2 does it best.
            warnings.filterwarnings("ignore", "The balance properties")
            return np.asarray(engine(size, rng=self.seed).random(self.num))


def _in_order(spans: Mapping[Parameter, Span]) -> list[tuple[str, Span]]:
    return [(parameter.name, span) for parameter, span in spans.items()]
