"""The choices for ADMM's x-update.

Each returns a step that reduces gradient'Δx + Δx'(2Q + ρ M'M)Δx / 2, or minimizes it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import linalg

from .._linalg import add_sparse, largest_eigenvalue
from .._problem.model import Problem
from .._problem.quadratic import is_diagonal
from .._validation import Array
from .descent import descend
from .options import Options
from .splitting import Splitting

X_UPDATES = ("auto", "direct", "linearized", "gradient", "bfgs")
_LARGEST_DIRECT = 3000  # the order up to which an eigendecomposition repays its cost


class Update(Protocol):
    is_exact: bool

    def step(self, gradient: Array, rho: float) -> Array: ...


def choose_update(problem: Problem, options: Options) -> str:
    if options.x_update != "auto":
        return options.x_update
    if _has_thin_gram(problem):
        return "direct" if problem.n * problem.B.size <= 5 * _LARGEST_DIRECT**2 else "linearized"
    has_band = problem.A._leading()._is_split(0)  # M'M is then nearly diagonal
    return "direct" if problem.n <= (400 if has_band else _LARGEST_DIRECT) else "linearized"


def update_floats(problem: Problem, options: Options) -> float:
    if choose_update(problem, options) != "direct":
        return 40 * problem.n
    return problem.n * (3 * problem.B.size if _has_thin_gram(problem) else 7 * problem.n)


def make_update(splitting: Splitting, options: Options) -> Update:
    kind = choose_update(splitting.problem, options)
    if kind == "direct":
        return _Direct(splitting, options)
    if kind == "linearized":
        return _Linearized(splitting, options)
    return _Iterative(splitting, kind, options.line_search)


def _has_thin_gram(problem: Problem) -> bool:
    """Say whether M has fewer rows than columns, and a well-scaled diagonal Q fills the rest."""
    diagonal = problem.Q.diagonal()
    if problem.B.size >= problem.n or len(problem.h) or len(problem.b_eq):
        return False
    return is_diagonal(problem.Q) and bool(diagonal.min() > 1e-6 * diagonal.max())


class _Direct:
    """The exact step, for any ρ and any multiple of Q, from one simultaneous diagonalization."""

    is_exact = True

    def __init__(self, splitting: Splitting, options: Options) -> None:
        weight = 2 * splitting.problem.Q.diagonal().sum()
        if "diagonalization" not in options.shared:
            diagonalize = _thin_solver if _has_thin_gram(splitting.problem) else _full_solver
            options.shared["diagonalization"] = (weight, diagonalize(splitting))
        first_weight, self._solve = options.shared["diagonalization"]
        self._gamma = weight / first_weight if first_weight else 1.0

    def step(self, gradient: Array, rho: float) -> Array:
        return -self._solve(gradient, self._gamma, rho)


Solver = Callable[[Array, float, float], Array]  # (r, γ, ρ) to (2γQ + ρ M'M)⁻¹ r


def _full_solver(splitting: Splitting) -> Solver:
    """Find V with V'(M'M)V = diag(θ) and V'(2Q / size)V = diag(1 − θ)."""
    gram, Q = splitting.gram(), splitting.problem.Q
    size = float(np.median(2 * Q.diagonal()[Q.diagonal() > 0])) if Q.nnz else 1.0
    total = gram.copy()
    add_sparse(total, 2 * Q / size)
    # The ridge is a proximal term: it changes no fixed point, and covers any null space.
    ridge = 1e-10 * np.maximum(total.diagonal(), 1e-4)
    for matrix in (gram, total):
        matrix[np.diag_indices_from(matrix)] += ridge
    if not gram.size:
        return lambda r, gamma, rho: r
    theta, V = linalg.eigh(gram, total, overwrite_a=True, overwrite_b=True, check_finite=False)
    theta = np.clip(theta, 1e-14, 1)
    return lambda r, gamma, rho: V @ ((r @ V) / (gamma * size * (1 - theta) + rho * theta))


def _thin_solver(splitting: Splitting) -> Solver:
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


class _Linearized:
    """The step of Fazel, Pong, Sun and Tseng: the Hessian gives way to a diagonal above it."""

    is_exact = False

    def __init__(self, splitting: Splitting, options: Options) -> None:
        if "norm" not in options.shared:
            options.shared["norm"] = largest_eigenvalue(
                lambda x: splitting.adjoint(splitting.apply(x)), splitting.problem.n
            )
        self._squared_norm = options.shared["norm"] or 1.0
        self._curvature = 2 * abs(splitting.problem.Q) @ np.ones(splitting.problem.n)

    def step(self, gradient: Array, rho: float) -> Array:
        return -gradient / (self._curvature + rho * self._squared_norm)


class _Iterative:
    """The step of Deshmane (2014): a few iterations of a descent method."""

    is_exact = False

    def __init__(self, splitting: Splitting, direction: str, line_search: str) -> None:
        self._splitting, self._direction, self._line_search = splitting, direction, line_search
        self._curvature = 2 * splitting.problem.Q.diagonal()

    def step(self, gradient: Array, rho: float) -> Array:
        M, Q = self._splitting, self._splitting.problem.Q
        scale = 1 / np.sqrt(self._curvature + rho)  # the columns of M have about unit length

        def hessian(d: Array) -> Array:
            return scale * (2 * (Q @ (scale * d)) + rho * M.adjoint(M.apply(scale * d)))

        return scale * descend(hessian, scale * gradient, self._direction, self._line_search)
