"""Each random stream gives the distributions of the one before it.

`streams-2.json` holds what `statistics` gave at revision 2 of the models. Never write it again.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import parasweep

RECORDED = Path(__file__).with_name("streams-2.json")
SEEDS, BEATS, NIB_VALUES = 512, 4000, 8
SHARED = {"ts_jitter": 0.03, "ts_amplitude": 0.05, "theta": 0.35, "theta_spread": 0.2}
EXTRAS = {"exit_block": 0.1, "couplet_probability": 0.1, "rest_probability": 0.1, "memory": -0.5}
OWN = {
    "parasystole": {"prc": "B", "te": 1.731, "noise": 0.05, "conduction": 0.31},
    "random": {"rate": 0.7},
    "fixed_coupling": {"noise": 0.08, "coupling_interval": 0.5},
    "reentry": {"noise": 0.08, "loop_spread": 0.3, "travel": 0.45, "travel_extra": 0.5},
    "triggered": {"noise": 0.05, "probability_cycle_slope": 3, "reload_time": 1.5},
}


def statistics(model):
    """The mean over the seeds of each variable, and its standard error."""
    found = {}
    for label, extras in {"plain": {}, "with extras": EXTRAS}.items():
        keys = SHARED | extras | OWN[model]
        cube = parasweep.sweep(model, seed=range(SEEDS), beats=BEATS, **keys)
        names = ["ectopic_fraction", "rotation", "vv_mean", "vv_std"]
        columns = {n: cube[n] for n in (*names, "coupling_interval_mean", "coupling_interval_std")}
        columns |= {f"NIB {nib}": cube.nib_prob.sel(nib=nib) for nib in range(NIB_VALUES)}
        for name, values in columns.items():
            found[f"{name}, {label}"] = float(values.mean()), float(values.std()) / SEEDS**0.5
    return found


@pytest.mark.parametrize("model", OWN)
def test_the_means_agree_within_sampling_error(model):
    before, now = json.loads(RECORDED.read_text())[model], statistics(model)
    assert before.keys() == now.keys()
    for name, (mean, error) in now.items():
        assert abs(mean - before[name][0]) <= 4 * np.hypot(error, before[name][1]), name
        if error > 1e-4:  # So the seeds scatter alike too.
            assert error == pytest.approx(before[name][1], rel=0.25), name
