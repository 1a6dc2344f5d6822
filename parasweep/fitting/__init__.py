"""Which mechanism explains a record, with which parameters, and how surely."""

from parasweep.fitting.procedure import fit
from parasweep.fitting.result import Fit

__all__ = ["Fit", "fit"]
