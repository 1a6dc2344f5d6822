"""A mock of PhysioNet on the loopback interface."""

from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

from tests.records.series import write_record

SITE = """
import wrapt

@wrapt.when_imported("wfdb.io.download")
def point_to_the_mock(download):
    download.PN_CONTENT_URL = "{root}/content/"
    download.config.db_index_url = "{root}/files/"
"""


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        trouble = self.server.troubles.pop(0) if self.server.troubles else None
        if trouble == "busy" or "busy" in self.path:
            self.send_error(503)
        elif trouble in ("cut off", "login page"):
            self.send_response(200)
            self.send_header("Content-Length", "99" if trouble == "cut off" else "14")
            self.end_headers()
            self.wfile.write(b"<p>Log in.</p>")
        elif self.path == "/content/demo/":
            self.send_response(302)
            self.send_header("Location", "/content/demo/1.1.0/")
            self.end_headers()
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    """The server lists what it was `asked`, and meets each request with the next of `troubles`."""
    for version, symbols in (("1.0.0", "NNN"), ("1.1.0", "NVN")):
        (files := folder / "files" / "demo" / version).mkdir(parents=True)
        write_record(files, [250, 375, 750], symbols)
    write_record(files, [250, 375, 750], "NAN", "qrs")
    (page := folder / "content" / "demo" / "1.1.0").mkdir(parents=True)
    (page / "index.html").write_text("<p>Made with WFDB, Version: 10.6.2</p>")

    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder))
    server.root, server.asked, server.troubles = f"http://127.0.0.1:{server.server_port}", [], []
    (folder / "sitecustomize.py").write_text(SITE.format(root=server.root))
    # These point another process to it.
    server.environment = {"PYTHONPATH": str(folder), "no_proxy": "127.0.0.1"}

    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
