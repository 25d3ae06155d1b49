"""Linear models and their signals, shared by the applications."""

from .continuous import ContinuousModel
from .realization import realize
from .signals import IdentificationWarning
from .statespace import StateSpace
from .transfer import Mode

__all__ = ["ContinuousModel", "IdentificationWarning", "Mode", "StateSpace", "realize"]
