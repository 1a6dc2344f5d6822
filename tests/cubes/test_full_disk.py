import shutil
import subprocess
import sys

import pytest

UNSHARE = ["unshare", "--map-root-user", "--mount"]


def test_a_disk_that_really_fills(tmp_path, pytestconfig):
    mount = ["mount", "-t", "tmpfs", "probe", tmp_path]
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, *mount]).returncode:
        pytest.skip("this user cannot mount a small disk")
    command = [*UNSHARE, sys.executable, "-m", "tests.cubes.full_disk", tmp_path]
    result = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert result.stdout == "survived\n", result.stderr
