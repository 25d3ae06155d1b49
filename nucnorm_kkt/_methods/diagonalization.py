"""Simultaneous diagonalization of Q and M'M: section 4.2 of Liu, Hansson and Vandenberghe."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from .._linalg import add_sparse
from .._validation import Array
from .splitting import Splitting

RIDGE = 1e-10  # a proximal term: it changes no fixed point, and covers any null space

Solver = Callable[[Array, float, float], Array]  # (r, γ, ρ) to (2γQ + ρ M'M)⁻¹ r


def full_solver(splitting: Splitting) -> Solver:
    """Find V with V'(M'M)V = diag(θ) and V'(2Q / size)V = diag(1 − θ)."""
    gram, Q = splitting.gram(), splitting.problem.Q
    size = float(np.median(2 * Q.diagonal()[Q.diagonal() > 0])) if Q.nnz else 1.0
    total = gram.copy()
    add_sparse(total, 2 * Q / size)
    ridge = RIDGE * np.maximum(total.diagonal(), 1e-4)
    for matrix in (gram, total):
        matrix[np.diag_indices_from(matrix)] += ridge
    if not gram.size:
        return lambda r, gamma, rho: r
    theta, V = linalg.eigh(gram, total, overwrite_a=True, overwrite_b=True, check_finite=False)
    theta = np.clip(theta, 1e-14, 1)
    return lambda r, gamma, rho: V @ ((r @ V) / (gamma * size * (1 - theta) + rho * theta))


def thin_solver(splitting: Splitting) -> Solver:
    """The same by Woodbury's identity, in the range of M' only."""
    A, root = splitting.problem.A, np.sqrt(2 * splitting.problem.Q.diagonal())
    rows = A.congruence(np.eye(A.shape[0]), np.eye(A.shape[1])).reshape(-1, A.n) / root
    theta, basis = np.linalg.eigh(rows @ rows.T)
    in_range = theta > 1e-13 * theta[-1]
    theta, V = theta[in_range], basis.T[in_range] @ rows

    def solve(r: Array, gamma: float, rho: float) -> Array:
        r = r / root
        return (r - ((V @ r) * rho / (gamma + rho * theta)) @ V) / (gamma * root)

    return solve
