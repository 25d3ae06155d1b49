"""Completion by thin factors (Burer and Monteiro), for matrices that are too large to form."""

from .solve import MAX_ITER, FactoredSolver, default_tol, floats_needed, run

__all__ = ["MAX_ITER", "FactoredSolver", "default_tol", "floats_needed", "run"]
