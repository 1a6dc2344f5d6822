"""The jobs that a killed run has left in Slurm's queue, which a new run must not submit again."""

import shutil
import subprocess
import time
from collections.abc import Sequence
from itertools import count

from parasweep.errors import InputError, tell

_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
}
_TRIES = 3
_MOST_SECONDS_BETWEEN_LOOKS = 30


def queued_jobs(runs: Sequence[str]) -> int:
    """How many jobs of these runs wait or are at work. None do on a machine without Slurm."""
    if not runs or not shutil.which("squeue"):
        return 0
    command = ["squeue", "--format=%i|%T", "--states=all", "--noheader", "--name", ",".join(runs)]
    for pause in range(_TRIES):
        time.sleep(pause)
        answer = subprocess.run(command, capture_output=True, text=True)
        if answer.returncode == 0:
            return sum(line.rpartition("|")[2] not in _ENDED for line in answer.stdout.split())
    raise InputError(f"squeue does not answer ({answer.stderr.strip()})")


def wait_for(runs: Sequence[str], for_real: bool) -> None:
    """They work from the plan that they were submitted with, and all that they do is kept."""
    told = 0
    for look in count(1):
        if not (jobs := queued_jobs(runs)):
            return
        if jobs != told:
            tell(
                f"{'Waiting' if for_real else 'A real run would wait'} for {jobs:,} "
                f"job{'s' * (jobs > 1)} that an earlier run left in Slurm's queue. To stop "
                f"{'them' if jobs > 1 else 'it'} instead: "
                + "; ".join(f"scancel --name={run}" for run in runs)
            )
        if not for_real:
            return
        told = jobs
        time.sleep(min(look, _MOST_SECONDS_BETWEEN_LOOKS))
