"""The CVXOPT plugin: section 3.2 of Liu and Vandenberghe (2009)."""

from .kkt import make_kktsolver
from .program import ConeProgram, cone_program

__all__ = ["ConeProgram", "cone_program", "make_kktsolver"]
