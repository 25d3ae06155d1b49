"""The choices for ADMM's x-update.

Each takes a step that reduces gradient'Δx + Δx'(2Q + ρ M'M)Δx / 2, or minimizes it.
"""

import functools
from typing import Protocol

import numpy as np

from .._linalg import conjugate_gradients, largest_eigenvalue
from .._problem.model import Problem
from .._problem.normal import NormalEquations
from .._validation import Array
from .descent import descend
from .diagonalization import Diagonalization
from .options import Options
from .splitting import Splitting, structure_of

X_UPDATES = ("auto", "direct", "cg", "linearized", "gradient", "bfgs")
_CG_REDUCTION = 0.02  # ADMM's steps shrink, so the errors are summable
_MOST_CG_STEPS = 50


class Update(Protocol):
    is_exact: bool
    drag: float  # the root of the curvature that ρ adds in every direction of x, per unit of ρ

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array: ...


def choose_update(problem: Problem, options: Options) -> tuple[str, float]:
    """Return the kind of update, and about how many numbers it holds."""
    structure, kind = structure_of(problem), options.x_update
    if (kind in ("auto", "direct") and structure.is_diagonal) or problem.penalty is not None:
        return "diagonal", structure.floats
    is_cheap = structure.fits(options.limits.memory_limit)
    if kind == "direct" or (kind == "auto" and is_cheap and structure.is_worth_factoring):
        return "direct", structure.floats
    return "cg" if kind == "auto" else kind, 40.0 * problem.n


def make_update(problem: Problem, options: Options, emphasis: Array) -> tuple[Splitting, Update]:
    kind, _ = choose_update(problem, options)
    M = Splitting(problem, kind, emphasis)
    if kind == "diagonal":
        return M, _Diagonal(problem, M.equations)
    if kind == "direct" and (update := _direct_update(M.equations, options)):
        return M, update
    if kind == "direct":
        kind, M = "cg", Splitting(problem, "cg", emphasis)
    if kind == "linearized":
        return M, _Linearized(M.equations)
    return M, _Iterative(M.equations, kind, options.line_search)


def _direct_update(equations: NormalEquations, options: Options) -> Update | None:
    """Return None if a sparse factor would fill in, and a dense one is too large."""
    structure, is_asked = equations.structure, options.x_update == "direct"
    is_reused = is_asked or options.shared is not None
    if is_reused and equations.smooth.is_curved and not structure.is_sparse:
        return _Diagonalized(equations, {} if options.shared is None else options.shared)
    if equations.has_modest_fill():
        return _Factored(equations, may_be_sparse=True)
    if structure.is_small or is_asked:
        return _Factored(equations, may_be_sparse=not structure.is_small)
    return None


class _Diagonal:
    """The exact step, entry by entry, and so within the bounds and with any penalty."""

    is_exact, drag = True, 0.0

    def __init__(self, problem: Problem, equations: NormalEquations) -> None:
        self._problem, self._equations, self._rho = problem, equations, 0.0

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        problem = self._problem
        if rho != self._rho:
            self._rho, self._steps = rho, 1 / self._equations.diagonal(rho)
        x = x - self._steps * gradient
        if problem.penalty is not None:
            return problem.penalty.prox(x, self._steps)
        return np.clip(x, problem.lower, problem.upper, out=x) if problem.bound_rows else x


class _Factored:
    """The exact step, by a factorization that is renewed when ρ changes the matrix."""

    is_exact, drag = True, 0.0

    def __init__(self, equations: NormalEquations, *, may_be_sparse: bool) -> None:
        self._equations, self._may_be_sparse, self._rho = equations, may_be_sparse, 0.0

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        if not self._rho or (rho != self._rho and self._equations.smooth.is_curved):
            self._factor = self._equations.factor(rho, may_be_sparse=self._may_be_sparse)
            self._rho = rho
        return x - self._factor.solve(gradient) / rho


class _Diagonalized:
    """The exact step, for any ρ and any multiple of Q, from one simultaneous diagonalization."""

    is_exact, drag = True, 0.0

    def __init__(self, equations: NormalEquations, shared: dict[str, Diagonalization]) -> None:
        if "diagonalization" not in shared:
            shared["diagonalization"] = Diagonalization(equations)
        self._diagonalization = shared["diagonalization"]
        self._trace = equations.smooth.diagonal.sum()

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        return x - self._diagonalization.solve(gradient, self._trace, rho)


class _Linearized:
    """The step of Fazel, Pong, Sun and Tseng: the Hessian gives way to a diagonal above it."""

    is_exact, drag = False, 0.0

    def __init__(self, equations: NormalEquations) -> None:
        self._squared_norm = largest_eigenvalue(equations.gram_times, equations.structure.n) or 1.0
        self._curvature, self.drag = 2 * equations.smooth.majorant, self._squared_norm**0.5

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        return x - gradient / (self._curvature + rho * self._squared_norm)


class _Iterative:
    """A few steps of conjugate gradients, or of a descent method as in Deshmane (2014)."""

    is_exact, drag = False, 0.0

    def __init__(self, equations: NormalEquations, direction: str, line_search: str) -> None:
        self._equations, self._direction, self._line_search = equations, direction, line_search

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        equations, hessian = self._equations, functools.partial(self._equations.times, rho=rho)
        if self._direction == "cg":
            inverse = 1 / equations.diagonal(rho)
            step = conjugate_gradients(hessian, -gradient, inverse, _CG_REDUCTION, _MOST_CG_STEPS)
            return x + step
        # The columns of M have about unit length.
        scale, rule = 1 / np.sqrt(2 * equations.smooth.diagonal + rho), self._line_search
        step = descend(
            lambda d: scale * hessian(scale * d), scale * gradient, self._direction, rule
        )
        return x + scale * step
