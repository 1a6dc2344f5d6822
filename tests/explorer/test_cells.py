"""A view's cells are read or computed, and equal those of a sweep."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import parasweep
from parasweep.errors import InputError
from parasweep.explorer.cells import cells_of, one_cell
from parasweep.explorer.exact import outline_of, rhythms_of
from parasweep.explorer.figures import cell_figure, details_of, journal_figure
from parasweep.explorer.jobs import Work
from parasweep.explorer.picture import paint
from parasweep.explorer.study import Study, open_study
from parasweep.explorer.view import BURDEN, MATCH, first_view, opening_view
from parasweep.models import registry
from parasweep.plotting.maps import draw_map

PIXELS, FEW, WORK = (600, 450), (30, 20), Work(2)


def last(view, fine=FEW):
    return list(cells_of(view, PIXELS, WORK, fine))[-1]


def pictured(view, record=None, fine=FEW):
    return paint(view, last(view, fine), record, PIXELS, WORK)


def blank(model="map"):
    return first_view(None, Study().models[model])


@pytest.fixture(scope="module")
def view(store):
    return opening_view(open_study(store))


def assert_cells_of(cube, **keys):
    axes = {name: cube[name].values for name in cube.dims if name not in ("nib", "rank")}
    expected = parasweep.sweep(**keys, **axes)
    for name in expected.data_vars:
        np.testing.assert_array_equal(cube[name].transpose(*expected[name].dims), expected[name])


@pytest.mark.parametrize(("curve", "coupling"), [("B", 1), ("B", 0.5), ("pure", 1)])
def test_the_cube_is_read_where_it_has_the_view(view, curve, coupling):
    view = view.with_curve(curve, view.source.curves[curve]).with_value("coupling", coupling)
    [cells] = cells_of(view, PIXELS, WORK)
    assert cells.origin == "From the cube small: 61 × 19 of its cells."
    assert_cells_of(cells.plane.cube, prc=curve, coupling=coupling, iterations=2000)


@pytest.mark.parametrize(
    ("change", "reason", "keys"),
    [
        (lambda v: v.with_limits((2, 2.5), (0.3, 0.5)), "the view is finer than the cube", {}),
        (lambda v: v.with_limits((1, 5), (0.05, 0.95)), "the view reaches beyond the cube", {}),
        (lambda v: v.with_limits((5, 6), (0.05, 0.95)), "the view lies beyond the cube", {}),
        (lambda v: v.with_value("coupling", 0.7), "has no coupling 0.7", {"coupling": 0.7}),
        (lambda v: v.with_value("iterations", 999), "has no iterations", {"iterations": 999}),
        (lambda v: v.with_value("S", 0.6), "this curve", {"prc": {"family": "B", "S": 0.6}}),
        (lambda v: v.with_axis("y", "initial_phase"), "no axis initial_phase", {"theta_ts": 0.5}),
    ],
)
def test_other_cells_are_computed_with_the_reason(view, change, reason, keys):
    cells = last(change(view))
    assert cells.origin.startswith("Computed on the spot, since") and reason in cells.origin
    assert_cells_of(cells.plane.cube, **{"prc": "B", "iterations": 2000} | keys)


def test_a_parameter_of_the_curve_is_an_axis_and_a_cube_that_sweeps_it_is_read():
    keys = {"te_ts": [1.5, 2.0, 2.5], "theta_ts": 0.4, "iterations": 500}
    cube = parasweep.sweep(prc=[{"family": "B", "S": [0.2, 0.4, 0.6, 0.8]}, "C"], **keys)
    view = opening_view(open_study(cube))
    assert view.axes == ("te_ts", "S") and last(view).origin.startswith("From the cube")
    cells = last(view.with_curve("C", view.source.curves["C"]))
    assert "no axis S" in cells.origin  # The cube holds C's one S along all of that axis.
    s, te_ts = cells.plane.cube["S"].item(3), cells.plane.cube["te_ts"].item(7)
    expected = parasweep.sweep(prc={"family": "C", "S": s}, **keys | {"te_ts": te_ts})
    assert cells.plane.cube["lyapunov"].sel(S=s, te_ts=te_ts) == expected["lyapunov"]


def test_coarse_cells_come_first_and_then_300_by_200():
    stages = list(cells_of(blank().with_limits((2.1, 2.3), (0.3, 0.5)), PIXELS, WORK))
    sizes = [(each.plane.cube.sizes["te_ts"], each.plane.cube.sizes["theta_ts"]) for each in stages]
    assert sizes == [(75, 51), (300, 201)]
    assert [bool(each.next_step) for each in stages] == [True, False]


def test_work_that_is_no_longer_wanted_ends_within_a_few_blocks():
    calls = []

    def check():
        calls.append(None)
        if len(calls) > 6:
            raise TimeoutError

    stages = cells_of(blank(), PIXELS, Work(1, check))
    next(stages)
    with pytest.raises(TimeoutError):
        next(stages)
    assert len(calls) == 7  # The fine picture has some thirty blocks.


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(1, 50), st.floats(-8.5, 1), st.integers(10, 1200))
def test_a_grid_fills_the_view_and_stays_inside_it_at_any_zoom(low, exponent, count):
    high = low * (1 + 10**exponent)
    axis = blank().with_limits((low, high), (0, 1)).grid(count, 10)
    assert count <= axis["te_ts"]["num"] <= 1.01 * count + 1
    step = (high - low) / count * 1.001
    assert (
        low <= axis["te_ts"]["start"] < low + step and high - step < axis["te_ts"]["stop"] <= high
    )
    assert axis["theta_ts"] == {"start": 0, "stop": 0.9, "num": 10}  # 1 is not allowed.


def test_costly_cells_are_fewer_and_then_refused_or_left_to_the_cube(view):
    with pytest.raises(InputError, match="limit is 20 s"):
        last(blank().with_value("iterations", 10**8))
    cube = view.source.cube.assign_coords(iterations=10**8)
    cells = last(opening_view(open_study(cube)).with_limits((2, 2.5), (0.3, 0.5)))
    assert cells.origin.startswith("From the cube") and "limit is 20 s" in cells.origin


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda v: v.with_value("coupling", "0,5"), "coupling: expected a number"),
        (lambda v: v.with_value("coupling", "nan"), "finite"),
        (lambda v: v.with_value("iterations", 1.5), "whole number"),
        (lambda v: v.with_value("initial_phase", 1), "below 1"),
        (lambda v: v.with_limits((3, 2), (0, 0.5)), "must rise"),
        (lambda v: v.with_limits((0.5, 2), (0, 0.5)), "within 1 to"),
        (lambda v: v.with_limits((2, 2 + 1e-12), (0, 0.5)), "only by rounding"),
        (lambda v: last(v.with_value("S", 5)), "fires before its stimulus"),
        (lambda v: pictured(v.with_colour(MATCH)), "no record"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(change, words):
    with pytest.raises(InputError, match=words):
        change(blank())


@pytest.mark.parametrize("kind", ["zones", "entrainment", "lyapunov", BURDEN, "variable_rhythm"])
def test_the_colours_are_those_of_the_figures(view, kind):
    picture = pictured(view.with_colour(kind))
    draw_map(kind, ax := Figure().subplots(), picture.cells.plane)
    plain = np.ones(picture.rgba.shape[:2], bool)
    plain &= ~picture.colouring.hatched if kind == "zones" else True
    np.testing.assert_array_equal(picture.rgba[plain], ax.images[0].get_array()[plain])
    assert len(np.unique(picture.rgba.reshape(-1, 4), axis=0)) > 4


def test_each_name_stands_on_its_own_zone(view):
    picture = pictured(view.with_curve("pure", view.source.curves["pure"]))
    named = [row for row in zip(*picture.names.values(), strict=True) if row[2].count(",") == 2]
    assert {"0,1,2", "1,2,4"} <= {text for _, _, text, *_ in named}
    for x, y, text, *_ in named:
        nibs = set(picture.cell_at(x, y)["nib_top"].values.tolist()) - {-1}
        assert nibs <= set(map(int, text.split(",")))


@pytest.mark.parametrize("te_ts", [[1.2, 1.25, 2.25, 3.9], [3.9, 2.25, 1.25, 1.2]])
def test_uneven_and_falling_axes_are_drawn_to_scale(te_ts, tmp_path):
    keys = {"prc": "B", "te_ts": te_ts, "theta_ts": [0.1, 0.4, 0.45]}
    cube = parasweep.sweep(**keys, store=tmp_path / "uneven.zarr")
    picture = pictured(opening_view(open_study(tmp_path / "uneven.zarr")).with_colour("lyapunov"))
    plane = picture.cells.plane
    x, y = ((scale.edges[1:] + scale.edges[:-1]) / 2 for scale in (plane.x, plane.y))
    nearest = cube["lyapunov"].load().sortby("te_ts").sel(te_ts=x, theta_ts=y, method="nearest")
    np.testing.assert_allclose(picture.colouring.values, nearest.T, rtol=1e-6)
    assert picture.words_at(2.6, 0.3).startswith(
        "te_ts 2.25, theta_ts 0.4 · entrained, 8:4 · concealed bigeminy · NIB 7 (100 %) · "
        "burden 0.125"
    )


def test_the_cells_that_match_a_record_are_marked(view):
    view = view.with_curve("pure", view.source.curves["pure"])
    record = {1: 5, 2: 6, 4: 1}
    picture = pictured(view, record)
    whole = parasweep.sweep(
        prc="pure",
        te_ts=view.source.cube.te_ts,
        theta_ts=view.source.cube.theta_ts,
        iterations=2000,
    )
    distance = whole.parasweep.match(record)
    assert picture.least_distance == pytest.approx(0, abs=1e-3)
    marked = set(zip(*np.round([picture.marks["x"], picture.marks["y"]], 6).tolist(), strict=True))
    near = distance.to_series()[lambda each: each <= each.min() + 0.05]
    assert marked == set(near.index) and (1.65, 0.4) in marked
    assert not pictured(view, {20: 1, 40: 1, 60: 1}).marks["x"]


@pytest.mark.parametrize("model", list(Study().models))
def test_every_model_opens_and_shows_a_cell(model):
    view = blank(model)
    picture = pictured(view)
    cell = picture.cell_at(*(0.6 * low + 0.4 * high for low, high in view.limits))
    view = view.with_cell(*(cell[name].item() for name in view.axes))
    clicked = one_cell(view, WORK)
    xr.testing.assert_equal(clicked, cell[list(clicked)].compute())
    titles = {ax.get_title("left") for ax in cell_figure(view, clicked, {1: 1}).axes}
    assert len(titles) == (2 if model == "forced" else 4)
    for colour in view.colours().keys() - {MATCH}:
        assert paint(view.with_colour(colour), last(view, (6, 4)), None, PIXELS, WORK).rgba.size


def test_the_figure_of_a_cell_shows_its_nib():
    view = blank().with_curve("pure", Study().curves(None)["pure"]).with_cell(1.65, 0.4)
    figure = cell_figure(view, one_cell(view, WORK), None)
    panels = {ax.get_title("left"): ax for ax in figure.axes}
    bars = {nib: bar.get_height() for nib, bar in enumerate(panels["NIB histogram"].patches)}
    assert {n: h for n, h in bars.items() if h} == pytest.approx({1: 5 / 12, 2: 0.5, 4: 1 / 12})
    assert {text.get_text() for text in panels["ECG strip"].texts} == {"1", "2", "4"}
    assert [label.get_text() for label in panels["Transitions"].get_xticklabels()] == list("124")


def test_a_zone_has_the_ends_of_its_axes_in_either_order_and_on_one_axis_alone():
    view = blank().with_cell(2.2, 0.1)
    *_, swapped = outline_of(view.with_axis("x", "theta_ts"), WORK)
    assert dict(swapped.ends)["Above"] == "te_ts 2.28376: fold" and len(swapped.sides) == 3
    *_, line = outline_of(view.with_axis("y", "initial_phase").with_cell(2.2, 0.1), WORK)
    assert list(dict(line.ends)) == ["Left", "Right"] and "does not change the map" in line.lack


@pytest.mark.parametrize(("steps", "cell"), [(outline_of, (2.2, 0.1)), (rhythms_of, (1.68, 0.56))])
def test_an_exact_answer_that_is_no_longer_wanted_is_given_up(steps, cell):
    calls = iter(range(5))

    def check():
        if next(calls, None) is None:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        list(steps(blank().with_cell(*cell), Work(1, check)))


class Plain(parasweep.Model):
    name = "plain"
    parameters = (parasweep.Parameter("a", "<b>a</b>"), parasweep.Parameter("b", "$b"))

    def variables(self, settings):
        return (parasweep.Variable("product", "a times b"),)

    def evaluate(self, cells, curve, settings):
        return {"product": cells["a"] * cells["b"]}


def test_a_users_model_is_computed_and_its_cube_is_shown_even_without_it(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_own", {})
    parasweep.sweep(Plain(), a=[1, 2, 3], b=[10, 20], store=tmp_path / "own.zarr")
    zoomed = opening_view(open_study(tmp_path / "own.zarr")).with_limits((1.5, 2.5), (12, 18))
    assert "product 30" in pictured(zoomed, fine=(10, 6)).words_at(2, 15)

    registry._own.clear()
    zoomed = opening_view(open_study(tmp_path / "own.zarr")).with_limits((1.5, 2.5), (12, 18))
    picture = pictured(zoomed)
    assert "plain is not installed" in picture.cells.origin
    assert picture.words_at(2, 17) == "a 2, b 20 · product 40"
    assert [*details_of(zoomed.with_cell(3, 20), None, WORK)][-1].rows == [("product", "60")]


def test_cubes_of_the_first_release_are_shown_and_left_as_they_are(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "cubes" / "format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")

    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    before, origins = files(), []
    for path in tmp_path.rglob("*.zarr"):
        view = opening_view(open_study(path))
        origins.append(pictured(view).cells.origin)
    assert any("From the cube" in each and "earlier version" in each for each in origins)
    assert files() == before


def test_a_cube_that_is_damaged_while_it_is_open_gives_an_error_and_no_picture(store, tmp_path):
    view = opening_view(open_study(shutil.copytree(store, tmp_path / "copy.zarr")))
    for file in (tmp_path / "copy.zarr" / "nib_top").glob("c.*"):
        file.unlink()
    with pytest.raises(InputError, match="cannot read"):
        pictured(view)


def test_a_study_gives_its_sweeps_curves_and_records(tmp_path, holter, monkeypatch):
    (tmp_path / "config").mkdir()
    shutil.copy(holter, tmp_path)
    (tmp_path / "mine.csv").write_text("phase,shift\n0,0\n0.7,-0.1\n1,0\n")
    (tmp_path / "config" / "config.yaml").write_text(
        "prcs: {mine: {file: mine.csv}}\nrecords: {one: day.csv, far: 'physionet:mitdb/119'}\n"
        "sweeps: {later: {prc: mine, te_ts: [2, 3], theta_ts: [0.2, 0.3, 0.4]}}\n"
    )
    monkeypatch.chdir(tmp_path / "config")
    study = open_study(tmp_path)
    assert {name: each.path for name, each in study.records.items()} == {
        "one": str(tmp_path / "day.csv")
    }
    view = opening_view(study)
    assert view.limits == ((2, 3), (0.2, 0.4))
    cells = last(view)
    assert "later has no cube yet" in cells.origin
    assert_cells_of(cells.plane.cube, prc={"file": tmp_path / "mine.csv"})
    assert not (tmp_path / "results").exists() and not open_study(None).sources
    with pytest.raises(InputError, match="neither a cube nor a study"):
        open_study(tmp_path / "day.csv")


def test_the_journal_figure_is_a_pdf_or_a_png_of_two_columns(view):
    assert journal_figure(view.with_colour(MATCH), {1: 1}, "pdf", WORK).startswith(b"%PDF")
    png = journal_figure(view.with_colour(BURDEN), None, "png", WORK)
    assert int.from_bytes(png[16:20]) == 7.2 * 300
