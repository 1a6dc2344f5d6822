"""`parasweep.explore` serves the atlas as a live page, which shows what the rest computes."""

from __future__ import annotations

import html
import os
import secrets
import sys
import webbrowser
from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from tempfile import NamedTemporaryFile
from typing import IO, TYPE_CHECKING, Self

from parasweep.core.parameters import check_counts, given_only
from parasweep.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from parasweep.explorer.server import Server

MOST_THREADS = 8
"""The explorer takes no more threads unless asked, since others may share the machine."""


def explore(
    source: str | PathLike[str] | xr.Dataset | None = None,
    *,
    configfile: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    port: int | None = None,
    browser: bool | None = None,
    threads: int | None = None,
) -> Explorer:
    """Start the interactive atlas, and return at once. It needs ``parasweep[explore]``.

    Parameters
    ----------
    source : str, path or xarray.Dataset, optional
        A study's folder or config, a cube, or whatever `open_cube` takes. By default it is the
        study in the present folder. With no study, all cells are computed on the spot.
    configfile : str, path or list of them
        Laid over the study's config, as for a run.
    port : int, optional
        By default the first free one from 5006. With 0, any free one.
    browser : bool, optional
        Whether to open the page in a browser. By default it is, but in a notebook.
    threads : int, optional
        By default one for each core, up to 8.

    Returns
    -------
    Explorer
        A notebook shows it as the page.

    Examples
    --------
    >>> with parasweep.explore(port=0, browser=False) as explorer:
    ...     explorer.url.startswith("http://127.0.0.1:")
    True
    """
    if not all(map(find_spec, ("panel", "bokeh"))):
        raise InputError(
            "the explorer needs Panel and Bokeh, which are the extra parasweep[explore]. In "
            "parasweep's checkout, run `pip install '.[explore]'` or `make explore`"
        )
    check_counts(1, **given_only(threads=threads))
    check_counts(0, **given_only(port=port))
    if port and port >= 2**16:
        raise InputError(f"port: expected at most {2**16 - 1}, not {port}")

    from dask.system import CPU_COUNT

    from parasweep.explorer.server import Server
    from parasweep.explorer.study import open_study
    from parasweep.explorer.view import opening_view

    study = open_study(
        source, [configfile] if isinstance(configfile, str | PathLike) else configfile
    )
    opening_view(study)  # What cannot be shown is refused here, and not on a blank page.
    explorer = Explorer(Server(study, port, threads or min(CPU_COUNT, MOST_THREADS)))
    if "ipykernel" not in sys.modules if browser is None else browser:
        explorer._open_in_browser()
    return explorer


class Explorer:
    """An explorer is a running server of the page. A `with` block stops it at its end."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._redirect: IO[str] | None = None
        self.url: str = server.url
        """The page has this address, which holds its token."""

    def stop(self) -> None:
        """End the server."""
        self._server.stop()
        if self._redirect:
            self._redirect.close()

    def wait(self) -> None:
        """Serve until Ctrl-C. A script needs this, since the server ends with it."""
        with self:
            self._server.thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<Explorer at {self.url}>"

    def _repr_html_(self) -> str:
        url, name = html.escape(self.url), secrets.token_hex(8)  # A reload finds a frame by name.
        return (
            f'<iframe src="{url}" name="{name}" title="parasweep explorer" width="100%" '
            'height="680" style="border: 0"></iframe>'
            f'<a href="{url}" target="_blank">Open in a tab of its own</a>'
        )

    def _open_in_browser(self) -> None:
        """Open the page through a private file, since all users can read a command line."""
        can_show = {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys()
        if sys.platform == "linux" and not can_show:  # A text browser would take the terminal.
            return
        self._redirect = file = NamedTemporaryFile("w", suffix=".html")  # noqa: SIM115
        file.write(f'<meta http-equiv="refresh" content="0; url={html.escape(self.url)}">')
        file.flush()
        webbrowser.open(f"file://{file.name}")
