"""A project made by `parasweep init`, and real runs of Snakemake in it."""

import re
import subprocess
import sys
from collections import Counter

import xarray as xr
import yaml

import parasweep
from parasweep.cli import main


class Project:
    def __init__(self, folder, **config):
        self.folder = folder
        main(["init", str(folder)])
        self.configure(**config)

    def configure(self, **config):
        (self.folder / "mine.yaml").write_text(yaml.safe_dump(config))

    def start(self, *words, **options):
        command = [sys.executable, "-m", "snakemake", *words, "--configfile", "mine.yaml"]
        if "--cores" not in words and "--profile" not in words:
            command += ["--cores", "2"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=self.folder, **pipes, **options)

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
