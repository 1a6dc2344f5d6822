"""What it costs to grow a sweep by 5 % after a slip, against its first run.

python -m benchmarks.growth
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.workflow import ATLAS, TENFOLD, timed
from parasweep.cubes.manifest import Manifest
from parasweep.pipeline import SNAKEFILE
from parasweep.pipeline.config import CUBE, DEFAULT_CONFIG

MOST_TIME, MOST_MEMORY = 0.25, 1.3
IN_PYTHON = """
import json, sys, time, parasweep
keys = json.loads(sys.argv[2])
# A session at work has loaded the libraries and the kernel.
parasweep.sweep(store=sys.argv[1] + ".warm/one.zarr", prc="B", te_ts=2, theta_ts=0.4, nib_max=1)
start = time.perf_counter()
parasweep.sweep(store=sys.argv[1], **keys)
print(time.perf_counter() - start)
"""


def longer(sweep, axis):
    """By 5 %, in the same steps."""
    start, stop, num = (sweep[axis][key] for key in ("start", "stop", "num"))
    added = (num - 1) // 20
    stop = round(stop + added * (stop - start) / (num - 1), 12)
    return sweep | {axis: {"start": start, "stop": stop, "num": num + added}}


def in_python(folder, sweep):
    cube = folder / "results/atlas" / CUBE
    session = timed([sys.executable, "-c", IN_PYTHON, cube, json.dumps(sweep)], folder)
    return replace(session, seconds=float(session.output.split()[-1]))


def in_the_workflow(folder, sweep):
    (folder / DEFAULT_CONFIG).parent.mkdir(exist_ok=True)
    (folder / DEFAULT_CONFIG).write_text(json.dumps({"sweeps": {"atlas": sweep}}))
    command = [sys.executable, "-m", "snakemake", "cubes", "-s", SNAKEFILE, "--cores", "2"]
    return timed(command, folder)


def shard_checksums(folder):
    return [entry.files for entry in Manifest.read(folder / "results/atlas" / CUBE).shards]


def measure(way, sweep, axis):
    grown, slip = longer(sweep, axis), sweep | {"te_ts": sweep["te_ts"] | {"num": 6}}
    with tempfile.TemporaryDirectory() as study, tempfile.TemporaryDirectory() as other:
        first, _, growth = (way(Path(study), each) for each in (sweep, slip, grown))
        way(Path(other), grown)
        same = shard_checksums(Path(study)) == shard_checksums(Path(other))
    return first.seconds, growth.seconds, growth.peak_mb / first.peak_mb, same


def main():
    cases = [
        ("`sweep(store=)`, the atlas", in_python, ATLAS, "te_ts"),
        ("`sweep(store=)`, the atlas", in_python, ATLAS, "theta_ts"),
        ("`snakemake cubes`, ten times the atlas", in_the_workflow, TENFOLD, "te_ts"),
        ("`snakemake cubes`, the atlas", in_the_workflow, ATLAS, "te_ts"),
    ]
    print("| Run | Longer axis | First run | Growth | Ratio | Peak memory, ratio | Same bytes |")
    print("|---" * 7 + "|")
    missed = False
    for name, way, sweep, axis in cases:
        first, growth, memory, same = measure(way, sweep, axis)
        print(
            f"| {name} | `{axis}` | {first:.1f} s | {growth:.1f} s | {growth / first:.0%} "
            f"| {memory:.2f} | {'yes' if same else 'NO'} |",
            flush=True,
        )
        missed |= not same or memory > MOST_MEMORY or growth / first > MOST_TIME
    if missed:
        sys.exit("Missed a target.")


if __name__ == "__main__":
    main()
