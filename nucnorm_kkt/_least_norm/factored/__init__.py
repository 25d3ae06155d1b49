"""Completion by thin factors, for matrices that are too large to form."""

from .solve import STALLED, FactoredSolver, default_tol

__all__ = ["STALLED", "FactoredSolver", "default_tol"]
