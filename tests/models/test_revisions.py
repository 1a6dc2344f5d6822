"""A model's results may change only together with its revision.

`python -m tests.models.test_revisions` records those of a new revision. It alters no old record.
"""

import hashlib
import json
import platform
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pytest

import parasweep
from parasweep._compile.simd import fma
from parasweep.core.prc import NAMED_CURVES
from parasweep.models.registry import BUILT_IN, model_named

RECORDS = Path(__file__).with_name("revisions.json")
ADVICE = (
    "Users' cubes hold the old results. Raise the model's `revision`, add to its `changes`, and "
    "run `python -m tests.models.test_revisions`"
)

BIPHASIC = {"delay": 0.1, "phi_delay": 0.4, "advance": 0.2, "phi_advance": 0.6, "curvature": 1}
CURVES = [*NAMED_CURVES, {"family": "biphasic", **BIPHASIC}]
PLANE = {"te_ts": 1.0137 + 0.1013 * np.arange(30), "theta_ts": [0.1234, 0.4321, 0.7771]}
TAUS = {"tau": 0.0137 + 0.1013 * np.arange(30)}
HEART = {
    "ts": [0.613, 0.877],
    "ts_jitter": [0, 0.03],
    "ts_amplitude": 0.05,
    "ts_step": 0.001,
    "step_beats": 20,
    "theta": 0.251,
    "theta_slope": 0.2,
    "theta_follows": ["sinus", "rr"],
    "theta_spread": [0, 0.1],
    "blocking": ["always", "refractory"],
    "transient": 5,
}
OWN = {
    "parasystole": {"prc": ["A", "E"], "te": 1.731, "noise": [0, 0.05], "conduction": [0, 0.31]},
    "random": {"rate": [0.7, 3], "interpolated": "skip"},
    "fixed_coupling": {"noise": [0, 0.05], "coupling_slope": [0, 0.21], "seed": [0, 1]},
    "triggered": {
        "noise": 0.05,
        "coupling_cycle_slope": -0.11,
        "probability_mean_slope": 3,
        "reload_time": [0, 1.5],
        "rest_probability": [0, 0.2],
        "ts_high": 0.9,
        "memory": 0.5,
        "rest_deepening": 0.3,
        "exit_block": 0.1,
        "couplet_probability": 0.1,
    },
    "reentry": {"noise": [0, 0.1], "couplet_probability": [0, 0.4], "travel_extra": [0, 0.5]},
}


def steady_sweeps(model):
    """Runs that are too short, or too regular, for rounding to grow. Most CPUs give these."""
    if model == "forced":
        short = {"prc": ["B", "D", "E", {"family": "sine"}], "transient": 3, "iterations": 15}
        return [short | TAUS, TAUS | {"prc": ["pure", "weak"], "coupling": [0.3, 1]}]
    if model != "map":
        return [HEART | OWN[model] | {"beats": 40 if model == "parasystole" else 500}]
    return [
        PLANE | {"prc": CURVES, "transient": 3, "iterations": 15, "initial_phase": [0.1, 0.55]},
        PLANE | {"prc": ["pure", "weak"], "coupling": [0.3, 1]},
        {"prc": ["B", "C"], "te_ts": [1.84, 2.1, 2.25, 2.275, 3.33], "theta_ts": [0.15, 0.4]},
        {"prc": "pure", "te_ts": [1.65, 2, 3.3], "theta_ts": [0.4, 0.5], "nib_max": 3},
        PLANE | {"prc": CURVES, "transient": 3, "iterations": 15, "conduction_ts": 0.31},
    ]


def sums_of(model):
    """For each variable of each sweep, a sum in which every value has a weight of its own."""
    sums = {}
    for number, keys in enumerate(steady_sweeps(model)):
        for name, values in parasweep.sweep(model, **keys).data_vars.items():
            flat = np.nan_to_num(values.values.astype(float).ravel(), nan=-7, neginf=-11)
            sums[f"{name} {number}"] = float(flat @ (2 + np.sin(np.arange(flat.size))))
    return sums


def long_sweep(model):
    """Its runs are long, and some are chaotic, so that any other rounding shows."""
    grids = {"map": PLANE | {"conduction_ts": [0, 0.31]}, "forced": TAUS}
    keys = (
        grids[model] | {"prc": CURVES} if model in grids else HEART | OWN[model] | {"beats": 3000}
    )
    return parasweep.sweep(model, **keys)


def bits_of(model):
    cube = long_sweep(model)
    return hashlib.sha256(b"".join(each.values.tobytes() for each in cube.values())).hexdigest()


@cache
def this_machine():
    """Name what the bits may depend on. Of the CPU, that is only whether it fuses a × b + c."""
    is_fused = numba.njit(lambda a: fma(a, a, -1.0))(1 + 2.0**-30) != 2.0**-29
    parts = [is_fused, platform.machine(), platform.libc_ver()]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def record_of(model):
    records = json.loads(RECORDS.read_text())[model]
    revision = model_named(model).revision
    assert max(map(int, records)) == revision, "Run `python -m tests.models.test_revisions`"
    return records[str(revision)]


@pytest.mark.parametrize("model", BUILT_IN)
def test_results_are_those_of_the_revision(model):
    assert sums_of(model) == pytest.approx(record_of(model)["sums"], rel=1e-9, abs=1e-9), ADVICE


@pytest.mark.parametrize("model", BUILT_IN)
def test_so_are_their_last_bits(model):
    if not (bits := record_of(model)["bits"].get(this_machine())):
        pytest.skip("no bits are recorded for this kind of machine")
    assert bits_of(model) == bits, ADVICE


@pytest.mark.parametrize("model", BUILT_IN)
def test_each_revision_says_what_it_changed(model):
    assert sorted(model_named(model).changes) == list(range(2, model_named(model).revision + 1))


if __name__ == "__main__":
    records = json.loads(RECORDS.read_text())
    for name in BUILT_IN:
        revisions = records.setdefault(name, {})
        record = revisions.setdefault(str(model_named(name).revision), {"sums": sums_of(name)})
        record.setdefault("bits", {}).setdefault(this_machine(), bits_of(name))
    RECORDS.write_text(json.dumps(records, indent=1) + "\n")
