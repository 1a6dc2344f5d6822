"""A look inside one cell of the circle map, and along a line of cells through it."""

from parasweep.orbits.result import Orbit, Scan, orbit

__all__ = ["Orbit", "Scan", "orbit"]
