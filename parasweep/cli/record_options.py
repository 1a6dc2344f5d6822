"""The options with which `analyze` and `fit` read a record."""

import argparse
from typing import Any, get_args

from parasweep.errors import InputError
from parasweep.records.options import Interpolated, Meaning, Units

FILE_HELP = "WFDB annotations, rdann or ann2rr text, a table, or physionet:DATABASE/RECORD"


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument("--annotator", help="WFDB annotator, where FILE names a record (atr)")
    group.add_argument("--fs", type=float, metavar="HZ", help="sampling rate; it is never guessed")
    group.add_argument("--units", choices=get_args(Units), help="unit of a table's times or RR")
    group.add_argument(
        "--columns",
        action="append",
        metavar="ROLE=COLUMN,...",
        help="a table's time, sample or rr, and its label, by name or number: rr=2,label=Code",
    )
    group.add_argument(
        "--labels",
        action="append",
        metavar="CODE=MEANING,...",
        help="the file's own codes, as 1=sinus,2=ventricular; meanings: "
        + ", ".join(get_args(Meaning)),
    )
    group.add_argument("--start", metavar="TIME", help="seconds or H:MM:SS into the record")
    group.add_argument("--stop", metavar="TIME", help="end of the window, given as its start is")


def add_interpolated_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--interpolated",
        choices=get_args(Interpolated),
        default="count",
        help="whether the sinus beat after an interpolated PVC counts in NIB (count)",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `read_beats`."""
    plain = {name: getattr(args, name) for name in ("annotator", "fs", "units", "start", "stop")}
    return plain | {name: _pairs(name, getattr(args, name)) for name in ("columns", "labels")}


def _pairs(option: str, arguments: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in ",".join(arguments).split(",") if arguments else ():
        key, equals, value = (part.strip() for part in item.rpartition("="))
        if not (equals and value):
            raise InputError(f"--{option} takes NAME=VALUE pairs between commas, not {item!r}")
        if pairs.setdefault(key, value) != value:
            raise InputError(f"--{option} gives {key!r} as both {pairs[key]!r} and {value!r}")
    return pairs
