"""Records by name, from a mock of PhysioNet on the loopback interface."""

from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import pytest
from wfdb.io import download

from parasweep import InputError, read_beats
from parasweep.records.readers import physionet
from tests.records.series import labels_of, write_record


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        if "busy" in self.path:
            self.send_error(503)
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def mock(tmp_path, monkeypatch):
    for version, symbols in (("1.0.0", "NNN"), ("1.1.0", "NVN")):
        (folder := tmp_path / "files" / "demo" / version).mkdir(parents=True)
        write_record(folder, [250, 375, 750], symbols)
    write_record(folder, [250, 375, 750], "NAN", "qrs")
    (page := tmp_path / "content" / "demo").mkdir(parents=True)
    (page / "index.html").write_text("<p>Published: 2005. Version: 1.1.0</p>")

    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    root = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setattr(download, "PN_CONTENT_URL", f"{root}/content/")
    monkeypatch.setattr(download.config, "db_index_url", f"{root}/files/")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(
    ("name", "annotator", "labels"),
    [
        ("demo/rec", None, "NVN"),
        ("demo/1.0.0/rec", None, "NNN"),
        ("demo/rec.qrs", None, "NAN"),
        ("demo/rec", "qrs", "NAN"),
    ],
)
def test_a_record_by_name(name, annotator, labels):
    beats = read_beats(f"physionet:{name}", annotator=annotator)
    assert (labels_of(beats), beats.time.tolist(), beats.name) == (labels, [1, 1.5, 3], "rec")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rec", "physionet:DATABASE/RECORD"),
        ("other/rec", "found no database"),
        ("demo/absent", "absent.atr does not exist"),
        ("demo/busy", "cannot download .*503"),
    ],
)
def test_a_failed_download_names_its_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        read_beats(f"physionet:{name}")


def test_a_download_stops_at_the_size_limit(monkeypatch):
    monkeypatch.setattr(physionet, "MAX_BYTES", 4)
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_beats("physionet:demo/1.0.0/rec")
