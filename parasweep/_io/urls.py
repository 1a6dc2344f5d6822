"""Tells a URL from a path."""

import re
from os import PathLike
from pathlib import Path

from parasweep.errors import InputError

# A Path folds "://" into ":/". A scheme has two letters or more, unlike a drive of Windows.
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(?=[:/]|$)")


def scheme_of(given: object) -> str | None:
    """Return the scheme of a URL, such as "https", or None for a path."""
    found = _SCHEME.match(str(given))
    return found[1].lower() if found else None


def local_path(given: str | PathLike[str], advice: str = "") -> Path:
    """Return a path to write to. A URL is refused, as it would become a folder named "s3:"."""
    if scheme := scheme_of(given):
        raise InputError(
            f"{scheme}://… is a URL, and parasweep writes only to this machine's disks. "
            + (advice or "Give a path, and upload the result afterwards")
        )
    return Path(given).expanduser()
