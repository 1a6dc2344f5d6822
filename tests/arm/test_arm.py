"""The kernels, compiled for 64-bit ARM and run by an emulator, give the bits of this machine."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.arm.results import PARTS, results_of

pytestmark = pytest.mark.arm
ROOT = Path(__file__).parents[2]
SYSTEM = ROOT / ".venv-arm"


@pytest.mark.parametrize("part", PARTS)
def test_arm_agrees_with_this_machine(part, tmp_path):
    emulator = ["qemu-aarch64", "-cpu", "max,pauth=off", "-L", SYSTEM, SYSTEM / "usr/bin/python3"]
    environment = os.environ | {
        "PYTHONPATH": str(SYSTEM / "packages"),
        "NUMBA_CPU_NAME": os.environ.get("ARM_CPU", "neoverse-n1"),
        "NUMBA_CPU_FEATURES": "",
    }
    command = [*emulator, "-m", "tests.arm.results", part, tmp_path / "arm.npz"]
    subprocess.run(command, cwd=ROOT, env=environment, check=True)

    theirs, ours = dict(np.load(tmp_path / "arm.npz")), results_of(part)
    assert theirs.pop("machine") == "aarch64"
    assert theirs.keys() == ours.keys()
    for name, values in ours.items():
        if name.startswith("rounded"):  # A sum over lanes, or SciPy, may round in another order.
            np.testing.assert_allclose(theirs[name], values, rtol=1e-9, atol=1e-15, err_msg=name)
        else:
            np.testing.assert_array_equal(theirs[name], values, err_msg=name, strict=True)
