"""A look inside one cell of the circle map, along a line through it, and at its borders."""

from parasweep.orbits.result import Orbit, orbit
from parasweep.orbits.scan import Scan

__all__ = ["Orbit", "Scan", "orbit"]
