"""`parasweep run`: Snakemake, with the workflow found and the cores chosen for you."""

import hashlib
import os
import sys
from argparse import Namespace
from pathlib import Path

from snakemake.cli import get_argument_parser

from parasweep.config.project import MAX_CONFIG_BYTES, read_config
from parasweep.pipeline import SNAKEFILE
from parasweep.textfiles.text import read_text

_SNAKEFILES = ("Snakefile", "workflow/Snakefile")
_COPIES = Path(".snakemake", "configs")


def run(words: list[str]) -> None:
    options = get_argument_parser().parse_args(words)
    # Snakemake reads only UTF-8, and answers a mistake in the YAML with a traceback.
    copies = {str(file): _as_utf8(Path(file)) for file in options.configfile or ()}
    words = [_with_copy(word, copies) for word in words]
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *_defaults(options), *words])


def _defaults(options: Namespace) -> list[str]:
    """Each is one word, so that none takes a target for its value."""
    defaults = []
    if not options.snakefile and not any(Path(name).exists() for name in _SNAKEFILES):
        defaults.append(f"--snakefile={SNAKEFILE}")
    if not (options.cores or options.jobs or options.profile or options.executor):
        defaults.append("--cores=all")
    return defaults


def _as_utf8(file: Path) -> Path:
    read_config(file)
    text = read_text(file, MAX_CONFIG_BYTES).encode()
    if file.read_bytes().replace(b"\r\n", b"\n") == text:
        return file
    copy = _COPIES / hashlib.sha256(text).hexdigest()[:8] / file.name
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_bytes(text)
    return copy.absolute()


def _with_copy(word: str, copies: dict[str, Path]) -> str:
    option, equals, value = (
        word.partition("=") if word.startswith("--configfile") else ("", "", word)
    )
    copy = copies.get(str(Path(value))) if value else None
    return f"{option}{equals}{copy}" if copy else word
