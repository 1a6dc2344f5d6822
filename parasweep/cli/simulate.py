"""`parasweep simulate`: one beat series, written as CSV or WFDB annotations."""

import argparse
import json
import os
import sys
from pathlib import Path

import numpy as np

from parasweep.cli.prc_option import parse_prc
from parasweep.errors import InputError
from parasweep.models.base import Parameter
from parasweep.models.beats import BeatSeries, Kind
from parasweep.models.heart.model import HEART_MODELS
from parasweep.simulation import simulate
from parasweep.simulation.writers import DEFAULT_FS, print_csv, write_csv, write_wfdb

_PARAMETERS = dict.fromkeys(each.name for model in HEART_MODELS for each in model.parameters[::-1])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(model.name for model in HEART_MODELS)
    parser.add_argument("--model", default="parasystole", help=f"{names} (default parasystole)")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: CSV on standard output"
    )
    parser.add_argument(
        "--format", choices=("csv", "wfdb"), help="default: by the end of FILE, .csv or .atr"
    )
    parser.add_argument("--fs", type=float, help=f"WFDB's sampling rate (default {DEFAULT_FS:g})")
    parser.add_argument("--json", action="store_true", help="with --output, report as JSON")
    parser.add_argument(
        "--sinus-from", metavar="RECORD", help="use a record's sinus intervals for ts and beats"
    )
    group = parser.add_argument_group("parameters", "Times are in seconds.")
    group.add_argument(
        "--prc", help="a curve's name, a table's file, or YAML such as '{family: B, S: 0.6}'"
    )
    for name in _PARAMETERS:
        spellings = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
        group.add_argument(*spellings, metavar="X", help=_help(name))


def _help(name: str) -> str:
    users: dict[Parameter, list[str]] = {}
    for model in HEART_MODELS:
        for parameter in model.parameters:
            if parameter.name == name:
                users.setdefault(parameter, []).append(model.name)
    return "; ".join(
        ("" if len(models) == len(HEART_MODELS) else f"{', '.join(models)}: ")
        + parameter.long_name
        + (f", {' or '.join(parameter.choices)}" if parameter.choices else "")
        + (" (required)" if parameter.default is None else f" (default {parameter.default})")
        for parameter, models in users.items()
    )


def run(args: argparse.Namespace) -> None:
    as_wfdb = _is_wfdb(args)
    keys = {name: value for name in _PARAMETERS if (value := getattr(args, name)) is not None}
    if args.prc is not None:
        keys["prc"] = parse_prc(args.prc)
    if args.sinus_from is not None:
        from parasweep.records import read_beats

        if args.output is not None and args.output.resolve() == Path(args.sinus_from).resolve():
            raise InputError(f"--output would overwrite {args.sinus_from}. Choose another name")
        keys["sinus_intervals"] = read_beats(args.sinus_from)
    beats = simulate(args.model, **keys)

    if args.output is None:
        _print(beats)
        return
    if as_wfdb:
        write_wfdb(beats, args.output, DEFAULT_FS if args.fs is None else args.fs)
    else:
        write_csv(beats, args.output)
    counts = np.bincount(beats.kind, minlength=len(Kind)).tolist()
    report = {kind.name.lower(): counts[kind] for kind in Kind if kind != Kind.OTHER}
    if args.json:
        print(json.dumps({"output": str(args.output), "seconds": beats.time[-1], **report}))
    else:
        print(f"{args.output}: " + ", ".join(f"{count:,} {kind}" for kind, count in report.items()))


def _is_wfdb(args: argparse.Namespace) -> bool:
    suffix = "" if args.output is None else args.output.suffix.lower()
    if args.format is None and suffix not in ("", ".csv", ".txt", ".atr"):
        raise InputError(f"{args.output}: end the name in .csv or .atr, or give --format")
    as_wfdb = bool(suffix == ".atr" if args.format is None else args.format == "wfdb")
    if args.output is None and (as_wfdb or args.json):
        raise InputError(f"{'--format wfdb' if as_wfdb else '--json'} needs --output FILE")
    if args.fs is not None and not as_wfdb:
        raise InputError("--fs is for WFDB annotations; CSV holds seconds")
    if as_wfdb and args.output.name and not args.output.suffix:
        args.output = args.output.with_suffix(".atr")
    return as_wfdb


def _print(beats: BeatSeries) -> None:
    try:
        print_csv(beats, sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
