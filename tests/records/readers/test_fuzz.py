"""Any bytes give beats or an InputError, in bounded time and memory.

The parsers run in a process of their own, which the system ends at either cap.
"""

import os
import random
import resource
import subprocess
import sys
import warnings
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest

from parasweep import InputError, read_beats
from parasweep.records import analyze
from tests.records.readers.writers import WRITERS, matlab

CPU_SECONDS, MEMORY = 120, 4 << 30
TOKENS = [
    *(b"\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\xec", b"\n", b",", b'"', b":", b" "),
    *(b"-", b"1e308", b"nan", b"inf", b"0", b"9" * 30, b"~", b"#", b"(AFIB", b"[0]", "٣".encode()),
]
OPTIONS = [{}, {}, {"fs": 360}, {"units": "ms"}, {"rr_to_next": True}, {"marks": "ignore"}]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        place, token = rng.randrange(len(data) + 1), rng.choice([*TOKENS, rng.randbytes(2)])
        match rng.randrange(5):
            case 0:
                data[place : place + len(token)] = token
            case 1:
                data[place:place] = token * rng.choice([1] * 20 + [2000, 50_000])
            case 2:
                del data[place : place + rng.choice([1, 4, 40, len(data)])]
            case 3:
                data[place:place] = data[rng.randrange(place + 1) : place]
            case 4:
                data[place : place + 1] = rng.randbytes(1)
    return bytes(data)


def fuzz(seed, rounds):
    ms, labels = 700 * np.arange(1, 21) + np.arange(20) ** 2, "NNVN" * 5
    files = [file.read_bytes() for file in sorted(Path(__file__).with_name("inputs").iterdir())]
    files += [write(ms, labels) for write in WRITERS.values()] + [matlab(ms, labels, False)]
    files.append(b"[23:59:59.200] 72 N 0 0 0\n[00:00:00.000] 360 + 0 0 0\t(AFIB\n" * 2)
    rng, read = random.Random(seed), 0
    warnings.simplefilter("ignore", UserWarning)
    for _ in range(rounds):
        data = damaged(rng.choice(files), rng) if rng.random() < 0.97 else rng.randbytes(99)
        Path("last").write_bytes(data)
        with suppress(InputError):
            beats = read_beats(BytesIO(data), **rng.choice(OPTIONS))
            assert np.isfinite(beats.time).all() and (np.diff(beats.time) >= 0).all()
            analyze(beats).summary()
            read += 1
    assert read > rounds / 20, "the damage is too heavy to reach past the first check"


@pytest.mark.parametrize(
    ("seed", "rounds"), [(0, 2000), pytest.param(1, 15_000, marks=pytest.mark.slow)]
)
def test_damaged_files(tmp_path, seed, rounds):
    def cap():
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))

    script = f"from tests.records.readers.test_fuzz import fuzz; fuzz({seed}, {rounds})"
    environment = {"PYTHONPATH": str(Path(__file__).parents[3]), "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | environment,
        preexec_fn=cap,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, f"on {tmp_path / 'last'}: {result.stderr}"
