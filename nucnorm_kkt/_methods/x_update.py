"""The choices for ADMM's x-update.

Each returns a step that reduces gradient'Δx + Δx'(2Q + ρ M'M)Δx / 2, or minimizes it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from .._linalg import diagonal_matrix, largest_eigenvalue, longest_span
from .._newton.factors import BandedFactor, is_worth_banding
from .._problem.model import Problem
from .._problem.quadratic import is_diagonal
from .._validation import Array
from .descent import descend
from .diagonalization import RIDGE, Solver, full_solver, thin_solver
from .options import Options
from .splitting import Splitting

X_UPDATES = ("auto", "direct", "linearized", "gradient", "bfgs")
_LARGEST_DIRECT = 3000  # the order up to which an eigendecomposition repays its cost
_SHORTEST_BANDED = 600


class Update(Protocol):
    is_exact: bool

    def step(self, gradient: Array, rho: float) -> Array: ...


def _choose(problem: Problem, options: Options) -> tuple[str, float]:
    """Return the kind of update, and how many numbers it holds.

    A direct step is of the kind "banded", "thin" or "full".
    """
    n = problem.n
    if options.x_update not in ("auto", "direct"):
        return options.x_update, 40 * n
    if n > _SHORTEST_BANDED and _is_banded(problem):
        kind, floats = "banded", 4 * n * (problem.A._split_rank() + problem.B.shape[1])
    elif _has_thin_gram(problem):
        kind, floats = "thin", 3 * n * problem.B.size
    else:
        kind, floats = "full", 7 * n**2
    order = {"banded": 0, "thin": problem.B.size, "full": n}[kind]
    is_cheap = order <= _LARGEST_DIRECT and 8 * floats <= options.memory_limit / 4
    return (kind, floats) if is_cheap or options.x_update == "direct" else ("linearized", 40 * n)


def update_floats(problem: Problem, options: Options) -> float:
    return _choose(problem, options)[1]


def make_update(splitting: Splitting, options: Options) -> Update:
    kind, _ = _choose(splitting.problem, options)
    if kind == "banded":
        return _Banded(splitting)
    if kind in ("thin", "full"):
        return _Diagonalized(splitting, options, thin_solver if kind == "thin" else full_solver)
    if kind == "linearized":
        return _Linearized(splitting, options)
    return _Iterative(splitting, kind, options.line_search)


def _is_banded(problem: Problem) -> bool:
    """Say whether the Hessian is a narrow band less a term of low rank, as for a long record."""
    if not problem.A._is_split(0):
        return False
    spans = map(longest_span, (problem.Q, problem.G, problem.A_eq))
    return is_worth_banding(problem.n, max(spans), 2 * problem.A._split_rank())


def _has_thin_gram(problem: Problem) -> bool:
    """Say whether M has fewer rows than columns, and a well-scaled diagonal Q fills the rest."""
    diagonal = problem.Q.diagonal()
    if problem.B.size >= problem.n or len(problem.h) or len(problem.b_eq):
        return False
    return is_diagonal(problem.Q) and bool(diagonal.min() > 1e-6 * diagonal.max())


class _Banded:
    """The exact step in time linear in n, by a factorization that is renewed when ρ changes."""

    is_exact = True

    def __init__(self, splitting: Splitting) -> None:
        problem, rows = splitting.problem, splitting.rows
        band, self._C = problem.A._split_gram(None, None)
        ridge = diagonal_matrix(np.full(problem.n, RIDGE))
        self._band = band + sparse.triu(rows.T @ rows, format="csr") + ridge
        self._hessian, self._rho = sparse.triu(2 * problem.Q, format="csr"), 0.0

    def step(self, gradient: Array, rho: float) -> Array:
        if rho != self._rho:
            self._factor = BandedFactor(self._band + self._hessian / rho, self._C.copy())
            self._rho = rho
        return self._factor.solve(gradient) / -rho


class _Diagonalized:
    """The exact step, for any ρ and any multiple of Q, from one simultaneous diagonalization."""

    is_exact = True

    def __init__(
        self, splitting: Splitting, options: Options, diagonalize: Callable[[Splitting], Solver]
    ) -> None:
        weight = 2 * splitting.problem.Q.diagonal().sum()
        if "diagonalization" not in options.shared:
            options.shared["diagonalization"] = (weight, diagonalize(splitting))
        first_weight, self._solve = options.shared["diagonalization"]
        self._gamma = weight / first_weight if first_weight else 1.0

    def step(self, gradient: Array, rho: float) -> Array:
        return -self._solve(gradient, self._gamma, rho)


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
