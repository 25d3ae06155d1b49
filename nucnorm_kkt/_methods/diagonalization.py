"""Simultaneous diagonalization of Q and M'M: section 4.2 of Liu, Hansson and Vandenberghe."""

import numpy as np
from scipy import linalg

from .._linalg import add_diagonal
from .._problem.normal import RIDGE, NormalEquations
from .._validation import Array


class Diagonalization:
    """V with V'(M'M)V = diag(θ) and V'(2Q / size)V = diag(1 − θ). It serves every ρ and γ."""

    def __init__(self, equations: NormalEquations) -> None:
        curvature = equations.smooth.diagonal
        self._trace, self._size = curvature.sum(), float(np.median(2 * curvature[curvature > 0]))
        gram = equations.gram.copy()
        total = gram.copy()
        equations.smooth.add_curvature(total, 2 / self._size)
        ridge = 100 * RIDGE * np.maximum(total.diagonal(), 1e-4)
        for matrix in (gram, total):
            add_diagonal(matrix, ridge)
        theta, self._V = linalg.eigh(
            gram, total, overwrite_a=True, overwrite_b=True, check_finite=False
        )
        self._theta = np.clip(theta, 1e-14, 1)

    def solve(self, r: Array, trace: float, rho: float) -> Array:
        """Return (2γQ + ρ M'M)⁻¹ r, where γQ has this trace."""
        gamma = trace / self._trace
        return self._V @ (
            (r @ self._V) / (gamma * self._size * (1 - self._theta) + rho * self._theta)
        )
