"""The page is reached through a tunnel and in a notebook, is reloaded, and loses its server."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest
from jupyter_client.manager import run_kernel
from playwright.sync_api import expect

import parasweep
from tests.explorer.browser import PATIENCE, Tab
from tests.explorer.test_files import MEASUREMENTS

pytestmark = pytest.mark.browser


@contextmanager
def running(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with server:
        yield server.server_address[1]
        server.shutdown()


@contextmanager
def tunnel_to(port):
    """Forward another port, as `ssh -L` does. Nothing gets through while the event is cleared."""
    (is_open := threading.Event()).set()

    class Forward(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far, suppress(OSError):
                other = {far: self.request, self.request: far}
                while data := (end := select.select(other, [], [])[0][0]).recv(2**16):
                    is_open.wait()
                    other[end].sendall(data)

    with running(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forward)) as near:
        yield near, is_open


def assert_looks_dead(tab):
    alert = tab.page.get_by_role("alert")
    expect(alert).to_contain_text("does not answer", timeout=PATIENCE)
    assert "start it again" in alert.inner_text()
    assert tab.page.locator(".columns").evaluate(
        "c => c.inert && getComputedStyle(c).opacity < 0.5"
    )


def test_a_tunnel_may_have_another_port_and_a_silent_one_is_told(browser, explorer, records):
    port = urlsplit(explorer.url).port
    with tunnel_to(port) as (near, is_open):
        tab = Tab(browser, url := explorer.url.replace(f"127.0.0.1:{port}", f"localhost:{near}"))
        tab.settled("From the cube small")
        tab.go_to("Record")
        tab.load("day.csv", records["day.csv"])
        tab.says("record-summary", "day.csv")
        assert tab.page.get_by_label("Address of this view").input_value().startswith(url)
        assert not [each for each in tab.requests if f":{port}/" in each]

        is_open.clear()
        assert_looks_dead(tab)
        is_open.set()
        expect(tab.page.get_by_role("alert")).to_be_empty(timeout=PATIENCE)
        tab.click("Remove the record")
        tab.says("notes", "day.csv was removed")
        tab.page.context.close()


def test_a_reload_keeps_all_and_a_new_server_names_what_it_lacks(browser, store, records):
    def shown():
        tab.says("cell-words", "rhythm")
        return tab.settled(), *map(tab.data, ("picture", "cell", "handles", "measurements"))

    with parasweep.explore(store, port=0, browser=False) as first:
        tab = Tab(browser, first.url)
        tab.type("right", "3")
        tab.go_to("Curve")
        file = {"name": "prc.csv", "mimeType": "text/csv", "buffer": MEASUREMENTS.encode()}
        with tab.redrawing("does not hold this curve"):
            tab.upload("Measurements", file)
        tab.page.mouse.click(*tab.on_screen(2.2, 0.1))
        tab.go_to("Record")
        tab.load("day.csv", records["day.csv"])
        tab.says("record-match", "nearest to day.csv")
        before, marks = shown(), tab.data("marks")

        tab.page.reload()
        tab.says("record-match", "nearest to day.csv")
        assert shown() == before and tab.data("marks") == marks
        assert "day.csv" not in tab.page.url
    assert_looks_dead(tab)
    assert not tab.barriers()

    with parasweep.explore(store, port=urlsplit(first.url).port, browser=False) as second:
        tab.click("Reload")
        tab.page.get_by_label("Token").wait_for()
        assert not tab.barriers()
        tab.type("Token", parse_qs(urlsplit(second.url).query)["token"][0])
        tab.says("notes", "could not keep the record day.csv")
        assert shown() == before and not tab.data("marks")["x"]
        tab.page.context.close()


def test_a_notebook_shows_a_working_page_until_its_kernel_ends(browser, store, tmp_path):
    messages = []
    notebook = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    )
    with running(notebook) as port:
        with run_kernel() as kernel:
            code = f"import parasweep\nparasweep.explore({str(store)!r}, port=0)"
            kernel.execute_interactive(code, output_hook=messages.append, timeout=PATIENCE / 1000)
            [result] = [each for each in messages if each["msg_type"] == "execute_result"]
            output = result["content"]["data"]["text/html"]
            (tmp_path / "index.html").write_text(f'<div style="width: 900px">{output}</div>')

            tab = Tab(browser, f"http://localhost:{port}/")
            frame = tab.page.frame_locator("iframe")
            status = partial(expect(frame.locator(".status")).to_contain_text, timeout=PATIENCE)
            status("From the cube small")
            frame.get_by_label("Curve", exact=True).select_option("A")
            status("does not hold this curve")
            assert frame.locator("body").evaluate("body => body.scrollWidth") <= 900
            tab.page.reload()
            status("does not hold this curve")
        expect(frame.get_by_role("alert")).to_contain_text("does not answer", timeout=PATIENCE)
        tab.page.context.close()
