"""Completion by thin factors (Burer and Monteiro), for matrices that are too large to form."""

from .solve import FactoredSolver, default_tol, floats_needed, run

__all__ = ["FactoredSolver", "default_tol", "floats_needed", "run"]
