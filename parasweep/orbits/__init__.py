"""A look inside one cell of the circle map, and along a line of cells through it."""

from parasweep.orbits.scan import Scan
from parasweep.orbits.single import Orbit, orbit

__all__ = ["Orbit", "Scan", "orbit"]
