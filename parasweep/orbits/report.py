"""The figures that `parasweep orbit` saves: the orbit, and each line and zone through it."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from parasweep.orbits.figures import scan_panels
from parasweep.orbits.result import Orbit, overview, setting
from parasweep.orbits.scan import Scan
from parasweep.orbits.zone import Zone
from parasweep.plotting.files import save
from parasweep.plotting.style import TWO_COLUMNS, journal_style


@journal_style()
def scan_figure(orbit: Orbit, scan: Scan) -> Figure:
    """Draw a scan, with a line through the orbit's own cell."""
    figure = scan_panels(scan.cube, scan.back, scan._axis, Figure(figsize=(TWO_COLUMNS, 5)))
    axis = scan.cube["phase"].dims[0]
    here = (orbit.config["prc"] | orbit.config)[axis]
    if scan.cube[axis].min() <= here <= scan.cube[axis].max():
        for ax in figure.axes:
            ax.axvline(here, color="0.4", linewidth=0.5, linestyle=":")
    figure.suptitle(f"Through {setting(orbit)}", size=9)
    return figure


@journal_style()
def zone_figure(orbit: Orbit, zone: Zone) -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 4.4))
    zone.plot(figure.add_subplot()).set_title(f"Through {setting(orbit)}", loc="right", size=7)
    return figure


def save_figures(
    orbit: Orbit, scans: Mapping[str, Scan], zones: Mapping[str, Zone], folder: Path
) -> None:
    save(overview(orbit, Figure()), folder / "orbit")
    for name, scan in scans.items():
        save(scan_figure(orbit, scan), folder / f"along_{name}")
    for stem, zone in zones.items():
        save(zone_figure(orbit, zone), folder / stem)
