"""Only the token's owner may connect, and the server starts and ends cleanly."""

import asyncio
import re
import signal
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
import requests
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import parasweep
from parasweep import explorer as module
from parasweep.cli import main


def get(url):
    with requests.Session() as session:
        session.trust_env = False  # No proxy.
        return session.get(url, timeout=60)


def test_it_listens_on_loopback_alone(explorer):
    port = urlsplit(explorer.url).port
    listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
    assert [each.ip for each in listening if each.port == port] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "path", ["/", "/?token=wrong", "/?token=%C3%A9", "/metadata", "/autoload.js"]
)
def test_nothing_is_served_without_the_token(explorer, path):
    response = get(f"http://{urlsplit(explorer.url).netloc}{path}")
    assert response.status_code == 403
    assert "small" not in response.text and urlsplit(explorer.url).query[6:] not in response.text


def test_the_form_for_the_token_keeps_the_view_as_text(explorer):
    text = get(f'http://{urlsplit(explorer.url).netloc}/?token=old&view="><b>').text
    assert 'value="&quot;&gt;&lt;b&gt;"' in text


def first_message(explorer, origin, session, **headers):
    async def connect():
        request = HTTPRequest(
            f"ws://{urlsplit(explorer.url).netloc}/ws", headers={"Origin": origin, **headers}
        )
        socket = await websocket_connect(request, subprotocols=["bokeh", session])
        message = await socket.read_message()
        socket.close()
        return message

    return asyncio.run(connect())


def test_a_socket_needs_the_pages_own_origin_and_session(explorer):
    page, own = get(explorer.url), f"http://{urlsplit(explorer.url).netloc}"
    assert not page.cookies
    session = re.search(r'"token":"([^"]+)"', page.text)[1]
    assert "ACK" in first_message(explorer, own, session)
    assert first_message(explorer, own, generate_jwt_token(generate_session_id())) is None
    for origin in ("http://example.org", "http://127.0.0.1:1"):
        with pytest.raises(HTTPClientError, match="403"):
            first_message(explorer, origin, session)


def test_a_tunnel_may_end_at_another_port_but_still_needs_the_session(explorer):
    """Tornado's own rule allows this, which is why the explorer needs version 6.6."""
    session = re.search(r'"token":"([^"]+)"', get(explorer.url).text)[1]
    tunnel, forged = {"Host": "localhost:9000"}, generate_jwt_token(generate_session_id())
    assert "ACK" in first_message(explorer, "http://localhost:9000", session, **tunnel)
    assert first_message(explorer, "http://localhost:9000", forged, **tunnel) is None
    with pytest.raises(HTTPClientError, match="403"):
        first_message(explorer, "http://localhost:9001", session, **tunnel)


def test_a_notebook_shows_the_page(explorer):
    assert f'<iframe src="{explorer.url}"' in explorer._repr_html_()


def test_a_stopped_server_closes_the_connections_that_a_browser_keeps(store):
    with parasweep.explore(store, port=0, browser=False) as running:
        kept = HTTPConnection(urlsplit(running.url).netloc, timeout=60)
        kept.request("GET", "/login")
        kept.getresponse().read()
    assert kept.sock.recv(1) == b""


def test_a_port_that_is_in_use_is_refused(explorer, store, capsys):
    assert main(["explore", str(store), "--port", str(urlsplit(explorer.url).port)]) == 2
    assert "it is in use" in capsys.readouterr().err


def test_without_the_extra_the_command_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "panel", None)
    assert main(["explore"]) == 2
    assert "parasweep[explore]" in capsys.readouterr().err


def test_the_browser_is_opened_through_a_private_file(store, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)  # Another test may import it.
    monkeypatch.setattr(module.webbrowser, "open", (opened := []).append)
    with parasweep.explore(store, port=0) as running:
        file = Path(urlsplit(*opened).path)
        assert running.url in file.read_text() and file.stat().st_mode & 0o077 == 0
    assert "token" not in opened[0] and not file.exists()


def test_the_command_prints_its_address_and_ends_at_ctrl_c(tmp_path):
    command = [sys.executable, "-m", "parasweep", "explore", "--no-browser", "--port", "0"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/\?token=\S{32}", process.stdout.readline())[0]
            assert get(url).status_code == 200
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert not list(tmp_path.iterdir())
