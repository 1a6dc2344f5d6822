import pytest

from tests.cubes.support import store


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A small stored cube, which a test copies before it changes anything."""
    store(path := tmp_path_factory.mktemp("original") / "cube.zarr")
    return path
