"""`parasweep init` writes a project folder, and `parasweep run` runs Snakemake on it."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from parasweep._io.files import files_in, replacing
from parasweep.errors import InputError
from parasweep.pipeline import SNAKEFILE, TEMPLATE
from parasweep.pipeline.config import read_config

# The rules are included and not copied, so that they stay in step with the package.
_SNAKEFILE = """\
from parasweep.pipeline import SNAKEFILE


include: SNAKEFILE


workflow.default_target = "all"

# Rules of your own go here.
"""
_COPIED = {"config": "config", "workflow/profiles": "profiles"}


def add_init_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")


def run_init(options: Namespace) -> None:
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
        with replacing(path) as draft:
            draft.write_bytes(content)
    print(f"Wrote a project. Edit {folder / 'config' / 'config.yaml'} if you wish, then:")
    if folder != Path():
        print(f"  cd {shlex.quote(str(folder))}")
    print("  parasweep run --cores 2")


FULL_OUTPUT = "--full-output"
RUN_HELP = f"""\
It needs no project folder, and uses all cores unless `--cores` says otherwise. It prints the
progress, and of Snakemake's own messages only warnings and errors. `{FULL_OUTPUT}` prints them
all, and they are always in `.snakemake/log/`.
"""
_OUTPUT_OPTIONS = ("verbose", "quiet", "printshellcmds", "debug_dag", "dryrun")
_SNAKEFILES = ("Snakefile", "workflow/Snakefile")


def run_snakemake(words: list[str]) -> None:
    import snakemake.cli

    from parasweep.pipeline.snakemake_api import RoutineMessages, read_configs_as_parasweep_does

    is_full, words = FULL_OUTPUT in words, [word for word in words if word != FULL_OUTPUT]
    if {"-h", "--help"} & set(words):
        print(f"parasweep run takes Snakemake's options.\n{RUN_HELP}")
    options = snakemake.cli.get_argument_parser().parse_args(words)
    for file in options.configfile or ():
        read_config(Path(file))
    read_configs_as_parasweep_does()
    words = [*_defaults(options), *words]
    is_full |= any(getattr(options, name) not in (None, False) for name in _OUTPUT_OPTIONS)
    routine = None if is_full else RoutineMessages()
    sys.argv = ["snakemake", "--show-failed-logs", *words] if routine else ["snakemake", *words]
    sys.path.insert(0, "")  # As `python -m snakemake` does, for a Snakefile's own imports.
    try:
        snakemake.cli.main()
    except SystemExit as end:
        if routine and not end.code:
            routine.show()
        raise


def _defaults(options: Namespace) -> list[str]:
    """Each is one word, so that none takes a target for its value."""
    defaults = []
    if not options.snakefile and not any(Path(name).exists() for name in _SNAKEFILES):
        defaults.append(f"--snakefile={SNAKEFILE}")
    if not (options.cores or options.jobs or options.profile or options.executor):
        defaults.append("--cores=all")
    return defaults
