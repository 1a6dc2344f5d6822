"""Phase response curves, as the shift g(φ) − 1 of the ectopic cycle."""

from parasweep.models.prc.checks import check_curve
from parasweep.models.prc.curve import COUPLING, Curve, exact_shift
from parasweep.models.prc.families import FAMILIES, NAMED_CURVES, build_curve, named_curve
from parasweep.models.prc.table import shift_and_slope, tabulate

__all__ = [
    "COUPLING",
    "FAMILIES",
    "NAMED_CURVES",
    "Curve",
    "build_curve",
    "check_curve",
    "exact_shift",
    "named_curve",
    "shift_and_slope",
    "tabulate",
]
