"""`parasweep orbit`: one cell of the circle map, in words, as JSON and in figures."""

import argparse
import json
from pathlib import Path
from typing import Any

from parasweep.cli.prc_option import parse_prc
from parasweep.cubes.axes import number
from parasweep.cubes.curves import resolve_curves
from parasweep.errors import InputError, located
from parasweep.models.circle.model import MAP
from parasweep.models.prc import NAMED_CURVES
from parasweep.orbits import Orbit, Scan, orbit
from parasweep.orbits.single import SINUS_PERIOD
from parasweep.simulation import write_csv

_PARAMETERS = (*MAP.parameters[::-1], SINUS_PERIOD)
_SCAN_CELLS = 1201


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    for each in _PARAMETERS:
        default = "required" if each.default is None else f"default {each.default:g}"
        spellings = dict.fromkeys([f"--{each.name.replace('_', '-')}", f"--{each.name}"])
        group.add_argument(*spellings, metavar="X", help=f"{each.long_name} ({default})")


def run(args: argparse.Namespace) -> None:
    if args.along and args.output is None:
        raise InputError("--along draws a figure, so it needs --output DIR")
    keys: dict[str, Any] = {} if args.prc is None else {"prc": _prc(args)}
    for each in _PARAMETERS:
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
    from parasweep.config.project import load_project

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

    from parasweep.figures.orbits.pages import overview, scan_figure
    from parasweep.figures.style import save

    if folder.is_file():
        raise InputError(f"--output: {folder} is a file. Name a folder")
    write_csv(found.beats, folder / "beats.csv")
    (folder / "orbit.json").write_text(_as_json(found) + "\n")
    save(overview(found, Figure()), folder / "orbit")
    for name, scan in scans.items():
        save(scan_figure(found, scan), folder / f"along_{name}")
