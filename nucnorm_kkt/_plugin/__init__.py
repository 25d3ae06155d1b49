"""The CVXOPT plugin: section 3.2 of Liu and Vandenberghe (2009)."""

from .program import ConeProgram, cone_program, make_kktsolver

__all__ = ["ConeProgram", "cone_program", "make_kktsolver"]
