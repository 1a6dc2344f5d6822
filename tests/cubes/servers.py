"""A web server and an S3 server on loopback, which serve the files of a folder."""

import re
import threading
from contextlib import contextmanager, suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from parasweep._io.files import files_in


class Handler(BaseHTTPRequestHandler):
    """Like most web servers, it lists no folder."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        file = server.folder / unquote(url.path).lstrip("/")
        trouble = next(
            (how for end, how in server.troubles.items() if url.path.endswith(end)), None
        )
        if server.secret and server.secret not in (url.query, self.headers["Authorization"]):
            trouble = 401
        if trouble == "silence":
            server.closing.wait()
            return
        if isinstance(trouble, int) or not file.is_file():
            return self.answer(trouble or 404, b"no")
        data, status = file.read_bytes(), 200
        headers = (
            {"Last-Modified": formatdate(file.stat().st_mtime, usegmt=True)} if server.dates else {}
        )
        if server.ranges and (
            wanted := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        ):
            first, last = int(wanted[1]), min(int(wanted[2]), len(data) - 1)
            if first > last:
                return self.answer(416, b"")
            headers["Content-Range"] = f"bytes {first}-{last}/{len(data)}"
            data, status = data[first : last + 1], 206
        self.answer(status, data, headers, is_cut=trouble == "cut")

    do_HEAD = do_GET

    def answer(self, status, data, headers=(), is_cut=False):
        self.send_response(status)
        for name, value in {"Content-Length": len(data), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.close_connection = is_cut
            self.server.sent.append(len(data))
            with suppress(ConnectionError):
                self.wfile.write(data[: len(data) // 2] if is_cut else data)

    def log_message(self, *arguments):
        pass


class WebServer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, folder, ranges=True, dates=True, secret=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.ranges, self.dates, self.secret = folder, ranges, dates, secret
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.troubles, self.sent, self.closing = {}, [], threading.Event()


@contextmanager
def web_server(folder, **habits):
    with WebServer(folder, **habits) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@contextmanager
def s3_server(monkeypatch, home):
    """Gives a client of an empty bucket, "lab". AWS's libraries are kept to this server."""
    from botocore.session import Session
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": "reader",
        "AWS_SECRET_ACCESS_KEY": "hunter2",
        "AWS_CONFIG_FILE": str(home / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(home / "absent"),
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    client = Session().create_client("s3", "us-east-1")
    client.create_bucket(Bucket="lab")
    try:
        yield client
    finally:
        server.stop()


def upload(client, folder, prefix, **options):
    for file in files_in(folder):
        key = f"{prefix}/{file.relative_to(folder).as_posix()}"
        client.put_object(Bucket="lab", Key=key, Body=file.read_bytes(), **options)
    return f"s3://lab/{prefix}"
