"""Cohorts whose truth is known."""

import numpy as np
import pandas as pd

import parasweep
from parasweep.simulation import write_csv

CLOCK = {"ts": 0.8, "ts_amplitude": 0.08, "ts_period": 200, "ts_jitter": 0.02}


def heart(seed, coupling, beats=600):
    """PVCs at a fixed coupling, which differs a little from patient to patient."""
    rng = np.random.default_rng(seed)
    own = {
        "coupling_interval": coupling + rng.normal(0, 0.02),
        "probability": rng.uniform(0.1, 0.3),
    }
    return parasweep.simulate("fixed_coupling", **CLOCK, **own, theta=0.3, beats=beats, seed=seed)


def write_hearts(folder, count):
    folder.mkdir(exist_ok=True)
    for seed in range(count):
        write_csv(heart(seed, 0.45, beats=200), folder / f"{seed:03}.csv")


def fit_summary(name, verdict, te=None, model="parasystole"):
    best = {"model": model, "ts_reference": 0.8, "refractory": 0.32}
    return {
        "record": {"name": name},
        "verdict": verdict,
        "best": best,
        "period": te and {"value": te},
    }


def table(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(name=[f"p{row}" for row in range(len(frame))])


def row_of(study, variable, group="(all)", level=None):
    found = study.first_table.query("variable == @variable and group == @group")
    (row,) = (found if level is None else found[found.level == level]).to_dict("records")
    return row
