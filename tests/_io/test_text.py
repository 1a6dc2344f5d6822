import gzip

import pytest

from parasweep import InputError
from parasweep._io.text import decode, read_text

TEXT = "sweeps:\n  φ: 1\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("tail", ["", "\x1a"])
def test_every_way_of_saving_gives_the_same_text(encoding, line_end, tail):
    assert decode((TEXT.replace("\n", line_end) + tail).encode(encoding)) == TEXT


def test_other_text_is_windows_1252():
    assert decode("Müller – 5 €".encode("cp1252")) == "Müller – 5 €"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "spreadsheet"),
        (gzip.compress(b"time,label", mtime=0), "gzip"),
        (b"one\ntwo\x01", "line 2 holds the control character"),
        (TEXT.encode("utf-16")[:-1], "truncated"),
        (b"x" * 101, "limit of 100 bytes"),
    ],
)
def test_what_is_no_text_is_refused_with_the_file_and_the_cause(tmp_path, data, cause):
    (tmp_path / "input").write_bytes(data)
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        read_text(tmp_path / "input", 100)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", 100)
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path, 100)
