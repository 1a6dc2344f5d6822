"""Small sampled sweeps, and a model whose Sobol indices have closed forms."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
from scipy.stats import qmc

import parasweep
from parasweep import Parameter, Variable

HEARTS = {
    "prc": "B",
    "te_ts": {"low": 1.2, "high": 3.5},
    "coupling": {"low": 0.01, "high": 1, "log": True},
    "theta_ts": [0.3, 0.5],
    "iterations": 500,
}
CURVES = HEARTS | {"prc": {"family": "B", "S": {"low": 0.2, "high": 1.4}}, "coupling": 1}
ANGLES = {name: {"low": -np.pi, "high": np.pi} for name in ("x1", "x2", "x3")}


class Ishigami(parasweep.Model):
    name = "ishigami"
    parameters = (
        *(Parameter(name, f"angle {name}") for name in ANGLES),
        Parameter("a", "weight of x2", 7.0),
        Parameter("most", "largest sum of x1 and x2 that is allowed", 100.0),
    )

    def variables(self, settings):
        return (
            Variable("y", "the Ishigami function"),
            Variable("count", "whole part of x1 + 4", "int32"),
            Variable("side", "side of x1", "int8", labels=("left", "right", "nowhere")),
        )

    def check(self, axes, settings):
        if axes["x1"].max() + axes["x2"].max() > axes["most"].min():
            raise parasweep.InputError("x1 and x2 are too large")

    def evaluate(self, cells, curve, settings):
        x1, x2, x3 = (cells[name] for name in ANGLES)
        y = np.sin(x1) + cells["a"] * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
        return {"y": y, "count": np.floor(x1 + 4), "side": x1 > 1}


def ishigami(num, method="saltelli", seed=0, **keys):
    samples = {"num": num, "method": method, "seed": seed}
    return parasweep.sweep(Ishigami(), **ANGLES | keys, samples=samples)


@contextmanager
def another_scipy():
    """As a release would be whose engines take their random numbers in another order."""
    engines = {name: getattr(qmc, name) for name in ("Sobol", "LatinHypercube")}
    others = {n: lambda d, rng, e=e: e(d, rng=rng + 12345) for n, e in engines.items()}
    with mock.patch.multiple(qmc, **others):
        yield
