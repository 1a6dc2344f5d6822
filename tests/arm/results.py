"""Runs every kind of kernel. `python -m tests.arm.results PART FILE` saves one part's results."""

import platform
import sys

import numpy as np

import parasweep
from parasweep.models.registry import BUILT_IN
from tests.fitting.test_likelihood import chances
from tests.models.test_revisions import long_sweep

OWN_CURVES = {
    "prc": {"family": "D", "S": {"low": 0.2, "high": 1.1}, "N": {"low": 1, "high": 40}},
    "samples": 64,
}
MAPS = ("map", "forced")


def variables_of(label, cube):
    return {f"{label}: {name}": values.values for name, values in cube.data_vars.items()}


def of_maps():
    for model in MAPS:
        yield variables_of(model, long_sweep(model))
    keys = {"te_ts": [1.7, 2.74], "theta_ts": 0.27, "tolerance": 0.01}
    yield variables_of("own curves", parasweep.sweep(**OWN_CURVES, **keys))
    yield {"orbit": parasweep.orbit(prc="B", te_ts=1.65, theta_ts=0.4).phases}
    cycles = parasweep.orbit(prc="D", te_ts=2.25, theta_ts=0.4).cycles(4)
    yield {"rounded multipliers": cycles.multiplier.to_numpy()}


def of_hearts():
    for model in set(BUILT_IN) - set(MAPS):
        yield variables_of(model, long_sweep(model))
    focus = {"te": 1.73, "noise": 0.05, "beats": 2000}
    yield variables_of("own curves", parasweep.sweep("parasystole", **OWN_CURVES, **focus))
    yield {"beats": parasweep.simulate(prc="E", ts_amplitude=0.1, **focus).time}
    yield {"rounded likelihood": chances("parasystole", "B", te=1.9, noise=0.05, conduction=0.3)}


PARTS = {"maps": of_maps, "hearts": of_hearts}


def results_of(part):
    return {name: values for group in PARTS[part]() for name, values in group.items()}


if __name__ == "__main__":
    np.savez(sys.argv[2], machine=platform.machine(), **results_of(sys.argv[1]))
