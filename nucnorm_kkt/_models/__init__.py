"""Linear models and their signals, shared by the applications."""

from .continuous import ContinuousModel
from .realization import realize
from .signals import IdentificationWarning
from .statespace import StateSpace

__all__ = ["ContinuousModel", "IdentificationWarning", "StateSpace", "realize"]
