"""One cube as a folder, a zip file, a NetCDF export, on a web server and in S3."""

import itertools
import pickle
import shutil
import socket
import traceback
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep._io import sources
from parasweep._io.zarr_store import SMALL_FILE
from parasweep.cli import main
from parasweep.explorer.study import open_study
from tests.cubes.servers import s3_server, upload, web_server
from tests.cubes.support import assert_same_bits, flip_a_bit, report

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


class Noise(parasweep.Model):
    """Its values hardly compress, so that a few cells make files that are read in parts."""

    name = "noise"
    parameters = (
        parasweep.Parameter("kind", "kind", "a", choices=("a", "b")),
        parasweep.Parameter("seed", "seed", 0, integer=True),
        parasweep.Parameter("x", "x", integer=True),
    )

    def variables(self, settings):
        along = parasweep.Dimension("draw", "draw", 1000)
        return (
            parasweep.Variable("large", "large", "uint8", along=along),
            parasweep.Variable("small", "small"),
        )

    def evaluate(self, cells, curve, settings):
        keys = zip(cells["seed"], cells["x"], map(ord, cells["kind"]), strict=True)
        large = [np.random.default_rng(key).integers(0, 256, 1000, np.uint8) for key in keys]
        return {"large": np.array(large), "small": cells["x"] / 4 + cells["seed"]}


KEYS = {"kind": ["a", "b"], "x": list(range(1000))}
LARGE, SMALL = "large/c.0.1.0", "small/c.0.1"
CELL = {"kind": "a", "x": 45}
"""It lies in those files, in the second of their three blocks, and so does a flipped bit."""


def store(path, **changes):
    return parasweep.sweep(Noise(), store=path, block_cells=20, **KEYS | changes)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / "cube.zarr"
    store(path)
    assert (path / SMALL).stat().st_size < SMALL_FILE < (path / LARGE).stat().st_size
    return path


@pytest.fixture(scope="module")
def expected():
    return parasweep.sweep(Noise(), **KEYS)


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "cube.zarr")


@pytest.fixture
def server(tmp_path):
    with web_server(tmp_path) as server:
        yield server


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with (
        pytest.MonkeyPatch.context() as patch,
        s3_server(patch, tmp_path_factory.mktemp("s3")) as s3,
    ):
        yield s3


PREFIXES = map(str, itertools.count())
STORES = [
    "folder",
    "zip",
    "http",
    "http without ranges",
    pytest.param("s3", marks=pytest.mark.slow),
]


@pytest.fixture
def publish(request, server):
    """Gives the address of a cube's folder, once it has been put where `kind` says."""

    def publish(folder, kind):
        if kind == "netcdf":
            parasweep.open_cube(folder).parasweep.to_netcdf(file := folder.with_suffix(".nc"))
            return file
        if kind == "zip":  # As a user makes one: compressed, and with the cube in a folder.
            return shutil.make_archive(folder.with_suffix(""), "zip", folder.parent, folder.name)
        if kind == "s3":
            return upload(request.getfixturevalue("s3"), folder, next(PREFIXES))
        server.ranges = kind == "http"
        return folder if kind == "folder" else f"{server.url}/{folder.name}"

    return publish


@pytest.mark.parametrize("kind", [*STORES, "netcdf"])
def test_each_source_gives_the_same_values_to_each_reader(copy, expected, publish, kind, capsys):
    address = publish(copy, kind)
    cube = parasweep.open_cube(address)
    elsewhere = pickle.loads(pickle.dumps(cube))  # As on a Dask worker.
    assert_same_bits(elsewhere.sel(CELL), expected.sel(CELL))
    assert_same_bits(cube, expected)
    (source,) = open_study(address).sources.values()
    xr.testing.assert_identical(source.cube.isel(x=[3, 700]).load(), expected.isel(x=[3, 700]))
    status, verdict = report(capsys, "verify", address, "--sample", 5)
    assert (status, verdict["identical"]) == (0, 5)
    assert report(capsys, "info", address)[1]["axes"] == {"kind": 2, "x": 1000}


def remove(file):
    file.unlink()


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-30])


@pytest.mark.parametrize("kind", STORES)
@pytest.mark.parametrize("harm", [remove, flip_a_bit, cut_short])
def test_harm_is_noticed_in_each_source(copy, publish, kind, harm, capsys):
    for name in (LARGE, SMALL):
        harm(copy / name)
    address = publish(copy, kind)
    for name in (LARGE, SMALL):
        with pytest.raises(parasweep.InputError, match=name):
            parasweep.open_cube(address)[name.split("/")[0]].sel(CELL).load()
    status, verdict = report(capsys, "verify", address)
    assert (status, [fault.split()[0] for fault in verdict["faults"]]) == (1, [LARGE, SMALL])


@pytest.mark.parametrize("kind", ["zip", "http"])
def test_the_rest_of_a_damaged_cube_opens_as_partial(copy, expected, publish, kind):
    remove(copy / LARGE)
    cube = parasweep.open_cube(publish(copy, kind), partial=True).load()
    assert cube.attrs["complete"] == 0 and int((~cube.computed).sum()) == 60
    xr.testing.assert_equal(cube.small, expected.small.where(cube.computed))


@pytest.mark.parametrize("name", ["zarr.json", "provenance/manifest.json", "x/c.0"])
def test_lost_metadata_on_a_server_is_noticed(copy, server, name):
    remove(copy / name)
    with pytest.raises(parasweep.InputError, match=r"damaged.*missing"):
        parasweep.open_cube(f"{server.url}/cube.zarr")


@pytest.mark.parametrize("suffix", ["zip", "nc"])
def test_no_flipped_byte_of_a_single_file_gives_a_wrong_value(tmp_path, suffix):
    keys = {"kind": ["a", "b"], "x": [0, 1, 2]}
    right = parasweep.sweep(Noise(), store=tmp_path / "cube.zarr", **keys).load()
    file = tmp_path / f"cube.{suffix}"
    if suffix == "nc":
        right.parasweep.to_netcdf(file)
    else:
        main(["pack", str(tmp_path / "cube.zarr"), "-o", str(file)])
    sound, errors = file.read_bytes(), 0
    for place in np.random.default_rng(0).integers(0, len(sound), 40):
        harmed = tmp_path / f"{place}.{suffix}"
        harmed.write_bytes(sound[:place] + bytes([sound[place] ^ 4]) + sound[place + 1 :])
        try:
            assert_same_bits(parasweep.open_cube(harmed), right)
        except parasweep.InputError:
            errors += 1
    assert errors > 15
    file.write_bytes(sound[:-200])
    with pytest.raises(parasweep.InputError, match="damaged"):
        parasweep.open_cube(file)


@pytest.mark.parametrize("kind", ["zip", "netcdf"])
@pytest.mark.parametrize("name", ["cube.EXT?download=1", "4711"])
def test_a_single_file_may_lie_on_a_server(copy, expected, publish, server, kind, name):
    file = Path(publish(copy, kind))
    name = name.replace(".EXT", file.suffix)
    file.rename(file.with_name(name.split("?")[0]))
    assert_same_bits(parasweep.open_cube(f"{server.url}/{name}").sel(CELL), expected.sel(CELL))


@pytest.mark.parametrize("kind", [*STORES, "http without dates", "netcdf"])
def test_a_cube_that_is_replaced_while_open_gives_no_new_value(
    copy, expected, publish, server, kind, tmp_path, request
):
    """The new files have the same names, and the large ones the same sizes."""
    server.dates = kind != "http without dates"
    address = publish(copy, kind := kind.removesuffix(" without dates"))
    cube, size = parasweep.open_cube(address), (copy / LARGE).stat().st_size
    cube.sel(CELL).compute()
    store(copy, seed=1)
    assert (copy / LARGE).stat().st_size == size
    if kind == "s3":
        upload(request.getfixturevalue("s3"), copy, address.rpartition("/")[2])
    else:
        publish(copy, kind)
    for name, x in itertools.product(cube, [35, 500]):
        try:
            xr.testing.assert_identical(cube[name].sel(x=x).compute(), expected[name].sel(x=x))
        except parasweep.InputError as error:
            assert "again" in str(error)


def test_one_cell_fetches_one_block_and_a_server_without_ranges_each_file_once(copy, server):
    cube = parasweep.open_cube(f"{server.url}/cube.zarr")
    server.sent.clear()
    cube.sel(CELL).compute()
    assert 20_000 < sum(server.sent) < 22_000
    server.ranges = False
    server.sent.clear()
    for x in (5, 15, 25):
        cube.large.sel(kind="b", x=x).compute()
    assert server.sent == [(copy / "large/c.0.0.0").stat().st_size]


TROUBLES = {
    404: "it is missing",
    403: "refuses access",
    500: "the error 500",
    "silence": "timed out",
    "cut": "connection was cut",
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_failure_has_its_own_message_and_tells_no_secret(copy, tmp_path, trouble, monkeypatch):
    monkeypatch.setattr(sources, "SECONDS_OF_SILENCE", 1 if trouble == "silence" else 30)
    with web_server(tmp_path, secret="token=hunter2") as server:
        url = f"{server.url}/cube.zarr/?token=hunter2".replace("//", "//me:hunter2@")
        cube = parasweep.open_cube(url)
        assert "hunter2" not in repr([cube, cube.attrs, cube.encoding, cube.large.data.dask])
        server.troubles = dict.fromkeys([LARGE, SMALL, "x/c.0"], trouble)
        reads = [cube[name].sel(CELL).load for name in cube]
        for read in [*reads, lambda: parasweep.open_cube(url)]:
            with pytest.raises(
                parasweep.InputError, match=TROUBLES[trouble].removeprefix("it ")
            ) as caught:
                read()
            assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_a_password_reaches_the_server_and_no_message(copy, tmp_path, capsys):
    with web_server(tmp_path, secret="Basic bWU6aHVudGVyMi9A") as server:
        url = f"{server.url}/cube.zarr"
        assert report(capsys, "info", url.replace("//", "//me:hunter2%2F%40@"))[1]["cube"] == url
        assert main(["verify", url.replace("//", "//me:hunter2@")]) == 2
        assert main(["verify", url.replace("//", "//me:hunter2/@")]) == 2
        assert main(["status", url.replace("//", "//me:hunter2%2F%40@")]) == 2
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert main(["verify", f"http://me:hunter2@127.0.0.1:{deaf.getsockname()[1]}"]) == 2
    errors = capsys.readouterr().err.splitlines()
    causes = ["refuses access", "no valid host", "is a copy", "no server can be reached"]
    for cause, line in zip(causes, errors, strict=True):
        assert cause in line
    assert "hunter2" not in "".join(errors)


@pytest.mark.slow
def test_a_public_bucket_needs_no_credentials_and_a_private_one_says_so(
    original, expected, s3, monkeypatch
):
    public, private = upload(s3, original, "public", ACL="public-read"), upload(s3, original, "own")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    assert_same_bits(parasweep.open_cube(public).sel(CELL), expected.sel(CELL))
    with pytest.raises(parasweep.InputError, match="refuses access"):
        parasweep.open_cube(private)
    with pytest.raises(parasweep.InputError, match="there is no cube at s3://lab/none"):
        parasweep.open_cube("s3://me:hunter2@lab/none")


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [403, "silence", "cut"])
def test_s3_has_the_same_messages(copy, s3, server, trouble, monkeypatch):
    """To its library, a web server with the bucket as a folder is as good as S3."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.setattr(sources, "SECONDS_OF_SILENCE", 1 if trouble == "silence" else 30)
    cube = parasweep.open_cube("s3://cube.zarr")
    server.troubles = {SMALL: trouble}
    with pytest.raises(parasweep.InputError, match=TROUBLES[trouble]):
        cube.small.sel(CELL).load()


@pytest.mark.parametrize("model", ["map", "parasystole"])
def test_a_cube_of_format_1_opens_whole_from_anywhere(tmp_path, server, model):
    shutil.unpack_archive(Path(__file__).parent / "format-1.tar.gz", tmp_path, filter="data")
    local = parasweep.open_cube(tmp_path / f"{model}.zarr").load()
    assert main(["pack", f"{server.url}/{model}.zarr", "-o", str(tmp_path / "cube.zip")]) == 0
    for address in (f"{server.url}/{model}.zarr", tmp_path / "cube.zip"):
        assert_same_bits(parasweep.open_cube(address), local)
    server.troubles = {"labels.json": 403}  # As a public bucket answers for a file that it lacks.
    assert main(["verify", f"{server.url}/{model}.zarr"]) == 0


def test_a_figure_is_drawn_from_a_url(tmp_path, server):
    keys = {"prc": "B", "te_ts": [1.5, 2.0, 2.5], "theta_ts": [0.2, 0.4], "iterations": 300}
    local = parasweep.sweep(store=tmp_path / "cube.zarr", **keys).load()
    images = [
        each.parasweep.plot().images[0].get_array()
        for each in (local, parasweep.open_cube(f"{server.url}/cube.zarr"))
    ]
    np.testing.assert_array_equal(*images)


@pytest.mark.parametrize("url", ["memory://c.zarr", "s3://me:hunter2@lab/c.zarr", Path("gs://lab")])
def test_a_url_is_never_written_to(url, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(parasweep.InputError, match="upload the finished cube") as caught:
        store(url)
    assert "hunter2" not in str(caught.value)
    with pytest.raises(parasweep.InputError, match="is a URL"):
        expected.parasweep.to_netcdf(url)
    assert main(["status", "--config", f"results={url}"]) == 2
    assert "upload the finished cube" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_other_files_are_refused_with_the_reason(original, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for name in ("a", "b"):
            archive.write(original / "zarr.json", f"{name}.zarr/zarr.json")
    for name, reason in {
        "notes.txt": "a cube is a folder",
        "other.nc": "NetCDF file, but no cube",
        "two.zip": "holds 2 cubes",
        "absent.zip": "there is no cube",
    }.items():
        with pytest.raises(parasweep.InputError, match=reason):
            parasweep.open_cube(tmp_path / name)
    with pytest.raises(parasweep.InputError, match="only from http, https and s3"):
        parasweep.open_cube("simplecache::ftp://127.0.0.1/cube.zarr")
