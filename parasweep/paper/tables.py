"""Printed values beside ours, as CSV and Markdown, and a page that shows every plate."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from parasweep import __version__
from parasweep.paper import SECTIONS
from parasweep.paper.items import Claim
from parasweep.paper.runner import read_contents

COLUMNS = ("where", "quantity", "printed", "ours", "verdict", "note")


def write_tables(folder: Path) -> str:
    """Write values.csv, values.md and figures.md, and return the tally."""
    contents = {section: read_contents(folder / section) for section in SECTIONS}
    captions = {section: found[0] for section, found in contents.items()}
    claims = {section: found[1] for section, found in contents.items()}
    verdicts = [claim.agrees for found in claims.values() for claim in found]
    tally = f"{sum(verdicts)} of {len(verdicts)} values agree with the papers."

    _write_csv(folder / "values.csv", claims)
    for name, lines in (("values.md", _values(claims, tally)), ("figures.md", _gallery(captions))):
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tally


def _row(claim: Claim) -> list[str]:
    verdict = "agrees" if claim.agrees else "differs"
    return [claim.where, claim.quantity, claim.printed, claim.ours, verdict, claim.note]


def _write_csv(path: Path, claims: Mapping[str, list[Claim]]) -> None:
    """Without the byte-order mark, Excel garbles the Greek letters."""
    with path.open("w", newline="", encoding="utf-8-sig") as stream:
        writer = csv.writer(stream)
        writer.writerow(["paper", *COLUMNS])
        for section, found in claims.items():
            writer.writerows([SECTIONS[section], *_row(claim)] for claim in found)


def _values(claims: Mapping[str, list[Claim]], tally: str) -> Iterator[str]:
    yield f"# The printed values beside ours\n\nComputed by parasweep {__version__}. {tally}"
    for section, found in claims.items():
        if found:
            yield f"\n## {SECTIONS[section]}\n"
            yield _table_line(column.capitalize() for column in COLUMNS)
            yield _table_line("---" for _ in COLUMNS)
        for claim in found:
            cells = map(_as_markdown, _row(claim))
            yield _table_line("**differs**" if cell == "differs" else cell for cell in cells)


def _gallery(captions: Mapping[str, dict[str, str]]) -> Iterator[str]:
    yield "# The published figures, drawn again"
    for section, plates in captions.items():
        yield f"\n## {SECTIONS[section]}"
        for name, caption in plates.items():
            yield f"\n![{name}]({section}/{name}.png)\n\n{_as_markdown(caption)}"


def _table_line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _as_markdown(text: str) -> str:
    """One line of plain text. An underscore within a word, as in t_E, is no markup."""
    return re.sub(r"([\\*`|$]|<(?=\w)|(?<!\w)_)", r"\\\1", " ".join(text.split()))
