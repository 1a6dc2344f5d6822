"""The user can give the page a Holter record or a curve's measurements, which are read here."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from parasweep._io.settings import parse_yaml, validate
from parasweep.core.measured.keys import resolve_measured
from parasweep.core.parameters import check_keys
from parasweep.errors import InputError, collecting_warnings, located, warn
from parasweep.records.analysis import Analysis, analyze
from parasweep.records.entries import Record
from parasweep.records.readers.source import read_beats

Files = Mapping[str, bytes]
"""The contents of the uploaded files are kept by the names that the browser gives."""

MOST_BYTES = 30_000_000
"""The limit holds for all the files of one upload together."""
_MOST_OPTIONS = 2000
_NOT_FOR_AN_UPLOAD = ("path", "annotator", "figures", "fit")


def read_record(files: Files, options: str) -> tuple[str, Analysis]:
    """Return an uploaded record's name and statistics. A WFDB file may come with its header."""
    headers = [name for name in files if name.lower().endswith(".hea")]
    if len(headers) > 1 or len(names := [name for name in files if name not in headers]) != 1:
        raise InputError("choose one file of beats. With a WFDB file such as .atr, add its .hea")
    if headers and headers[0].split(".")[0] != names[0].split(".")[0]:
        raise InputError(f"{headers[0]} is not the header of {names[0]}")
    keys = _parsed(options)
    with located("options"):
        check_keys(keys, (key for key in Record.model_fields if key not in _NOT_FOR_AN_UPLOAD))
        record = validate(Record, keys | {"path": names[0]})
    with on_disk(files, names[0]) as path:
        return names[0], analyse(record.model_copy(update={"path": str(path)}), names[0])


def analyse(record: Record, name: str) -> Analysis:
    """Analyse a record under the name that the page shows, which a fit of it then keeps too."""
    beats = read_beats(record.path, **record.reading_options())
    beats = replace(beats, name=name, attrs={**beats.attrs, "source": name})
    return analyze(beats, record.interpolated, window=record.window, shape=record.shape)


def read_measurements(files: Files, options: str) -> dict[str, Any]:
    """Fit a curve to uploaded measurements, and return its definition."""
    if len(files) != 1:
        raise InputError("choose one file of measurements")
    if taken := (keys := _parsed(options)).keys() & {"measured", "resamples", "seed"}:
        raise InputError(f"options: {taken.pop()} is for a config. Leave it out")
    with on_disk(files, *files) as path:
        definition, doubts = resolve_measured(keys | {"measured": path})
        for doubt in doubts:
            warn(doubt)
    return definition


def _parsed(options: str) -> dict[Any, Any]:
    """Read keys that are written as in a config, but on one line."""
    with located("options"):
        if len(options) > _MOST_OPTIONS:
            raise InputError(f"the limit is {_MOST_OPTIONS:,} characters")
        keys = parse_yaml(options if options.lstrip().startswith("{") else f"{{{options}}}")
        if not isinstance(keys, dict) or None in keys.values():
            raise InputError("write them as in a config, such as `fs: 128, units: ms`")
        return keys


@contextmanager
def on_disk(files: Files, main: str) -> Iterator[Path]:
    """Keep the files in a private folder, under names of ours, for as long as they are read."""
    if (size := sum(map(len, files.values()))) > MOST_BYTES:
        raise InputError(f"{main} has {size:,} bytes, and the limit is {MOST_BYTES:,}")
    with TemporaryDirectory() as folder:
        paths = {name: Path(folder, f"upload{_suffix(name)}") for name in files}
        for name, path in paths.items():
            path.write_bytes(files[name])

        def named(message: str) -> str:
            message = message.replace(str(paths[main]), main).replace(f"{folder}/", "")
            return message.replace("upload.", f"{main.split('.')[0]}.")

        try:
            with collecting_warnings() as doubts:
                yield paths[main]
        except InputError as error:
            raise InputError(named(str(error))) from None
    for doubt in doubts:
        warn(named(doubt))


def _suffix(name: str) -> str:
    found = re.search(r"(\.[a-z0-9]{1,10})?(\.gz)?\Z", name.lower())
    return found[0] if found else ""
