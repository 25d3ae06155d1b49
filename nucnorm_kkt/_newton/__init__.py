"""The equations in x and y to which both interior-point methods reduce their Newton step."""

from .factors import is_worth_banding
from .system import NewtonEquations, NewtonSystem

__all__ = ["NewtonEquations", "NewtonSystem", "is_worth_banding"]
