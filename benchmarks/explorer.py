"""This times the explorer's zooms and clicks in Chromium, and measures a large cube's memory.

python -m benchmarks.explorer [CUBE]

CUBE is made if it does not exist: one plane of 10⁸ cells, the worst case for a picture, since a
view of all of it touches every block. Short orbits keep that to a few minutes and 1 GB of disk.
"""

import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import parasweep
from parasweep.simulation import write_csv
from tests.explorer import browser as driver
from tests.explorer.browser import Tab, chromium

FIRST_SECONDS, FINE_SECONDS, MOST_MB = 0.5, 2.0, 1000
PLACES = [(1.3, 0.3), (1.75, 0.5), (2.2, 0.3), (2.6, 0.45), (3.3, 0.2), (3.7, 0.6)]
LARGE = {
    "prc": "B",
    "te_ts": {"start": 1, "stop": 4, "num": 10_001},
    "theta_ts": {"start": 0, "stop": 0.95, "num": 10_001},
    "transient": 100,
    "iterations": 200,
}

# From the turn of the wheel to the frame in which each picture is drawn, by the browser's clock.
_TIMING = """() => {
  addEventListener("wheel", () => { window.turned = performance.now(); window.waits = [] }, true)
  const picture = Bokeh.documents[0].get_model_by_name("picture")
  picture.properties.data.change.connect(() => requestAnimationFrame(() => setTimeout(
    () => window.waits?.push((performance.now() - window.turned) / 1000))))
}"""


@contextmanager
def serving(folder, *words):
    command = [sys.executable, "-m", "parasweep", "explore", "--no-browser", "--port=0", *words]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.pid, re.search(r"http\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


def zoom(tab, place, turn=-400):
    """Give the seconds until the first picture, and until the last."""
    with tab.redrawing():
        tab.page.mouse.move(*tab.on_screen(*place))
        tab.page.mouse.wheel(0, turn)
    tab.page.wait_for_timeout(200)
    waits = tab.page.evaluate("window.waits")
    return waits[0], waits[-1]


def opened(browser, url):
    tab = Tab(browser, url)
    tab.settled()
    tab.page.evaluate(_TIMING)
    return tab


def time_zooms(browser, folder):
    waits = []
    with serving(folder, "--threads=2") as (_, url):
        tab = opened(browser, url)
        for curve in ("A", "B", "D"):
            with tab.redrawing():
                tab.choose("Curve", curve)
            for place in PLACES:
                waits.append(zoom(tab, place))
                with tab.redrawing():
                    tab.page.locator(".bk-tool-icon-reset").click()
    for name, each in zip(("first picture", "300 × 200 cells"), np.transpose(waits), strict=True):
        print(f"{name}: median {np.median(each):.2f} s, longest {each.max():.2f} s of {len(each)}")
    return (np.max(waits, axis=0) < (FIRST_SECONDS, FINE_SECONDS)).all()


def time_clicks(browser, folder):
    """Time a cell's answers, and a zoom while those of a chaotic cell are still being sought."""
    with serving(folder, "--threads=2") as (_, url):
        tab = opened(browser, url)
        for place in [(2.2, 0.1), (3.31, 0.1), (2.1, 0.5), (1.68, 0.56)]:
            start, waits = time.perf_counter(), []
            tab.page.mouse.click(*tab.on_screen(*place))
            tab.says("cell-words", rf"te_ts {place[0]},.*regime")
            for pane in ("cell-figure", "cell-zone", "cell-rhythms"):
                tab.page.locator(f".{pane} .waiting").wait_for(state="detached")
                waits.append(f"{pane} {time.perf_counter() - start:.1f} s")
            print(f"click on {place}: {', '.join(waits)}")
        tab.page.mouse.click(*tab.on_screen(3.8, 0.32))
        tab.says("cell-zone", "needs a stable cycle")
        first, last = zoom(tab, (2.6, 0.45))
        print(f"zoom beside a search for rhythms: {first:.2f} s, then {last:.2f} s")


def browse(browser, folder, cube):
    write_csv(parasweep.simulate(prc="B", te=2.05, noise=0.02), record := Path(folder, "day.csv"))
    with serving(folder, "--threads=2", cube) as (pid, url):
        start = time.perf_counter()
        tab = opened(browser, url)
        print(f"opened in {time.perf_counter() - start:.1f} s: {tab.settled()}")
        for colour in ("N:M entrainment", "Liapunov exponent λ", "Burden", "Rhythm", "NIB zones"):
            start = time.perf_counter()
            with tab.redrawing():
                tab.choose("Colour", colour)
            print(f"  {colour}: {time.perf_counter() - start:.1f} s")
        for _ in range(5):
            first, last = zoom(tab, (2.6, 0.45))
            print(f"  zoom: {first:.2f} s, then {last:.2f} s: {tab.settled()}")
        tab.page.mouse.click(*tab.on_screen(2.6, 0.45))
        tab.go_to("Record")
        with tab.redrawing():
            tab.upload("Holter file", record)
        start = time.perf_counter()
        with tab.redrawing("From the cube"):
            tab.page.locator(".bk-tool-icon-reset").click()
        print(f"  all of it, matched with a record: {time.perf_counter() - start:.1f} s")
        tab.go_to("Save")
        tab.save("Save PDF")
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024
    print(f"peak memory of the server: {peak:.0f} MB")
    return peak < MOST_MB


def main():
    driver.PATIENCE = 600_000  # All of the large cube can take minutes to read.
    with TemporaryDirectory() as folder:
        cube = Path(sys.argv[1] if sys.argv[1:] else Path(folder, "large.zarr")).absolute()
        parasweep.sweep(**LARGE, store=cube)
        with chromium() as browser:
            time_clicks(browser, folder)
            return 0 if time_zooms(browser, folder) & browse(browser, folder, cube) else 1


if __name__ == "__main__":
    sys.exit(main())
