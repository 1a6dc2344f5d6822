"""Runs one section, and keeps what it found in a folder of its own."""

import json
import re
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from parasweep.paper.items import Claim

_CONTENTS = "contents.json"


def reproduce(section: str, folder: Path) -> None:
    """Write each plate as PNG and PDF with its caption for the report, then the contents."""
    from parasweep.figures.style import FORMATS, journal_style, save

    module = import_module(f"parasweep.paper.{section}")
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(OSError, ValueError):  # What an earlier release drew, and this one does not.
        for name in read_contents(folder)[0].keys() - {plate.name for plate in module.PLATES}:
            for suffix in (*FORMATS, "rst"):
                (folder / f"{Path(name).name}.{suffix}").unlink(missing_ok=True)
    for plate in module.PLATES:
        print(f"{section}: {plate.name}", flush=True)
        with journal_style():
            save(plate.draw(), folder / plate.name)
        (folder / f"{plate.name}.rst").write_text(_as_rst(plate.caption), encoding="utf-8")
    contents = {
        "captions": {plate.name: plate.caption for plate in module.PLATES},
        "claims": [asdict(claim) | {"agrees": bool(claim.agrees)} for claim in module.claims()],
    }
    (folder / _CONTENTS).write_text(json.dumps(contents, indent=1))


def read_contents(folder: Path) -> tuple[dict[str, str], list[Claim]]:
    """The captions by plate, and the claims."""
    contents = json.loads((folder / _CONTENTS).read_text())
    return contents["captions"], [Claim(**claim) for claim in contents["claims"]]


def _as_rst(text: str) -> str:
    """A paragraph in which nothing is markup, not even a leading "A." that could open a list."""
    return "\\ " + re.sub(r"([\\*`|_])", r"\\\1", " ".join(text.split())) + "\n"
