"""`parasweep orbit` and `simulate`: one cell of the circle map, or of a beat-by-beat model."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from parasweep._io.settings import parse_yaml
from parasweep.core.beats import BeatSeries, Kind
from parasweep.core.parameters import Parameter, number
from parasweep.core.prc import NAMED_CURVES
from parasweep.core.prc_input import resolve_curves
from parasweep.errors import InputError, located
from parasweep.models.circle.model import MAP
from parasweep.models.heart.model import HEART_MODELS
from parasweep.orbits import Orbit, Scan, orbit
from parasweep.orbits.orbit import SINUS_PERIOD
from parasweep.simulation import simulate
from parasweep.simulation.writers import DEFAULT_FS, print_csv, write_csv, write_wfdb

_TABLES = (".csv", ".tsv", ".txt")


def parse_prc(text: str) -> Any:
    if text.lower().endswith(_TABLES):
        return {"file": text}
    if not text.lstrip().startswith("{"):
        return text
    try:
        return parse_yaml(text)
    except InputError:
        raise InputError(f"--prc: {text!r} is not YAML such as '{{family: B, S: 0.6}}'") from None


_ORBIT_PARAMETERS = (*MAP.parameters[::-1], SINUS_PERIOD)
_SCAN_CELLS = 1201


def add_orbit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="write the figures, beats and JSON here"
    )
    parser.add_argument(
        "--along",
        action="append",
        default=[],
        metavar="NAME=START:STOP[:NUM]",
        help="with --output, also draw the bifurcation diagram and the devil's staircase along "
        f"a parameter, which may be the PRC's ({_SCAN_CELLS} values by default); may be repeated",
    )
    parser.add_argument(
        "--configfile",
        action="append",
        default=[],
        metavar="FILE",
        help="a config, other than the project's, whose prcs define the curve that --prc names",
    )
    group = parser.add_argument_group("parameters", "A number may be a ratio, such as 1/0.544.")
    group.add_argument(
        "--prc", help="a curve's name, a table's file, or YAML such as '{family: B, S: 0.6}'"
    )
    for each in _ORBIT_PARAMETERS:
        default = "required" if each.default is None else f"default {each.default:g}"
        spellings = dict.fromkeys([f"--{each.name.replace('_', '-')}", f"--{each.name}"])
        group.add_argument(*spellings, metavar="X", help=f"{each.long_name} ({default})")


def run_orbit(args: argparse.Namespace) -> None:
    if args.along and args.output is None:
        raise InputError("--along draws a figure, so it needs --output DIR")
    keys: dict[str, Any] = {} if args.prc is None else {"prc": _prc(args)}
    for each in _ORBIT_PARAMETERS:
        if (text := getattr(args, each.name)) is not None:
            with located(each.name):
                keys[each.name] = _ratio(text)
    found = orbit(**keys)
    with located("--along"):
        scans = {name: found.along(name, values) for name, values in _axes(args.along).items()}
    if args.output is not None:
        _write(found, scans, args.output)
    print(_as_json(found) if args.json else found)


def _prc(args: argparse.Namespace) -> Any:
    """A name that no published curve has is looked up under `prcs` in the config."""
    given = parse_prc(args.prc)
    if not isinstance(given, str) or given in NAMED_CURVES:
        return given
    from parasweep.pipeline.config import load_project

    with located("prc"):
        curves, _ = resolve_curves(given, load_project(args.configfile).config.prcs)
    return {"name": given, **curves.definitions[given]}


def _ratio(text: str) -> float:
    """The papers give t_S/t_E as often as t_E/t_S, and a rounded inverse is another cell."""
    above, slash, below = text.partition("/")
    if slash and number(below) == 0:
        raise InputError(f"{text} divides by zero")
    return number(above) / number(below) if slash else number(text)


def _axes(texts: list[str]) -> dict[str, dict[str, float]]:
    axes = {}
    for text in texts:
        spelling, _, limits = text.partition("=")
        if limits.count(":") not in (1, 2):
            raise InputError(f"expected a range such as te_ts=1:4 or te_ts=1:4:601, not {text!r}")
        name = spelling.replace("-", "_")
        if name in axes:
            raise InputError(f"{name} stands twice, and its figures would have the same name")
        start, stop, *count = map(_ratio, limits.split(":"))
        axes[name] = {"start": start, "stop": stop, "num": count[0] if count else _SCAN_CELLS}
    return axes


def _as_json(found: Orbit) -> str:
    return json.dumps(found.to_dict(), allow_nan=False)


def _write(found: Orbit, scans: dict[str, Scan], folder: Path) -> None:
    from matplotlib.figure import Figure

    from parasweep.orbits.figures import overview, scan_figure
    from parasweep.plotting.style import save

    if folder.is_file():
        raise InputError(f"--output: {folder} is a file. Name a folder")
    write_csv(found.beats, folder / "beats.csv")
    (folder / "orbit.json").write_text(_as_json(found) + "\n")
    save(overview(found, Figure()), folder / "orbit")
    for name, scan in scans.items():
        save(scan_figure(found, scan), folder / f"along_{name}")


_PARAMETERS = dict.fromkeys(
    each.name for model in HEART_MODELS.values() for each in model.parameters[::-1]
)


def add_simulate_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(HEART_MODELS)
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
    for model in HEART_MODELS.values():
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


def run_simulate(args: argparse.Namespace) -> None:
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
