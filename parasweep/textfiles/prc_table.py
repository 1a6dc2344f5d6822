"""A phase response curve given as a table of points."""

from decimal import Decimal
from pathlib import Path

from parasweep.errors import InputError, located
from parasweep.textfiles.table import Table, fold, parse_table
from parasweep.textfiles.text import read_text

MAX_BYTES = 10_000_000

_ROLES = {
    **dict.fromkeys(("phase", "phi", "φ"), "phase"),
    **dict.fromkeys(("shift", "g-1", "g(phi)-1", "g(φ)-1", "t/te-1"), "shift"),
    **dict.fromkeys(("g", "g(phi)", "g(φ)", "t/te"), "g"),
}


def read_prc_points(path: Path) -> list[tuple[float, float]]:
    """The file's points as (phase, g − 1), in the file's order."""
    text = read_text(path, MAX_BYTES)
    with located(path):
        table = parse_table(text, lambda name: _role(name) is not None)
        if not table.lines:
            raise InputError("the table has a header but no points")
        phase, response, offset = _find_columns(table)
        xs, ys = (table.numerals(column, whole=False) for column in (phase, response))
        # In decimal, so that g = 0.924 gives the very same curve as g − 1 = −0.076.
        return [(float(x), float(Decimal(y) - offset)) for x, y in zip(xs, ys, strict=True)]


def _role(name: str) -> str | None:
    return _ROLES.get(fold(name).replace(" ", "").replace("_", ""))


def _find_columns(table: Table) -> tuple[int, int, int]:
    """The columns of phase and response, and what to subtract from the response."""
    if table.header is None:
        filled = table.filled_columns()
        if len(filled) != 2:
            raise InputError(
                f"with no header there must be two columns, phase and g − 1, not {len(filled)}. "
                "Add a header, and separate with semicolons if the numbers have decimal commas"
            )
        return filled[0], filled[1], 0
    roles = [_role(name) for name in table.header]
    phases = [index for index, role in enumerate(roles) if role == "phase"]
    responses = [index for index, role in enumerate(roles) if role in ("shift", "g")]
    if len(phases) != 1 or len(responses) != 1:
        raise InputError(
            "the header must name one column phase (or phi), and one column shift (or g-1) or "
            f"g (or T/tE), but it has: {', '.join(map(repr, table.header))}"
        )
    return phases[0], responses[0], int(roles[responses[0]] == "g")
