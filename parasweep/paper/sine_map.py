"""The forced oscillator with a sine for its curve, whose values are known to many digits."""

import numpy as np
from matplotlib.figure import Figure

from parasweep.cubes.run import sweep
from parasweep.paper import Claim, PaperFigure
from parasweep.plotting.style import TWO_COLUMNS, journal_style

SINE = {"name": "sine", "family": "sine"}
TAU = {"start": 0.001, "stop": 0.999, "num": 999}
GOLDEN_TAU, GOLDEN_MEAN, WIDTH = 0.606661, 0.618034, 0.07397


@journal_style()
def _figure() -> Figure:
    cube = sweep(
        "forced", prc=SINE, tau=TAU, coupling={"start": 0, "stop": 1, "num": 101}, iterations=10_000
    )
    figure = Figure(figsize=(TWO_COLUMNS, 7))
    tongues, staircase = figure.subplots(2, height_ratios=(3, 2))
    cube.parasweep.plot_staircase(staircase, coupling=1)
    cube.parasweep.plot_entrainment(tongues)
    return figure


FIGURES = (
    PaperFigure(
        "sine_map",
        "The forced oscillator with g = 1 + sin(2πφ)/2π. Above, the Arnold tongues grow with the "
        "coupling. Below, the devil's staircase at a coupling of 1, where the map is critical.",
        _figure,
    ),
)


def claims() -> list[Claim]:
    line = sweep("forced", prc=SINE, tau={"start": 0.46, "stop": 0.54, "step": 4e-6})
    width = float(line.parasweep.tongue("2:1")["width"])
    rotation = float(sweep("forced", prc=SINE, tau=GOLDEN_TAU, iterations=10**6)["rotation"])
    short = sweep("forced", prc=SINE, tau=TAU, coupling=np.linspace(0, 1, 51), iterations=2000)
    chaotic = int(short.parasweep.mask(regime="chaotic").sum())
    return [
        Claim(
            "Critical map",
            "width of the 2:1 tongue in τ",
            f"{WIDTH}",
            f"{width:.6f}",
            abs(width - WIDTH) <= 1e-5,
            "Within 0.00001, on a grid with steps of 0.000004.",
        ),
        Claim(
            "Critical map",
            f"rotation at τ = {GOLDEN_TAU}",
            f"{GOLDEN_MEAN}",
            f"{rotation:.7f}",
            abs(rotation - GOLDEN_MEAN) <= 1e-6,
            "The golden mean, within 0.000001. At τ as printed, the orbit locks at 1597:987.",
        ),
        Claim(
            "Monotone map",
            "chaotic cells at a coupling up to 1",
            "none",
            f"{chaotic} of {short['regime'].size:,}",
            chaotic == 0,
            "With only 2,000 steps in each cell.",
        ),
    ]
