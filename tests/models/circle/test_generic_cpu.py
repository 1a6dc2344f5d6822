import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
_ASSEMBLY = """
import numba
from parasweep._compile.selections import vector_at
from parasweep._compile.simd import fma

@numba.njit
def square_plus_one(values):
    values[vector_at(0)] = fma(values[vector_at(0)], values[vector_at(0)], 1.0)

square_plus_one.compile("(float64[::1],)")
print(*square_plus_one.inspect_asm().values())
"""


def on_a_generic_cpu(*arguments):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
    )


def test_the_generic_target_has_no_wide_vectors_and_no_fma():
    assembly = on_a_generic_cpu("-c", _ASSEMBLY).stdout
    assert "mul" in assembly
    assert not any(word in assembly for word in ("zmm", "ymm", "vfmadd"))


@pytest.mark.slow
def test_the_kernel_is_right_on_a_generic_cpu():
    files = ("test_agreement.py", "test_published_values.py", "test_pure.py", "test_same_bits.py")
    result = on_a_generic_cpu("-m", "pytest", "-q", "-x", *(str(HERE / file) for file in files))
    assert result.returncode == 0, result.stdout
