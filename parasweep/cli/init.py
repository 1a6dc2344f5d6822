"""`parasweep init`: a project folder that uses the installed workflow."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from parasweep._io.files import files_in
from parasweep.errors import InputError
from parasweep.pipeline import TEMPLATE

# The rules are included and not copied, so that they stay in step with the package.
_SNAKEFILE = """\
from parasweep.pipeline import SNAKEFILE


include: SNAKEFILE


workflow.default_target = "all"

# Rules of your own go here.
"""
_COPIED = {"config": "config", "workflow/profiles": "profiles"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")


def run(options: Namespace) -> None:
    folder = options.folder.expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    files = {folder / "Snakefile": _SNAKEFILE.encode()}
    for source, target in _COPIED.items():
        for file in files_in(TEMPLATE / source):
            files[folder / target / file.relative_to(TEMPLATE / source)] = file.read_bytes()

    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists, so nothing was written. Choose another folder")
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    print(
        f"Wrote a project. Edit {folder / 'config' / 'config.yaml'} if you wish, then:\n"
        f"  cd {shlex.quote(str(folder))}\n  parasweep run --cores 2"
    )
