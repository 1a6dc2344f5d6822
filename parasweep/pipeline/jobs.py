"""The commands that the sweep and figure rules run: `python -m parasweep.pipeline.jobs JOB …`."""

import json
import os
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

import yaml

from parasweep.cli import exit_status
from parasweep.cubes.building import compute_shards, publish
from parasweep.cubes.manifest import PROVENANCE
from parasweep.cubes.places import Place
from parasweep.cubes.schema import read_attrs
from parasweep.cubes.tasks import connect
from parasweep.cubes.work import resume
from parasweep.pipeline.partition import Part


def compute(cube: str, name: str, threads: str, scheduler: str, scheduler_file: str) -> None:
    start, part = time.monotonic(), Part.named(name)
    work = resume(Place.at(cube).work_root / part.key)
    missing = work.missing(part.shards(work), checksum=True)
    remote = missing and (scheduler or scheduler_file)
    with connect(scheduler or None, scheduler_file or None) if remote else nullcontext() as client:
        compute_shards(work, missing, int(threads), client)
    kept = len(part.shards(work)) - len(missing)
    print(f"Computed {len(missing)} shards in {time.monotonic() - start:.1f} s, and kept {kept}.")


def seal(cube: str, key: str) -> None:
    """Publish, and note within the cube which jobs built it."""
    place = Place.at(cube)
    parts = sorted(Part.named(token.name) for token in place.tokens.glob(f"{key}.*"))
    publish(resume(place.work_root / key), threads=1)
    (place.cube / PROVENANCE / key).write_text("".join(f"{part}\n" for part in parts))
    print(f"Published {cube}.")


def describe(cube: str, output: str) -> None:
    """Write a config that gives this cube again, and needs no other file."""
    config = {"sweeps": {Path(cube).parent.name: json.loads(read_attrs(Path(cube))["config"])}}
    Path(output).write_text(yaml.safe_dump(config, sort_keys=False, default_flow_style=None))


def draw(cube: str, settings: str, job: str, folder: str) -> None:
    from parasweep.config.figures import FigureSettings
    from parasweep.cubes.reader import open_cube
    from parasweep.figures.maps.gallery import draw_figures

    draw_figures(open_cube(cube), FigureSettings.model_validate_json(settings), job, Path(folder))


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {
        job.__name__: job for job in (compute, seal, describe, draw)
    }
    status = exit_status(lambda: jobs[sys.argv[1]](*sys.argv[2:]))
    sys.stdout.flush()
    os._exit(status)  # All files are closed, and taking the interpreter apart costs half a second.
