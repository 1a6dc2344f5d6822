"""Numba's cache on disk, as a killed job or a full disk can leave it."""

import os
import subprocess
import sys

import pytest

MODULE = """
from parasweep.models.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(("suffix", "size"), [("nbi", 40), ("nbi", 0), ("nbc", 500)])
def test_a_cache_that_is_cut_short_is_compiled_again(tmp_path, suffix, size):
    (tmp_path / "mine.py").write_text(MODULE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        return subprocess.check_output([sys.executable, tmp_path / "mine.py"], env=environment)

    run()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, size)
    assert [run(), run()] == [b"42 0\n", b"42 1\n"]
