"""The `parasweep` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from parasweep import __version__
from parasweep.errors import InputError, complain

COMMANDS = {
    "init": "write a working project into a folder",
    "run": "run the workflow; takes Snakemake's options",
    "status": "tell what is done, what is missing and the time left",
    "verify": "check a cube's checksums and recompute a sample of it",
    "discard": "delete unfinished work, and superseded cubes if asked",
    "orbit": "look inside one cell of the circle map",
    "simulate": "simulate a beat series",
    "analyze": "compute the statistics of a record",
    "fit": "fit the models to a record",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="parasweep",
        description="Parameter sweeps of modulated parasystole. Not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"parasweep {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        # Abbreviated options would break as soon as a release added a similar one.
        name: subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in COMMANDS.items()
    }
    if not words or words[0] not in COMMANDS:
        parser.parse_args(words)  # Prints the help, the version or the mistake, and exits.
    command = import_module(f"{__name__}.{words[0]}")
    if words[0] == "run":  # Its options are Snakemake's to parse.
        return exit_status(lambda: command.run(words[1:]))
    command.add_arguments(parsers[words[0]])
    return exit_status(lambda: command.run(parser.parse_args(words)))


def exit_status(action: Callable[[], int | None]) -> int:
    """Run `action`, turning a user's mistake into one message and exit status 2."""
    try:
        return action() or 0
    except (InputError, OSError) as error:
        return complain(error)
    except KeyboardInterrupt:
        return 130
