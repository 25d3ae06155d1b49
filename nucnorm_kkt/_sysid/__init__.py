"""System identification."""

from .realization import realize
from .statespace import StateSpace

__all__ = ["StateSpace", "realize"]
