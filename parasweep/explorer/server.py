"""Serves the page on loopback, to those who have its token.

The token is in the address and in no cookie, since a browser would send a cookie to any other
user's server on the same machine. The page's WebSocket needs a session that only the page is given,
signed, and it must come from the page's own origin.
"""

import asyncio
import errno
import secrets
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any
from urllib.parse import parse_qs, urlsplit

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from panel.io.server import get_server
from tornado.web import RequestHandler
from tornado.websocket import WebSocketHandler

from parasweep.errors import InputError
from parasweep.explorer.jobs import Jobs
from parasweep.explorer.page import Page
from parasweep.explorer.study import Study
from parasweep.explorer.uploads import MOST_BYTES
from parasweep.explorer.widgets import escaped

HOST = "127.0.0.1"
"""Not "localhost", which may lead to another user's server on ::1."""
USUAL_PORTS = range(5006, 5056)

_LOGIN = """<!doctype html><meta charset="utf-8"><title>parasweep</title>
<form action="/" style="font-family: sans-serif; margin: 3em">
<p>This page needs the token that <code>parasweep explore</code> printed when it started.</p>
<label>Token <input name="token" type="password" size="48" autofocus></label>
<input name="view" type="hidden" value="{view}"> <button>Open</button></form>"""


class _Login(RequestHandler):
    def get(self) -> None:
        asked = parse_qs(urlsplit(self.get_argument("next", "")).query)
        self.set_status(403)
        self.finish(_LOGIN.format(view=escaped(asked.get("view", [""])[0])))


class _ByToken(AuthProvider):
    login_url, login_handler = "/login", _Login

    def __init__(self, token: str) -> None:
        self._token = token
        super().__init__()

    @property
    def get_user(self) -> Callable[[Any], Any]:
        def user_of(handler: RequestHandler) -> str | None:
            given = handler.get_argument("token", "").encode()
            is_signed = isinstance(handler, WebSocketHandler)  # Bokeh checks that.
            return (
                "owner"
                if is_signed or secrets.compare_digest(given, self._token.encode())
                else None
            )

        return user_of


class Server:
    """It runs in a thread of its own, and is listening once it has been made."""

    def __init__(self, study: Study, port: int | None, threads: int) -> None:
        self._study, self._threads, self._token = study, threads, secrets.token_urlsafe(24)
        self._port, self._jobs = _free_port(port), set[Jobs]()
        self.url = f"http://{HOST}:{self._port}/?token={self._token}"
        started: Future[Callable[[], Any]] = Future()
        self.thread = threading.Thread(target=asyncio.run, args=[self._serve(started)], daemon=True)
        self.thread.start()
        self._ask_to_stop = started.result()

    def stop(self) -> None:
        if self.thread.is_alive():
            self._ask_to_stop()
            self.thread.join()

    async def _serve(self, started: Future[Callable[[], Any]]) -> None:
        try:
            server = get_server(
                {"/": self._page},
                port=self._port,
                address=HOST,
                title="parasweep",
                location=False,
                websocket_origin=[f"{host}:{self._port}" for host in (HOST, "localhost")],
                websocket_max_message_size=2 * MOST_BYTES,
                auth_provider=_ByToken(self._token),
                sign_sessions=True,
                secret_key=secrets.token_bytes(32),
                include_cookies=[],
                include_headers=[],
            )
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        loop, stopped = asyncio.get_running_loop(), asyncio.Event()
        started.set_result(lambda: loop.call_soon_threadsafe(stopped.set))
        await stopped.wait()
        for jobs in list(self._jobs):
            jobs.close()
        server.stop()

    def _page(self) -> pn.Row:
        document = pn.state.curdoc
        assert document is not None
        self._jobs.add(jobs := Jobs(document.add_next_tick_callback, self._threads))

        def close(context: Any) -> None:
            self._jobs.discard(jobs)
            jobs.close()

        document.on_session_destroyed(close)
        [link, *_] = pn.state.session_args.get("view", [b""])
        page = Page(self._study, jobs, self.url, link.decode(errors="replace"))
        pn.state.onload(page.open)
        return page.layout


def _free_port(wanted: int | None) -> int:
    """Found first, since the origins that may connect name it."""
    for port in [*USUAL_PORTS, 0] if wanted is None else [wanted]:
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((HOST, port))
            except OSError as error:
                cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            else:
                return int(probe.getsockname()[1])
    raise InputError(f"port {port} cannot be used: {cause}. Choose another, or 0 for any free one")
