"""The options that several commands share, so that each is spelt and read in one way."""

from argparse import ArgumentParser
from pathlib import Path

from parasweep.errors import InputError


def add_output(parser: ArgumentParser, metavar: str, meaning: str) -> None:
    parser.add_argument("-o", "--output", "--out", type=_path, metavar=metavar, help=meaning)


def _path(text: str) -> Path:
    return Path(text).expanduser()  # A shell leaves the ~ of --out=~/x as it is.


def add_json(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--json", action="store_true", help=f"print {what} as JSON")


def add_configfile(parser: ArgumentParser, meaning: str) -> None:
    parser.add_argument("--configfile", action="append", default=[], metavar="FILE", help=meaning)


def check_folder(folder: Path | None) -> None:
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"--output: {folder} is a file. Name a folder")
