"""Linear models and their signals, shared by the applications."""

from .realization import realize
from .signals import IdentificationWarning
from .statespace import StateSpace

__all__ = ["IdentificationWarning", "StateSpace", "realize"]
