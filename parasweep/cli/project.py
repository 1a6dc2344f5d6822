"""`parasweep init` writes a project folder, and `parasweep run` runs Snakemake on it."""

import shlex
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext, redirect_stderr
from io import StringIO
from pathlib import Path

from parasweep._io.files import files_in, replacing
from parasweep._io.settings import read_config
from parasweep._io.urls import local_path
from parasweep.errors import InputError
from parasweep.pipeline import SNAKEFILE, TEMPLATE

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
    folder = local_path(options.folder)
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
_OUTPUT_OPTIONS = ("verbose", "quiet", "printshellcmds", "debug_dag", "dryrun", "logger")
_SNAKEFILES = ("Snakefile", "workflow/Snakefile")


def run_snakemake(words: list[str]) -> int:
    from snakemake.cli import args_to_api, get_argument_parser, parse_args
    from snakemake.exceptions import print_exception

    from parasweep.cli.quiet import LogHandler, choose_logger
    from parasweep.cli.summary import tell_results
    from parasweep.pipeline.snakemake_api import read_configs_as_parasweep_does
    from parasweep.pipeline.study import STUDIES

    start = time.monotonic()
    is_full, words = FULL_OUTPUT in words, [word for word in words if word != FULL_OUTPUT]
    if {"-h", "--help"} & set(words):
        print(f"parasweep run takes Snakemake's options.\n{RUN_HELP}")
    options = get_argument_parser().parse_args(words)
    for file in options.configfile or ():
        read_config(Path(file))
    read_configs_as_parasweep_does()
    is_full |= any(getattr(options, name) not in (None, False, []) for name in _OUTPUT_OPTIONS)
    words = [*_defaults(options), *([] if is_full else choose_logger()), *words]
    sys.path.insert(0, "")  # As `python -m snakemake` does, for a Snakefile's own imports.
    try:
        with _unless_it_fails(hide=not is_full):  # It names the profile.
            parser, options = parse_args(words)
        succeeded = args_to_api(options, parser)
    except Exception as error:
        print_exception(error)
        return 1
    planners = {study.planner: study for study in STUDIES if study.run.is_real}
    if not planners:
        LogHandler.show_held_back()
    for planner, study in planners.items() if succeeded else ():
        if planner and not options.immediate_submit:
            has_run = len(study.run.workflow.dag) > 0
            with chdir(planner.workdir):  # Snakemake has left its --directory again.
                tell_results(planner, time.monotonic() - start if has_run else None)
        study.fail_if_out_of_reach()
    return int(not succeeded)


@contextmanager
def _unless_it_fails(hide: bool) -> Iterator[None]:
    """Hide what is printed to the standard error, unless it ends in an error."""
    said = StringIO()
    try:
        with redirect_stderr(said) if hide else nullcontext():
            yield
    except BaseException:
        print(said.getvalue(), end="", file=sys.stderr)
        raise


def _defaults(options: Namespace) -> list[str]:
    """Choose the options that the user left out. Each is one word, lest it swallow a target."""
    defaults = []
    if not options.snakefile and not any(Path(name).exists() for name in _SNAKEFILES):
        defaults.append(f"--snakefile={SNAKEFILE}")
    if not (options.cores or options.jobs or options.profile or options.executor):
        defaults.append("--cores=all")
    return defaults
