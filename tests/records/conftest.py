import pytest

from parasweep import read_beats


@pytest.fixture
def read(tmp_path):
    """Read beats from a file that holds the given text or bytes."""

    def read(content, name="beats.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_beats(tmp_path / name, **options)

    return read
