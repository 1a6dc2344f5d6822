"""Records fetched from PhysioNet by name."""

import re

from parasweep.errors import InputError
from parasweep.records.readers.annotations import header_rate, read_annotations
from parasweep.records.readers.marks import MAX_BYTES, Marks

TIMEOUT_SECONDS = 60

_NAME = re.compile(
    r"(?P<database>\w[\w-]*)/(?:(?P<version>\d+(?:\.\d+)+)/)?"
    r"(?P<record>(?:\w[\w-]*/)*\w[\w-]*)(?:\.(?P<annotator>\w+))?"
)
_VERSION = re.compile(rb"Version:\s*(\d+(?:\.\d+)+)")


def fetch_annotations(name: str, annotator: str | None, fs: float | None) -> Marks:
    """Read DATABASE[/VERSION]/RECORD[.ANNOTATOR], from where the wfdb package would."""
    parts = _NAME.fullmatch(name)
    if not parts:
        raise InputError("name a record as physionet:DATABASE/RECORD, such as physionet:mitdb/119")
    from wfdb.io import download

    database = parts["database"]
    version = parts["version"] or _latest_version(f"{download.PN_CONTENT_URL}{database}/")
    stem = f"{download.config.db_index_url.rstrip('/')}/{database}/{version}/{parts['record']}"
    url = f"{stem}.{parts['annotator'] or annotator or 'atr'}"
    data = _get(url)
    if data is None:
        raise InputError(f"{url} does not exist. Check the record's name and its annotator")
    header = _get(f"{stem}.hea")
    return read_annotations(data, header_rate(header) if header else None, fs)


def _latest_version(url: str) -> str:
    version = _VERSION.search(_get(url) or b"")
    if not version:
        raise InputError(f"found no database at {url}. Check its name")
    return version[1].decode()


def _get(url: str) -> bytes | None:
    """The body, or None if there is no such file. Unlike wfdb's download, this times out."""
    import requests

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
            return bytes(body)
    except requests.RequestException as error:
        raise InputError(
            f"cannot download {url}: {error}. Try again, or download the record and give its path"
        ) from None
