"""What an output was made from, noted beside it, so that a run can tell whether it is stale.

Snakemake's own notes lie in `.snakemake/`, which a copy of a study often lacks. They also go by
the times of files, and know nothing of the code that a job imports.
"""

import ast
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from parasweep._compile.source import bare, imports_in
from parasweep._io.files import read_json, write_json

NOTE = ".made_from.json"
_PACKAGE = Path(__file__).parent.parent
_MOST_BYTES_HASHED = 200_000_000  # No reader takes a larger file.


class Task(BaseModel):
    """The making of some outputs by one job."""

    note: Path
    """The file beside the outputs that tells what they were made from."""
    outputs: list[str]
    settings: dict[str, Any] = {}
    code: str = ""
    sources: list[Path] = []
    """The files that it reads."""

    def made_from(self) -> dict[str, Any]:
        """Tell what it would be made from now, or raise OSError if a source cannot be read."""
        sources = [[path.name, _digest(path)] for path in self.sources]
        return {"settings": self.settings, "code": self.code, "sources": sources}

    def is_up_to_date(self, by_sources: bool = True) -> bool:
        """Compare the note with how things are now, leaving the sources out if asked."""
        task = self if by_sources else self.model_copy(update={"sources": []})
        if not all(path.exists() for path in [*map(Path, task.outputs), *task.sources]):
            return False
        return read_json(self.note) | ({} if by_sources else {"sources": []}) == task.made_from()

    @contextmanager
    def making(self) -> Iterator[None]:
        """Write the note after the work, so that outputs that are half new pass for stale."""
        made_from = self.made_from()
        if earlier := read_json(self.note):
            write_json(self.note, earlier | {"unfinished": True})
        yield
        write_json(self.note, made_from)


def _digest(path: Path) -> str:
    if (size := path.stat().st_size) > _MOST_BYTES_HASHED:
        return f"{size} bytes"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_of(*modules: str) -> str:
    """Hash these modules of parasweep and all that they import from it.

    Comments, docstrings and layout do not count, since they change no result.
    """
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        if (module := waiting.pop()) not in found and (parsed := _parsed(module)):
            found[module], imports = parsed
            waiting += imports
    return hashlib.sha256(json.dumps(found, sort_keys=True).encode()).hexdigest()[:16]


@cache
def _parsed(module: str) -> tuple[str, list[str]] | None:
    """Return a module's bare code and its imports, or None if it is no module of ours."""
    package, *parts = module.split(".")
    if package != _PACKAGE.name or not parts:  # The top level names everything, and does nothing.
        return None
    path = _PACKAGE.joinpath(*parts)
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not file.exists():
        return None
    code, imports = _bare_code_and_imports(file)
    if path.is_dir() and "__path__" in code:  # It imports all that it holds.
        imports += [f"{module}.{each.stem}" for each in path.glob("[!_]*.py")]
    return code, imports


def _bare_code_and_imports(file: Path) -> tuple[str, list[str]]:
    """Parse a file, and keep the result beside its bytecode to save each run half a second."""
    source = file.read_bytes()
    key = hashlib.sha256(source + sys.version.encode()).hexdigest()
    kept = file.parent / "__pycache__" / f"{file.stem}.bare.json"
    found = read_json(kept) if os.access(kept, os.R_OK) else {}
    if found.get("key") != key:
        tree = ast.parse(source)
        found = {"key": key, "code": bare(tree), "imports": imports_in(tree, "")}
        with suppress(OSError):
            kept.parent.mkdir(exist_ok=True)
            kept.write_text(json.dumps(found))
    return found["code"], found["imports"]
