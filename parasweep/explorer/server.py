"""The page is served on loopback, to those who have its token.

The token is in the address and in no cookie, since a browser would send a cookie to any other
user's server on the same machine. The page's WebSocket needs a session that only the page is given,
signed, and it must come from the page's own origin. That may have any port, as through a tunnel:
from version 6.6 on, Tornado itself admits a socket whose origin is the host that it asks for.
"""

import asyncio
import errno
import secrets
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any
from urllib.parse import parse_qs, urlsplit
from weakref import WeakSet

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from panel.io.server import get_server
from tornado.web import RequestHandler
from tornado.websocket import WebSocketHandler

from parasweep.errors import InputError
from parasweep.explorer.jobs import Jobs
from parasweep.explorer.page import Page, state_at
from parasweep.explorer.panes.components import Frame
from parasweep.explorer.panes.widgets import escaped
from parasweep.explorer.state import State
from parasweep.explorer.study import Study
from parasweep.explorer.uploads import MOST_BYTES

HOST = "127.0.0.1"
"""The name "localhost" is avoided, since it may lead to another user's server on ::1."""
USUAL_PORTS = range(5006, 5056)
MOST_CLOSED = 4
"""The states of so many closed pages are kept, in case their tabs come back."""

_LOGIN = """<!doctype html><html lang="en"><meta charset="utf-8"><title>parasweep</title>
<main style="font-family: sans-serif; margin: 3em"><h1>parasweep explorer</h1><form action="/">
<p>This page needs the token that <code>parasweep explore</code> printed when it started.</p>
<label>Token <input name="token" type="password" size="48" autofocus></label>
<input name="view" type="hidden" value="{view}"> <button>Open</button></form></main>"""


class _Login(RequestHandler):
    def get(self) -> None:
        asked = parse_qs(urlsplit(self.get_argument("next", "")).query)
        self.set_status(403)
        self.finish(_LOGIN.format(view=escaped(asked.get("view", [""])[0])))


class _ByToken(AuthProvider):
    login_url, login_handler = "/login", _Login

    def __init__(self, token: str) -> None:
        self._token = token
        self.sockets = WeakSet[WebSocketHandler]()
        super().__init__()

    @property
    def get_user(self) -> Callable[[Any], Any]:
        def user_of(handler: RequestHandler) -> str | None:
            if isinstance(handler, WebSocketHandler):  # Bokeh checks that its session is signed.
                self.sockets.add(handler)
                return "owner"
            given = handler.get_argument("token", "").encode()
            return "owner" if secrets.compare_digest(given, self._token.encode()) else None

        return user_of


class Server:
    """The server runs in a thread of its own, and is listening once it has been made."""

    def __init__(self, study: Study, port: int | None, threads: int) -> None:
        self._study, self._threads, token = study, threads, secrets.token_urlsafe(24)
        self._port, self._auth = _free_port(port), _ByToken(token)
        self._pages: list[Page] = []
        self._built_at = 0.0
        self._closed = deque[tuple[set[str], State]](maxlen=MOST_CLOSED)
        self.url = f"http://{HOST}:{self._port}/?token={token}"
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
                websocket_origin=f"{HOST}:{self._port}",
                websocket_max_message_size=2 * MOST_BYTES,
                check_unused_sessions_milliseconds=3000,  # A closed tab's fit should end soon.
                auth_provider=self._auth,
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
        for page in self._pages:
            page.close()
        # `stop` alone leaves all connections open, and a browser would wait on them for ever.
        for each in list(self._auth.sockets):
            each.close()
        server.unlisten()
        await asyncio.sleep(0.2)  # They are closed on this loop.
        server.stop()

    def _page(self) -> Frame:
        document = pn.state.curdoc
        assert document is not None
        [link, *_] = pn.state.session_args.get("view", [b""])
        state = state_at(link.decode(errors="replace"), self._study)
        jobs = Jobs(document.add_next_tick_callback, self._threads)
        page = Page(self._study, jobs, self.url, state, self._recall)
        self._pages.append(page)
        self._built_at = time.monotonic()

        def show_life() -> None:
            # A tab that reloads closes its old socket just now, and a write to it would be logged.
            if time.monotonic() > self._built_at + 0.5:
                # Bokeh sends what is held. Panel's own write leaves a traceback if the tab closes.
                document.hold("combine")
                page.layout.show_life()
                document.unhold()

        def close(context: Any) -> None:
            page.close()
            self._pages.remove(page)
            if page.names:
                self._closed.append((page.names, page.state))

        document.on_session_destroyed(close)
        document.add_periodic_callback(show_life, 1000)
        return page.layout

    def _recall(self, name: str) -> State | None:
        known = [*self._closed, *((page.names, page.state) for page in self._pages)]
        return next((state for names, state in reversed(known) if name in names), None)


def _free_port(wanted: int | None) -> int:
    """Find a free port before the server starts, since its address and its origin name it."""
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
