"""Numba's cache on disk, as a killed job or a full disk can leave it."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from parasweep._compile import jit

MODULE = """
from parasweep.models.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.slow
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


SLOW = """
import parasweep._compile.jit
from parasweep.models.jit import compiled, kernel

parasweep._compile.jit._SECONDS_OF_SILENCE = 0

@compiled
def half(x):
    print("halving", x)
    return x // 2

@kernel
def quarter(x):
    return half(half(x))

print(quarter(8))
"""


def test_a_long_compilation_is_explained_once_and_a_callee_can_print(tmp_path):
    (tmp_path / "mine.py").write_text(SLOW)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for notices in (1, 0):
        command = [sys.executable, tmp_path / "mine.py"]
        run = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert run.stdout == "halving 8\nhalving 4\n2\n"
        assert run.stderr.count("Compiling a kernel") == notices


def test_threads_that_wait_together_explain_it_once(monkeypatch):
    lines = []
    monkeypatch.setattr(jit, "_ANNOUNCED", threading.Lock())
    monkeypatch.setattr(jit, "tell", lambda line: (time.sleep(0.05), lines.append(line)))
    with ThreadPoolExecutor(4) as pool:
        for _ in range(4):
            pool.submit(jit._announce)
    assert lines == [jit.COMPILING]
