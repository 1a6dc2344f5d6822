"""Whole figures, put together from the plots that an orbit and a scan offer."""

from matplotlib.figure import Figure

from parasweep.figures.style import TWO_COLUMNS, journal_style
from parasweep.orbits import Orbit, Scan
from parasweep.orbits.account import exponent, ratio


@journal_style()
def overview(orbit: Orbit, figure: Figure) -> Figure:
    figure.set_size_inches(TWO_COLUMNS, 4.3)
    figure.set_layout_engine("constrained")
    panels = figure.subplot_mosaic("pct;eee", height_ratios=(2.3, 1))
    orbit.plot_prc(panels["p"])
    orbit.plot_cobweb(panels["c"]).set_aspect("auto")
    orbit.plot_transitions(panels["t"]).set_title("Transition probability", size=8)
    orbit.plot_ecg(panels["e"], hidden=True)
    figure.legend(loc="outside lower center", ncols=4)
    dynamics = f"{orbit.regime}, {ratio(orbit)}, λ = {exponent(orbit).replace('-', '−')}"
    figure.suptitle(f"{_setting(orbit)}: {dynamics}", size=9)
    return figure


@journal_style()
def scan_figure(orbit: Orbit, scan: Scan) -> Figure:
    """The bifurcation diagram above the staircase, with a line through the orbit's own cell."""
    figure = Figure(figsize=(TWO_COLUMNS, 5))
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    scan.plot_bifurcation(upper).set_xlabel("")
    scan.plot_staircase(lower)
    axis = scan.cube["phase"].dims[0]
    here = (orbit.config["prc"] | orbit.config)[axis]
    if scan.cube[axis].min() <= here <= scan.cube[axis].max():
        for ax in (upper, lower):
            ax.axvline(here, color="0.4", linewidth=0.5, linestyle=":")
    for handle in figure.legend(loc="outside lower center", ncols=4).get_lines():
        handle.set_markersize(4)
    figure.suptitle(f"Through {_setting(orbit)}", size=9)
    return figure


def _setting(orbit: Orbit) -> str:
    config = orbit.config
    coupling = "" if config["coupling"] == 1 else f" × {config['coupling']:g}"
    return (
        f"PRC {config['prc']['name']}{coupling}, $t_E/t_S$ = {config['te_ts']:g}, "
        rf"$\theta/t_S$ = {config['theta_ts']:g}"
    )
