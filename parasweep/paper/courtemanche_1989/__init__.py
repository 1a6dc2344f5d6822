"""The theory of Courtemanche et al. 1989: Figs. 1 to 6, 8 and 9B, all from the circle map."""

from parasweep.paper.courtemanche_1989.plates import PLATES
from parasweep.paper.courtemanche_1989.values import claims

__all__ = ["PLATES", "claims"]
