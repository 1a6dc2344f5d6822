"""Which mechanism explains a record, with which parameters, and how surely."""

from parasweep.fitting.result import Fit, fit

__all__ = ["Fit", "fit"]
