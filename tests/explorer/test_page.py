"""The page runs in Chromium, and what it shows is held against `sweep`."""

import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import yaml

import parasweep
from parasweep.pipeline.config import load_project
from tests.explorer.browser import Tab
from tests.explorer.test_files import MEASUREMENTS

pytestmark = pytest.mark.browser

COLOURS = {"silence": (255, 255, 255), "concealed_bigeminy": (0xF2, 0x9E, 0x1F)}
COLOURS["bigeminy"] = (0xB8, 0x40, 0x0B)


def assert_zones_of(tab, **keys):
    """Compare nearly all pixels, since the figures give a line one cell thick to its neighbours."""
    size = map(int, re.search(r"(\d+) × (\d+)", tab.settled()).groups())
    x, y, colours = tab.picture(*size)
    labels = parasweep.sweep(te_ts=x, theta_ts=y, iterations=2000, **keys).parasweep.labels().values
    for name, colour in COLOURS.items():
        assert np.mean((labels == name) != (colours == colour).all(-1)) < 0.004
    assert np.isin(labels, list(COLOURS)).mean() > 0.03
    return x, y


def test_open_hover_and_click(tab):
    assert_zones_of(tab, prc="B")
    assert tab.colour_at(2.25, 0.4) == COLOURS["concealed_bigeminy"]
    tab.page.mouse.move(*tab.on_screen(2.25, 0.4))
    tab.says("pointer", r"te_ts 2.25, theta_ts 0.4 · entrained, 8:4 · concealed bigeminy · NIB 7")

    tab.page.mouse.click(*tab.on_screen(2.5, 0.45))
    words = tab.says("cell-words", "te_ts 2.5, theta_ts 0.45.*rhythm")
    cell = parasweep.sweep(prc="B", te_ts=2.5, theta_ts=0.45, iterations=2000)
    for nib in (1, 4, 6):
        assert f"{nib} ({100 * cell.nib_prob.sel(nib=nib).item():.3g} %)" in words
    assert f"lyapunov {cell.lyapunov.item():.4g}" in words
    assert (
        tab.page.get_by_alt_text("The beats of the cell").evaluate(
            "i => i.decode().then(() => i.naturalWidth)"
        )
        > 500
    )


def test_zoom_and_pan_go_past_the_cube_and_back(tab):
    with tab.redrawing("finer than the cube: 30. × 20."):
        tab.page.mouse.move(*tab.on_screen(2.2, 0.3))
        for _ in range(4):
            tab.page.mouse.wheel(0, -200)
        tab.page.wait_for_timeout(500)
    x, y = assert_zones_of(tab, prc="B")
    assert x[0] < 2.2 < x[-1] < x[0] + 1
    assert tab.view_in_address()["x"][1:] == pytest.approx(x[[0, -1]], abs=x[1] - x[0])

    with tab.redrawing():
        tab.drag((x[150], y[100]), (x[100], y[100]))
        tab.page.wait_for_timeout(500)
    assert assert_zones_of(tab, prc="B")[0][0] == pytest.approx(x[50], abs=10 * (x[1] - x[0]))

    with tab.redrawing("From the cube"):
        tab.page.locator(".bk-tool-icon-reset").click()


def test_another_model_has_its_own_axes_and_a_click_shows_its_beats(tab):
    with tab.redrawing("holds another model"):
        tab.choose("Model", "forced")
    with tab.redrawing():
        tab.choose("Model", "parasystole")
    tab.page.mouse.click(*tab.on_screen(0.8, 2.0))
    words = tab.says("cell-words", "rhythm")
    ts, te = map(float, re.match(r"ts (\S+), te (\S+)", words).groups())
    assert (ts, te) == pytest.approx((0.8, 2.0), abs=0.01)
    cell = parasweep.sweep("parasystole", prc="B", ts=ts, te=te, beats=2000, transient=200)
    assert f"ectopic_fraction {cell.ectopic_fraction.item():.4g}" in words
    tab.page.get_by_alt_text("The beats of the cell").wait_for()


def test_the_curve_changes_by_its_parameters_by_dragging_and_from_measurements(tab, tmp_path):
    tab.go_to("Curve")
    with tab.redrawing("does not hold this curve"):
        tab.type("S", "0.8")
    assert_zones_of(tab, prc={"family": "B", "S": 0.8})

    handles = tab.data("handles")
    i = int(np.argmin(handles["g"]))
    phase, g = handles["phase"][i], handles["g"][i]
    with tab.redrawing():
        tab.drag((phase, g), (phase, g + 0.1), "prc")
    points = tab.view_in_address()["prc"]["points"]
    assert points[i] == pytest.approx([phase, g - 0.9], abs=0.02)
    assert_zones_of(tab, prc={"points": points})

    (tmp_path / "prc.csv").write_text(MEASUREMENTS)
    with tab.redrawing():
        tab.upload("Measurements", tmp_path / "prc.csv")
    assert len(tab.data("measurements")["g"]) == 60
    assert_zones_of(tab, prc={"measured": tmp_path / "prc.csv"})


def test_a_record_is_drawn_and_matched_and_its_name_stays_text(tab, holter):
    with tab.redrawing():
        tab.choose("Curve", "pure")
    tab.go_to("Record")
    name = '<img src=x onerror="console.error(1)">$$x$$.csv'
    tab.upload("Holter file", {"name": name, "mimeType": "text/csv", "buffer": holter.read_bytes()})
    tab.says("record-summary", re.escape(f"{name}: 2,100 sinus beats, 1,200 PVCs"))
    tab.says("record-match", "distance of 0.00")
    marks = tab.data("marks")
    places = np.round([marks["x"], marks["y"]], 9).T.tolist()
    assert [1.65, 0.4] in places
    for te_ts, theta_ts in places:
        cell = parasweep.sweep(prc="pure", te_ts=te_ts, theta_ts=theta_ts, iterations=2000)
        assert cell.parasweep.match(holter) < 0.055
    for title in ("Heartprint", "Day"):
        tab.page.get_by_alt_text(title).wait_for()

    with tab.redrawing():
        tab.page.get_by_role("button", name="Remove the record").click()
    assert not tab.data("marks")["x"]


def test_bad_values_and_files_get_a_message_and_lose_nothing(tab, tmp_path):
    tab.type("coupling", "<i>much</i>")
    tab.says("refusal", "coupling: expected a number, not '<i>much</i>'")
    assert tab.page.get_by_label("coupling", exact=True).input_value() == "1"

    tab.type("coupling", "50")
    tab.says("map-notice", "fires before its stimulus")
    assert not tab.data("picture")["image"]
    with tab.redrawing("From the cube"):
        tab.type("coupling", "0.5")
    assert_zones_of(tab, prc="B", coupling=0.5)

    tab.go_to("Record")
    (tmp_path / "notes.csv").write_text("Dear colleague\n")
    tab.upload("Holter file", tmp_path / "notes.csv")
    tab.says("record-notice", "^notes.csv: ")
    (tmp_path / "huge.csv").write_bytes(bytes(30_000_001))
    tab.upload("Holter file", tmp_path / "huge.csv")
    tab.says("record-notice", "huge.csv was not read: the limit is 30 MB")


def test_the_view_is_saved_as_a_figure_a_config_and_an_address(tab, browser, tmp_path, monkeypatch):
    with tab.redrawing():
        tab.choose("Colour", "Liapunov exponent λ")
    with tab.redrawing("finer"):
        tab.type("right", "2.5")
    tab.page.mouse.click(*tab.on_screen(2.25, 0.4))
    words = tab.says("cell-words", "rhythm")
    tab.go_to("Save")
    assert tab.save("Save PDF").read_bytes().startswith(b"%PDF")

    monkeypatch.chdir(tmp_path)
    config = tab.save("Save config")
    spec = load_project([config]).sweeps["view"].spec
    assert yaml.safe_load(config.read_text())["sweeps"]["view"]["prc"] == "B"
    assert spec.values["te_ts"][[0, -1]].tolist() == [1, 2.5] and spec.values["iterations"] == 2000

    url = tab.page.get_by_label("Address of this view").input_value()
    token = parse_qs(urlsplit(url).query)["token"][0]
    other = Tab(browser, url.replace(token, "of-an-earlier-server"))
    other.type("Token", token)
    assert other.settled() == tab.settled() and other.says("cell-words", "rhythm") == words
    assert other.data("picture") == tab.data("picture")
    other.page.context.close()


def test_a_click_draws_the_exact_zone_and_lists_the_rhythms_that_coexist(tab):
    tab.page.mouse.click(*tab.on_screen(2.2, 0.1))
    words = tab.says("cell-zone", "corner to corner")
    assert "Left te_ts 2.09686: a beat meets the refractory period" in words
    assert "Right te_ts 2.28376: fold" in words and "Below theta_ts 0: the end of" in words
    fold, collision = tab.data("fold"), tab.data("border_collision")
    assert fold["x"][0] == pytest.approx([2.28375642] * len(fold["x"][0]))
    # A sweep finds bigeminy just inside the drawn border, and something else just outside it.
    x, y = (collision[axis][0][len(collision[axis][0]) // 2] for axis in "xy")
    across = parasweep.sweep(prc="B", te_ts=x, theta_ts=[y - 1e-4, y + 1e-4]).parasweep.labels()
    assert (across == "bigeminy").values.tolist() == [True, False]
    tab.says("cell-rhythms", "None: bigeminy: 100 %")
    tab.says("marks", "border collision.*fold")

    with tab.redrawing():
        tab.type("left", "1.588")
        tab.type("right", "1.6")
    tab.page.mouse.click(*tab.on_screen(1.594, 0.3))
    tab.says("cell-words", "2 rhythms coexist")
    assert tab.page.locator(".cell-rhythms li").count() == 2
    with tab.redrawing():
        tab.choose("Curve", "pure")
    tab.says("cell-zone", "needs a stable cycle")
    assert not tab.data("fold")["x"] and not tab.data("border_collision")["x"]
