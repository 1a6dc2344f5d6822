"""The mechanism in docs/development.md. It is slow, since a copy of the package must compile."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest

import parasweep
from parasweep.pipeline import TEMPLATE
from tests.pipeline.support import another_release

pytestmark = pytest.mark.install
SWEEP = """
import parasweep
keys = {"beats": 500, "ts": [0.7, 0.9]}
print(parasweep.sweep("slow_rate", chance=1, **keys).ectopic_fraction.values.tolist())
print(parasweep.sweep("reentry", noise=0.05, **keys).vv_std.values.tolist())
"""


def test_one_file_gives_a_model_options_and_a_verdict(tmp_path):
    section = (TEMPLATE / "docs/development.md").read_text().split("## Adding a mechanism")[1]
    [commands] = re.findall(r"(?s)```sh\n(.*?)```", section)
    source = (TEMPLATE / "docs/examples/slow_rate.py").read_text()
    environment = os.environ | {"PYTHONPATH": another_release(tmp_path)}
    (tmp_path / "parasweep/models/heart/mechanisms/slow_rate.py").write_text(source)

    def python(*words):
        return subprocess.check_output([sys.executable, *words], cwd=tmp_path, env=environment)

    *_, report = (python("-m", *shlex.split(line)) for line in commands.splitlines())
    found = json.loads(report)
    assert found["verdict"] == "slow_rate"
    assert found["best"]["threshold"] == pytest.approx(0.83, abs=0.01)
    assert found["best"]["chance"] == pytest.approx(0.4, abs=0.05)

    fractions, of_reentry = map(json.loads, python("-c", SWEEP).splitlines())
    assert fractions == [0, 0.5]  # Silence, and bigeminy.
    as_before = parasweep.sweep("reentry", noise=0.05, beats=500, ts=[0.7, 0.9]).vv_std
    assert of_reentry == as_before.values.tolist()
