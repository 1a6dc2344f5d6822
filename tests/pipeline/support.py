"""A project made by `parasweep init`, and real runs of Snakemake in it."""

import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import xarray as xr
import yaml

import parasweep
from parasweep.cli import main


class Project:
    def __init__(self, folder, **config):
        self.folder, self.environment = folder, None
        main(["init", str(folder)])
        self.configure(**config)

    def configure(self, **config):
        (self.folder / "mine.yaml").write_text(yaml.safe_dump(config))

    def copy(self, folder, snakemakes_notes=True):
        """Without those notes, the files also lose their times, as with `cp -r` or `scp`."""
        if snakemakes_notes:
            shutil.copytree(self.folder, folder)
        else:
            ignore = shutil.ignore_patterns(".snakemake")
            shutil.copytree(self.folder, folder, ignore=ignore, copy_function=shutil.copyfile)
        return Project(folder, **yaml.safe_load((self.folder / "mine.yaml").read_text()))

    def start(self, *words, **options):
        command = [sys.executable, "-m", "snakemake", *words, "--configfile", "mine.yaml"]
        if "--cores" not in words and "--profile" not in words:
            command += ["--cores", "2"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, **pipes, **options)

    def run(self, *words):
        process = self.start(*words)
        output = process.communicate()[0]
        assert process.returncode == 0, output
        return output

    def fail(self, *words):
        process = self.start(*words)
        output = process.communicate()[0]
        assert process.returncode != 0, output
        assert "Traceback" not in output, output
        return output

    def cube(self, sweep):
        return self.folder / "results" / sweep / "cube.zarr"

    def assert_holds(self, sweep, keys):
        stored = parasweep.open_cube(self.cube(sweep)).load()
        xr.testing.assert_identical(stored, parasweep.sweep(**keys))


def jobs_in(output):
    """How often each rule ran, or in a dry run would."""
    return Counter(re.findall(r"^(?:local)?rule (\S+):$", output, re.MULTILINE))


def cells_computed(output):
    return sum(int(n.replace(",", "")) for n in re.findall(r"([\d,]+) cells were new", output))


def another_release(folder, *edits):
    """A copy of the package with some (file, old text, new text), to put on PYTHONPATH."""
    package = Path(parasweep.__file__).parent
    shutil.copytree(package, folder / "parasweep")  # With its compiled kernels, if they still fit.
    for name in ("workflow", "config"):
        shutil.copytree(package.parent / name, folder / name)
    for name, old, new in edits:
        file = folder / "parasweep" / name
        text = file.read_text()
        assert old in text, name
        file.write_text(text.replace(old, new, 1))
    return str(folder)
