"""Which files hold a record's beats, and which files of a folder are records."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from parasweep.errors import InputError

TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".rr", ".mib"}
SIGNAL_SUFFIXES = {".dat", ".edf", ".mat"}
EDF_HEADER = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}(\d\d[.:]\d\d[.:]..){2}", re.DOTALL)
MARS_HEADER = re.compile(rb".{60}[ \d]\d:\d\d:\d\d\0\0[ \d]\d-[A-Za-z]{3}-\d\d", re.DOTALL)

_RECORD_SUFFIXES = {*TEXT_SUFFIXES, ".xlsx", ".mat", ".parquet", ".pq", ".ann", ".atr"}
_NO_ANNOTATIONS = {*SIGNAL_SUFFIXES, ".hea", ".hea-", ".xws", ".md", ".pdf", ".png", ".json"}
_NO_RECORDS = {"readme", "license", "licence", "records", "annotators", "sha256sums", "cohort"}


def unpacked(path: Path) -> Path:
    """Return the name that a file has without its .gz."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def header_path(annotations: Path) -> Path:
    upper = unpacked(annotations).with_suffix(".HEA")
    lower = unpacked(annotations).with_suffix(".hea")
    return upper if upper.exists() and not lower.exists() else lower


def beat_file(
    source: str, annotator: str | None, is_file: Callable[[Path], bool] = Path.is_file
) -> Path:
    """Find the file itself, or the annotation file of the WFDB record that `source` names."""
    path = Path(source).expanduser()
    if path.suffix.lower() == ".hea" or (
        annotator and is_file(path) and unpacked(path).suffix != f".{annotator}"
    ):
        return path.with_name(f"{path.stem}.{annotator or 'atr'}")
    named = Path(f"{path}.{annotator or 'atr'}")
    return named if not is_file(path) and (annotator or is_file(named)) else path


def source_files(
    source: str, annotator: str | None = None, is_file: Callable[[Path], bool] = Path.is_file
) -> list[Path]:
    """List the file of a local record's beats and its header, or nothing if it is missing."""
    beats = beat_file(source, annotator, is_file)
    return list(filter(is_file, (beats, header_path(beats)))) if is_file(beats) else []


def annotators_of(header: Path) -> list[str]:
    """List the extensions of the files beside a WFDB header that may hold its annotations."""
    beside = (unpacked(path) for path in sorted(header.parent.iterdir()) if path.is_file())
    suffixes = (path.suffix for path in beside if path.stem == header.stem)
    return [suffix[1:] for suffix in suffixes if suffix.lower() not in {"", *_NO_ANNOTATIONS}]


def is_folder(source: str, annotator: str | None) -> bool:
    """Tell whether `source` is a folder. A WFDB record of the same name comes first."""
    return Path(source).expanduser().is_dir() and not beat_file(source, annotator).is_file()


def records_in(folder: Path, annotator: str | None) -> tuple[list[Path], list[Path]]:
    """List the files of beats, and those that are passed over though they belong to no record.

    A WFDB record counts once, by its annotator, or by .atr if it has several.
    """
    by_stem = defaultdict(list)
    for path in sorted(folder.iterdir()):
        if not path.name.startswith((".", "~$")):  # Excel makes the second for an open workbook.
            by_stem[unpacked(path).stem].append(path)
    records, others = [], []
    for stem, paths in by_stem.items():
        suffixes = {path: unpacked(path).suffix.lower() for path in paths if path.is_file()}
        if annotator:
            wanted = {f".{annotator}".lower()}
        elif ".hea" not in suffixes.values():
            wanted = set() if stem.casefold() in _NO_RECORDS else _RECORD_SUFFIXES
        elif ".atr" in suffixes.values():
            wanted = {".atr"}
        else:
            wanted = set(suffixes.values()) - _NO_ANNOTATIONS or {".mat"}
        found = [path for path, suffix in suffixes.items() if suffix in wanted]
        if not (found or annotator):
            found = [path for path, suffix in suffixes.items() if _holds_beats(path, suffix)]
        records += found
        others += [] if found else paths
    if not records:
        kinds = f".{annotator}" if annotator else " ".join(sorted(_RECORD_SUFFIXES))
        raise InputError(
            f"{folder}: the folder holds no file of beats ({kinds}). Folders within it are not "
            "searched: name them, or the files"
        )
    return records, others


def _holds_beats(path: Path, suffix: str) -> bool:
    """Look into a file whose extension is also that of a signal, or of beats with no labels."""
    if suffix in (".edf", ".qrs"):
        with suppress(OSError), path.open("rb") as file:
            top = file.read(272)
            has_annotations_alone = top[252:272].split() == [b"1", b"EDF", b"Annotations"]
            return bool(MARS_HEADER.match(top) or (EDF_HEADER.match(top) and has_annotations_alone))
    return False
