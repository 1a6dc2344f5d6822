"""`parasweep outlines`: the exact borders of the zones over a stored cube."""

from argparse import ArgumentParser, Namespace

from parasweep._io.files import as_json, user_file
from parasweep.cli import add_output
from parasweep.cli.cubes import add_cube_options, chosen_cubes, place_of
from parasweep.core.parameters import number
from parasweep.cubes.reader import open_without_dask
from parasweep.errors import InputError, located, tell
from parasweep.orbits.words import outlines_in_words, table_as_json


def add_outlines_arguments(parser: ArgumentParser) -> None:
    add_cube_options(parser, count=1)
    parser.add_argument(
        "--max-period", type=int, default=8, metavar="N", help="most sinus beats in a cycle (8)"
    )
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold an axis, so that one or two are left; may be repeated",
    )
    add_output(parser, "FILE.csv", "also write every point of the outlines here")


def run_outlines(options: Namespace) -> None:
    if options.output and options.output.suffix.lower() != ".csv":
        raise InputError(f"--output: end the name in .csv, unlike {options.output}")
    (found,) = chosen_cubes(options)
    cube, point = open_without_dask(place_of(found)), {}
    with located("--at"):
        for setting in options.at:
            name, equals, value = setting.partition("=")
            if not equals:
                raise InputError(f"expected NAME=VALUE, not {setting!r}")
            point[name.replace("-", "_")] = value if name == "prc" else number(value)
        cube = cube.parasweep.sel(**point)
    table = cube.parasweep.outlines(options.max_period)
    if options.output:
        with user_file(options.output) as draft:
            table.to_csv(draft, index=False)
    if options.json:
        print(as_json(table_as_json(table)))
    else:
        none = f"No cycle of up to {options.max_period} steps is stable here."
        print("\n".join(outlines_in_words(table)) or none)
        if table.attrs["complete"] and table.attrs["note"]:  # Otherwise a warning has told more.
            tell(f"{table.attrs['note']}.")
