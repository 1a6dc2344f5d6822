"""One cell of a beat-by-beat model as a beat series, and the files that it is written to."""

from parasweep.simulation.series import simulate
from parasweep.simulation.writers import write_csv, write_wfdb

__all__ = ["simulate", "write_csv", "write_wfdb"]
