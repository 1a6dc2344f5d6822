"""Runs a section of the papers, and writes the printed values beside ours as tables and a page."""

import csv
import html
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from parasweep._io.files import replacing, write_json, write_text
from parasweep.paper import SECTIONS, Claim

_CONTENTS = "contents.json"


def reproduce(section: str, folder: Path) -> None:
    """Write each figure as PNG and PDF with its caption for the report, then the contents."""
    from parasweep.plotting.files import FORMATS, save
    from parasweep.plotting.style import journal_style

    module = import_module(f"parasweep.paper.{section}")
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(OSError, ValueError):  # What an earlier release drew, and this one does not.
        for name in read_contents(folder)[0].keys() - {figure.name for figure in module.FIGURES}:
            for suffix in (*FORMATS, "rst"):
                (folder / f"{Path(name).name}.{suffix}").unlink(missing_ok=True)
    for figure in module.FIGURES:
        print(f"{section}: {figure.name}", flush=True)
        with journal_style():
            save(figure.draw(), folder / figure.name)
        write_text(folder / f"{figure.name}.rst", _as_rst(figure.caption))
    contents = {
        "captions": {figure.name: figure.caption for figure in module.FIGURES},
        "claims": [asdict(claim) | {"agrees": bool(claim.agrees)} for claim in module.claims()],
    }
    write_json(folder / _CONTENTS, contents)


def read_contents(folder: Path) -> tuple[dict[str, str], list[Claim]]:
    """The captions by figure, and the claims."""
    contents = json.loads((folder / _CONTENTS).read_text())
    return contents["captions"], [Claim(**claim) for claim in contents["claims"]]


def _as_rst(text: str) -> str:
    """A paragraph in which nothing is markup, not even a leading "A." that could open a list."""
    return "\\ " + re.sub(r"([\\*`|_])", r"\\\1", " ".join(text.split())) + "\n"


COLUMNS = ("where", "quantity", "printed", "ours", "verdict", "note")
_TITLE = "The printed values beside ours"
_STYLE = """
body { font: 14px sans-serif; margin: 1em }
table { border-collapse: collapse }
th, td { border-top: 1px solid #ccc; padding: 0.4em; text-align: left; vertical-align: top }
td:last-child { width: 35%; font-size: 85% }
.differs { background: #fde8d7 }
"""


def write_tables(folder: Path) -> str:
    """Write values.csv, values.md, values.html and figures.md, and return the count."""
    contents = {section: read_contents(folder / section) for section in SECTIONS}
    captions = {section: found[0] for section, found in contents.items()}
    claims = {section: found[1] for section, found in contents.items()}
    verdicts = [claim.agrees for found in claims.values() for claim in found]
    count = f"{sum(verdicts)} of {len(verdicts)} values agree with the papers."

    _write_csv(folder / "values.csv", claims)
    summary = f"Computed by parasweep {version('parasweep')}. {count}"
    for name, lines in (
        ("values.md", _markdown(claims, summary)),
        ("values.html", _html(claims, summary)),
        ("figures.md", _gallery(captions)),
    ):
        write_text(folder / name, "\n".join(lines) + "\n")
    return count


def _verdict(claim: Claim) -> str:
    return "agrees" if claim.agrees else "differs"


def _row(claim: Claim) -> list[str]:
    return [claim.where, claim.quantity, claim.printed, claim.ours, _verdict(claim), claim.note]


def _write_csv(path: Path, claims: Mapping[str, list[Claim]]) -> None:
    """Without the byte-order mark, Excel garbles the Greek letters."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8-sig") as stream:
        writer = csv.writer(stream)
        writer.writerow(["paper", *COLUMNS])
        for section, found in claims.items():
            writer.writerows([SECTIONS[section], *_row(claim)] for claim in found)


def _markdown(claims: Mapping[str, list[Claim]], summary: str) -> Iterator[str]:
    yield f"# {_TITLE}\n\n{summary}"
    for section, found in claims.items():
        if found:
            yield f"\n## {SECTIONS[section]}\n"
            yield _table_line(column.capitalize() for column in COLUMNS)
            yield _table_line("---" for _ in COLUMNS)
        for claim in found:
            cells = map(_as_markdown, _row(claim))
            yield _table_line("**differs**" if cell == "differs" else cell for cell in cells)


def _html(claims: Mapping[str, list[Claim]], summary: str) -> Iterator[str]:
    """For the report, which shows a page but only offers a CSV for download."""
    yield f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{_TITLE}</title>'
    yield f"<style>{_STYLE}</style>\n<h1>{_TITLE}</h1>\n<p>{summary}</p>\n<table>"
    for section, found in claims.items():
        yield f'<tr><th colspan="{len(COLUMNS)}"><h2>{SECTIONS[section]}</h2></th></tr>'
        yield f"<tr>{''.join(f'<th>{column.capitalize()}</th>' for column in COLUMNS)}</tr>"
        for claim in found:
            cells = "".join(f"<td>{html.escape(cell)}</td>" for cell in _row(claim))
            yield f'<tr class="{_verdict(claim)}">{cells}</tr>'
    yield "</table></html>"


def _gallery(captions: Mapping[str, dict[str, str]]) -> Iterator[str]:
    yield "# The published figures, drawn again"
    for section, figures in captions.items():
        yield f"\n## {SECTIONS[section]}"
        for name, caption in figures.items():
            yield f"\n![{name}]({section}/{name}.png)\n\n{_as_markdown(caption)}"


def _table_line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _as_markdown(text: str) -> str:
    """One line of plain text. An underscore within a word, as in t_E, is no markup."""
    return re.sub(r"([\\*`|$]|<(?=\w)|(?<!\w)_)", r"\\\1", " ".join(text.split()))
