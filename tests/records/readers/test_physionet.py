"""Records by name, from a mock of PhysioNet on the loopback interface."""

import pytest
from wfdb.io import download

from parasweep import InputError, read_beats
from parasweep.records.readers import physionet
from tests.records.readers.physionet import serving
from tests.records.series import labels_of


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with serving(tmp_path) as server:
        monkeypatch.setattr(download, "PN_CONTENT_URL", f"{server.root}/content/")
        monkeypatch.setattr(download.config, "db_index_url", f"{server.root}/files/")
        monkeypatch.setattr(physionet, "SECONDS_BEFORE_RETRIES", [0, 0])
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        yield server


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


def test_a_download_is_tried_again(server):
    server.troubles = ["busy", "cut off"]
    assert labels_of(read_beats("physionet:demo/1.1.0/rec")) == "NVN"


@pytest.mark.parametrize("troubles", [["busy"] * 3, ["login page"], [None, "login page"]])
def test_a_failure_is_not_cached(server, troubles):
    server.troubles = troubles
    with pytest.raises(InputError):
        read_beats("physionet:demo/1.1.0/rec")
    assert labels_of(read_beats("physionet:demo/1.1.0/rec")) == "NVN"


def test_a_record_is_downloaded_once_and_then_needs_no_network(server, capsys):
    read_beats("physionet:demo/rec")
    server.asked.clear()
    assert labels_of(read_beats("physionet:demo/1.1.0/rec")) == "NVN"
    assert server.asked == []
    server.shutdown()
    server.server_close()
    assert labels_of(read_beats("physionet:demo/rec")) == "NVN"
    assert "PhysioNet does not answer" in capsys.readouterr().err


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert labels_of(read_beats("physionet:demo/rec")) == "NVN"


def test_a_download_stops_at_the_size_limit(monkeypatch):
    monkeypatch.setattr(physionet, "MAX_BYTES", 4)
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_beats("physionet:demo/1.0.0/rec")
