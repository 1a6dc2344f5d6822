"""The names of `parasweep.core.model`, where models written for the first release import them."""

from parasweep.core.model import Columns, Dimension, Model, Settings, Variable
from parasweep.core.parameters import Array, Parameter

__all__ = ["Array", "Columns", "Dimension", "Model", "Parameter", "Settings", "Variable"]
