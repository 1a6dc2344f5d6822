"""Finds a place for caches where the home folder is read-only, as on many clusters."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _is_writable(folder: Path) -> bool:
    """Make a folder if it is missing, and try whether a file can be written in it."""
    with suppress(OSError):
        if folder.is_absolute():  # Jobs may start in another folder.
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return True
    return False


def use_writable_caches() -> None:
    """Move the caches of Snakemake, Numba and Matplotlib into the project, if they must move."""
    with suppress(RuntimeError):  # The user has no home folder.
        if _is_writable(user_cache()):
            return
    here = Path(".snakemake/cache").absolute()
    folder = here if _is_writable(here) else Path(tempfile.mkdtemp(prefix="parasweep"))
    os.environ["XDG_CACHE_HOME"] = str(folder)
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
