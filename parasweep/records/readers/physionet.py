"""Downloads a record from PhysioNet by name, once, since a published version never changes."""

import re
import time
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self
from urllib.parse import quote, urlsplit

from parasweep._io.caches import user_cache
from parasweep._io.files import replacing
from parasweep.errors import InputError, tell
from parasweep.records.readers.annotations import (
    END_OF_FILE,
    header_beside,
    parse_header,
    read_annotations,
)
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.options import MAX_BYTES, PHYSIONET, ReadingOptions

TIMEOUT_SECONDS = 30
SECONDS_BEFORE_RETRIES = (0.5, 1.5, 4)

_VERSION = r"\d+(?:\.\d+)+"
_NAME = re.compile(
    rf"(?P<database>\w[\w-]*)/(?:(?P<version>{_VERSION})/)?"
    r"(?P<record>(?:\w[\w-]*/)*\w[\w-]*)(?:\.(?P<annotator>\w+))?"
)
_WORTH_A_RETRY = (408, 429, 500, 502, 503, 504)


class NoConnectionError(InputError):
    """The server did not answer at all."""


@dataclass(frozen=True)
class RecordName:
    database: str
    version: str | None
    record: str
    annotator: str

    @classmethod
    def parse(cls, source: str, annotator: str | None) -> Self:
        """Read a name of the form physionet:DATABASE[/VERSION]/RECORD[.ANNOTATOR]."""
        parts = _NAME.fullmatch(source.removeprefix(PHYSIONET))
        if not parts or not re.fullmatch(r"\w*", annotator or ""):
            raise InputError(
                "name a record as physionet:DATABASE/RECORD, such as physionet:mitdb/119"
            )
        return cls(**parts.groupdict() | {"annotator": parts["annotator"] or annotator or "atr"})

    def file(self, suffix: str) -> str:
        return f"{self.database}/{self.version}/{self.record}.{suffix}"


def fetch_annotations(source: str, annotator: str | None, options: ReadingOptions) -> Marks:
    """Read a record through the user's cache, whose latest version will do without a network."""
    name, cache = RecordName.parse(source, annotator), _user_cache()
    try:
        path = download(name, cache)
    except NoConnectionError:
        if not (earlier := downloaded(name, cache)):
            raise
        tell(f"parasweep: warning: PhysioNet does not answer, so the copy at {earlier} is used")
        path = earlier
    except OSError:  # The cache is full, or not ours to write.
        with TemporaryDirectory() as folder:
            return _read(download(name, Path(folder)), options)
    return _read(path, options)


def _read(path: Path, options: ReadingOptions) -> Marks:
    return read_annotations(path.read_bytes(), header_beside(path), options)


def _user_cache() -> Path:
    from wfdb.io import download

    server = quote(urlsplit(download.config.db_index_url).netloc, safe="")
    return user_cache() / "parasweep" / server


def downloaded(name: RecordName, folder: Path) -> Path | None:
    """Find the annotation file in `folder`: with no version named, the latest that is there."""
    found = (path.name for path in (folder / name.database).glob("*"))
    versions = [name.version] if name.version else [v for v in found if re.fullmatch(_VERSION, v)]
    for version in sorted(versions, key=lambda v: list(map(int, v.split("."))), reverse=True):
        if (path := folder / replace(name, version=version).file(name.annotator)).is_file():
            return path
    return None


def download(name: RecordName, folder: Path) -> Path:
    """Fetch the annotation file and its header into `folder`, from where wfdb would get them."""
    from wfdb.io import download

    if not name.version:
        name = replace(name, version=_latest_version(f"{download.PN_CONTENT_URL}{name.database}/"))
    if path := downloaded(name, folder):
        return path
    root = download.config.db_index_url.rstrip("/")
    url = f"{root}/{name.file(name.annotator)}"
    if not (annotations := _get(url)):
        raise InputError(f"{url} does not exist. Check the record's name and its annotator")
    if not annotations[1].endswith(END_OF_FILE):  # A network's login page, for one.
        raise InputError(f"{url} is cut short, or is no annotation file")
    files = {name.annotator: annotations[1]}
    if header := _get(f"{root}/{name.file('hea')}"):
        parse_header(header[1])  # Likewise.
        files = {"hea": header[1]} | files  # First, so that the annotations never lack it.
    for suffix, content in files.items():
        path = folder / name.file(suffix)
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(content)
    return folder / name.file(name.annotator)


def _latest_version(url: str) -> str:
    """PhysioNet redirects the address of a database to that of its latest version."""
    if not (page := _get(url)):
        raise InputError(f"found no database at {url}. Check its name")
    if not (version := re.search(rf"/({_VERSION})/?$", urlsplit(page[0]).path)):
        raise InputError(
            f"{url} does not lead to a version. Name one, as in physionet:mitdb/1.0.0/119"
        )
    return version[1]


def _get(url: str) -> tuple[str, bytes] | None:
    """Return the address that answered and its content, or None if there is no such file.

    Unlike wfdb's download, this times out and tries again.
    """
    import requests

    pauses = iter(SECONDS_BEFORE_RETRIES)
    while True:
        try:
            with requests.get(url, timeout=TIMEOUT_SECONDS, stream=True) as response:
                if response.status_code == requests.codes.not_found:
                    return None
                response.raise_for_status()
                body = bytearray()
                for chunk in response.iter_content(1 << 16):
                    body += chunk
                    if len(body) > MAX_BYTES:
                        raise InputError(f"{url} is larger than the limit of {MAX_BYTES:,} bytes")
                return response.url, bytes(body)
        except requests.RequestException as error:
            refused = (
                error.response is not None and error.response.status_code not in _WORTH_A_RETRY
            )
            if refused or (pause := next(pauses, None)) is None:
                silent = isinstance(error, requests.ConnectionError | requests.Timeout)
                raise (NoConnectionError if silent else InputError)(
                    f"cannot download {url}: {error}. Try again, or download the record and give "
                    "its path"
                ) from None
            time.sleep(pause)
