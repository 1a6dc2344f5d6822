"""In Chromium, one action follows another: uploads, a fit, a second tab, and no mouse at all."""

import re

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import parasweep
from parasweep.simulation import write_csv
from tests.explorer.browser import PATIENCE, Tab

pytestmark = pytest.mark.browser

_FOCUS = """() => {
  let focus = document.activeElement
  while (focus.shadowRoot?.activeElement) focus = focus.shadowRoot.activeElement
  const shown = focus.type == "file" ? focus.parentElement : focus
  const name = focus.ariaLabel ?? focus.labels?.[0]?.textContent ?? focus.textContent
  return focus == document.body ? null : [name.trim(), getComputedStyle(shown).outlineStyle]
}"""


def names_on_page(tab):
    panes = ".record-summary, .record-figures, .record-match, .marks"
    text = " ".join(tab.page.locator(panes).locator("h2, p, span").all_text_contents())
    return set(re.findall(r"\w+\.csv", text))


def test_all_that_is_shown_belongs_to_the_last_file_that_was_read(tab, records, tmp_path):
    with tab.redrawing():
        tab.choose("Curve", "pure")
    tab.go_to("Record")
    images = {}

    def load(name):
        tab.load(name, records[name])
        tab.says("record-figures", f"Heartprint of {name}.*Day of {name}")
        tab.settled()
        assert names_on_page(tab) == {name}
        shown = tab.page.locator(".record-figures img").evaluate_all("all => all.map(i => i.src)")
        assert len(shown) == 2 and not set(shown) & set(images.values())
        images.update({(name, i): each for i, each in enumerate(shown)})

    for name in ("day.csv", "second.csv"):
        load(name)
        tab.says("record-match", f"nearest to {name}")
        (tmp_path / name).write_bytes(records[name])
        star = {"te_ts": tab.data("best")["x"][0], "theta_ts": tab.data("best")["y"][0]}
        cell = parasweep.sweep(prc="pure", **{k: round(at, 9) for k, at in star.items()})
        assert cell.parasweep.match(tmp_path / name) < 0.02
    tab.says("notes", "second.csv has replaced day.csv")

    marks = tab.data("marks")
    tab.load("notes.csv", records["notes.csv"])
    tab.says("record-notice", r"^notes.csv: .*second.csv is still shown")
    assert names_on_page(tab) == {"second.csv"} and tab.data("marks") == marks

    load("quiet.csv")
    tab.says("record-summary", "quiet.csv: 600 sinus beats, 0 PVCs")
    tab.says("record-match", "no interval between two PVCs.*no cell is marked")
    assert not tab.data("marks")["x"] and not tab.data("best")["x"]

    load("af.csv")
    for pane in ("record-summary", "record-title"):
        tab.says(pane, "af.csv: .*fibrillation")
    tab.click("Fit the record")
    tab.says("fit-notice", "^af.csv: .*atrial fibrillation")


def fit_processes():
    children = psutil.Process().children()
    return [each for each in children if "fit_process" in " ".join(each.cmdline())]


def test_a_fit_can_be_cancelled_and_otherwise_equals_the_librarys(tab, tmp_path):
    beats = parasweep.simulate("reentry", loop_theta=2.3, noise=0.03, ts_amplitude=0.1, beats=900)
    write_csv(beats, tmp_path / "loop.csv")
    tab.go_to("Record")
    tab.upload("Holter file", tmp_path / "loop.csv")
    tab.click("Fit the record")
    tab.says("fit-progress", r"Step 1 of 7, after [1-9]")
    [process] = fit_processes()
    tab.click("Cancel the fit")
    tab.says("notes", "Fitting loop.csv was stopped")
    assert not psutil.wait_procs([process], 10)[1]

    tab.click("Fit the record")
    expected = parasweep.fit(tmp_path / "loop.csv", threads=1)
    words = tab.says("fit-verdict", "Fit of loop.csv")
    assert f"Verdict {expected.verdict} Reason {expected.summary()['reason']}" in words
    tab.says("fit-path", "verdict is not parasystole")
    assert parasweep.open_fit(tab.save("Save the fit")).best == expected.best


def test_a_saved_fit_shows_its_verdict_its_path_and_its_forecast(tab, saved_fit, records):
    tab.go_to("Record")
    tab.upload("Saved fit", {"name": "day.csv", "mimeType": "", "buffer": records["day.csv"]})
    tab.says("record-notice", "^day.csv: this is no saved fit")
    tab.upload("Saved fit", saved_fit)
    tab.says("fit-verdict", "Fit of format-1.npzVerdictparasystole")
    found = parasweep.open_fit(saved_fit)
    assert tab.view_in_address()["at"]["coupling"] == found.best["coupling"]
    tab.settled()
    path = tab.data("path")
    assert tab.colour_at(np.mean(path["x"][:2]), np.mean(path["y"][:2])) == (0x0B, 0x3C, 0x8C)

    rows = re.findall(
        r"At (\d+)/min (\S+) % \(.*? band (\S+) to (\S+)\)", tab.says("fit-forecast", "At")
    )
    rates, *shown = np.array(rows, float).T
    draws = 100 * found.predict(ts=60 / rates, window=120, draws=1000).burden
    np.testing.assert_allclose(shown, draws.quantile([0.5, 0.05, 0.95], "draw"), atol=2.5)
    assert tab.page.get_by_alt_text("The forecast against heart rate").is_visible()
    assert not tab.barriers()


def test_two_tabs_do_not_affect_each_other(tab, browser, explorer, records):
    other = Tab(browser, explorer.url, beside=tab)
    for each, curve, name in ((tab, "pure", "day.csv"), (other, "A", "second.csv")):
        each.choose("Curve", curve)
        each.go_to("Record")
        each.load(name, records[name])
    tab.says("record-match", "day.csv .★")
    before = tab.data("picture"), tab.data("marks"), tab.view_in_address()
    for each, name in ((other, "second.csv"), (tab, "day.csv")):
        for step in (each.page.reload, each.settled):
            each.says("record-figures", f"Day of {name}")
            each.says("record-match", f"{name} .★")
            step()
    assert (tab.data("picture"), tab.data("marks"), tab.view_in_address()) == before


def test_a_whole_visit_needs_no_mouse(tab, holter):
    press = tab.page.keyboard.press
    tab.page.on("filechooser", lambda chooser: chooser.set_files(holter))

    def go_to(name, key="Tab"):
        """Every stop on the way must have a name, and show that it has the focus."""
        for _ in range(60):
            press(key)
            if focus := tab.page.evaluate(_FOCUS):
                assert focus[0] and focus[1] == "solid"
                if focus[0] == name:
                    return
        pytest.fail(f"the keys do not lead to {name}")

    go_to("Colour")
    with tab.redrawing():
        press("ArrowDown")
    go_to("Slider of coupling")
    with tab.redrawing("From the cube"):
        press("ArrowLeft")
    go_to("More parameters")
    press("Enter")
    tab.page.get_by_label("iterations", exact=True).wait_for()
    assert tab.view_in_address()["at"]["coupling"] == 0.5
    assert tab.view_in_address()["colour"] == "entrainment" and not tab.barriers()

    go_to("Map of cells")
    for key in ("Enter", "Shift+ArrowLeft", *["ArrowRight"] * 2, *["ArrowDown"] * 8):
        press(key)
    spoken = tab.page.locator(".cell-words").get_by_role("status")
    tab.says("cell-words", "te_ts 2.1, theta_ts 0.1.*bigeminy")
    assert "bigeminy" in spoken.inner_text()
    with tab.redrawing("finer"):
        press("+")
    assert tab.view_in_address()["x"][1:] == pytest.approx([1.55, 3.05])
    tab.says("cell-zone", "corner to corner")
    go_to("The outline, from corner to corner")
    press("Enter")
    assert tab.page.locator(".cell-zone li").first.is_visible() and not tab.barriers()

    go_to("View", "Shift+Tab")
    press("ArrowRight")
    go_to("Points of the curve")
    before = tab.data("handles")
    with tab.redrawing("does not hold this curve"):
        for key in ("ArrowRight", "ArrowRight", "ArrowUp", "Shift+ArrowLeft"):
            press(key)
        moved = before["phase"][1] - 0.01, before["g"][1] + 0.01
        tab.says("curve-point", "Point 2 of .*: φ {:g}, g {:g}$".format(*moved))
    assert tab.view_in_address()["prc"]["points"][1] == pytest.approx([moved[0], moved[1] - 1])
    assert not tab.barriers()

    go_to("Curve", "Shift+Tab")
    press("ArrowRight")
    go_to("Holter file")
    press("Enter")
    tab.says("record-figures", "Day of day.csv")
    go_to("Slider of Slowest rate")
    press("ArrowRight")
    go_to("Heartprint and day")
    expect(tab.page.get_by_label("Slowest rate", exact=True)).to_have_value("31", timeout=PATIENCE)
    assert not tab.barriers()

    go_to("Record", "Shift+Tab")
    press("End")
    go_to("Save config")
    with tab.page.expect_download() as download:
        press("Enter")
    assert "coupling: 0.5" in download.value.path().read_text() and not tab.barriers()
    assert tab.page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [
        1280,
        720,
    ]
