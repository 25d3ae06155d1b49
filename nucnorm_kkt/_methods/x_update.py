"""The choices for ADMM's x-update.

Each takes a step that reduces gradient'Δx + Δx'(2Q + ρ M'M)Δx / 2, or minimizes it.
"""

import functools
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy import linalg

from .._linalg import add_diagonal, column_squares, conjugate_gradients, largest_eigenvalue, ratio
from .._problem.model import Composite, Problem
from .._problem.normal import RIDGE, NormalEquations
from .._validation import Array
from .descent import descend
from .options import Options
from .splitting import Splitting

X_UPDATES = ("auto", "direct", "cg", "linearized", "gradient", "bfgs")
_CG_REDUCTION = 0.02  # ADMM's steps shrink, so the errors are summable
_MOST_CG_STEPS = 50


class Update(Protocol):
    is_exact: bool
    proximal_root: float  # of the proximal weight that it puts on x, per unit of ρ

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array: ...


def choose_update(problem: Problem, options: Options) -> tuple[str, float]:
    """Return the kind of update, and about how many numbers it holds."""
    structure, kind = problem.structure, options.x_update
    if kind in ("auto", "direct") and structure.is_diagonal:
        return "diagonal", structure.floats
    is_cheap = structure.fits(options.limits.memory_limit)
    if kind == "direct" or (kind == "auto" and is_cheap and structure.is_worth_factoring):
        return "direct", structure.floats
    return "cg" if kind == "auto" else kind, 40.0 * problem.n


def absorb_a_term(problem: Problem, options: Options) -> tuple[Problem, int | None]:
    """Return the problem without the largest term that the x-step can take itself, and its index.

    ADMM then alternates between that term and the others, which about halves its iterations.
    """
    terms = problem.composites
    for k in sorted(range(len(terms)), key=lambda k: -terms[k].B.size):
        term, rest = terms[k], replace(problem, composites=terms[:k] + terms[k + 1 :])
        if (
            term.is_matrix_norm
            or term.slope is not None
            or choose_update(rest, options)[0] != "diagonal"
        ):
            continue
        is_used = term.sizes > 0
        if np.isfinite([problem.lower[is_used], problem.upper[is_used]]).any():
            continue
        parts = [
            2 * problem.smooth.diagonal,
            column_squares(rest.rows),
            *(t.reaches**2 for t in rest.composites),
        ]
        # Whatever the penalties, the diagonal is a sum of multiples of these.
        mixed = sum(np.cos(j) ** 2 * part for j, part in enumerate(parts))
        if mixed[is_used].all() and _entry_steps(term, ratio(1.0, mixed)) is not None:
            return rest, k
    return problem, None


def _entry_steps(term: Composite, steps: Array) -> Array | float | None:
    """Return A diag(steps) A*, if it is a diagonal that the term's proximal map takes as steps."""
    probe = np.random.default_rng(0).uniform(1, 2, term.B.shape).astype(term.B.dtype)
    probe *= np.exp(9j * probe) if term.is_complex else 1
    found = term.A.apply(steps * term.A.adjoint(np.ones_like(probe))).real
    image = term.A.apply(steps * term.A.adjoint(probe))
    if not (found.min() > 0 and np.allclose(image, found * probe, 1e-9, 0)):
        return None
    if np.ptp(found) <= 1e-9 * found.max():
        return float(found.max())
    return found if term.f._is_entrywise and not term.is_constraint else None


def make_update(
    problem: Problem, options: Options, block_roots: Array, absorbed: Composite | None
) -> tuple[Splitting, Update]:
    kind, _ = choose_update(problem, options)
    M = Splitting(problem, kind, block_roots)
    if kind == "diagonal":
        return M, Diagonal(problem, M.equations, absorbed)
    if kind == "direct" and (update := _direct_update(M.equations, options)):
        return M, update
    if kind == "direct":
        kind, M = "cg", Splitting(problem, "cg", block_roots)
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


class Diagonal:
    """The exact step, entry by entry, and so within the bounds and with an absorbed term."""

    is_exact, proximal_root = True, 0.0

    def __init__(
        self, problem: Problem, equations: NormalEquations, term: Composite | None
    ) -> None:
        self._problem, self._equations, self._term, self._rho = problem, equations, term, 0.0
        self.Z, self.w = np.zeros(0), 1.0  # that term's multipliers

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        problem, term = self._problem, self._term
        if rho != self._rho:
            self._rho, self._steps = rho, 1 / self._equations.diagonal(rho)
            self._entry_steps: Any = term and _entry_steps(term, self._steps)
        x = x - self._steps * gradient
        if term is not None:
            V, steps = term.argument(x), self._entry_steps
            if term.bound is None:
                V -= term.f._prox(V, steps)
            else:
                W, multiplier = term.f._project(V, term.bound, 0.0)
                V, self.w = V - W, multiplier / steps
            self.Z = np.divide(V, steps, out=V)
            x -= self._steps * term.A.adjoint(self.Z)
        return np.clip(x, problem.lower, problem.upper, out=x) if problem.bound_rows else x


class _Factored:
    """The exact step, by a factorization that is renewed when ρ changes the matrix."""

    is_exact, proximal_root = True, 0.0

    def __init__(self, equations: NormalEquations, *, may_be_sparse: bool) -> None:
        self._equations, self._may_be_sparse, self._rho = equations, may_be_sparse, 0.0

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        if not self._rho or (rho != self._rho and self._equations.smooth.is_curved):
            self._factor = self._equations.factor(rho, may_be_sparse=self._may_be_sparse)
            self._rho = rho
        return x - self._factor.solve(gradient) / rho


class Diagonalization:
    """V with V'(M'M)V = diag(θ) and V'(2Q / size)V = diag(1 − θ). It serves every ρ and γ.

    This is section 4.2 of Liu, Hansson and Vandenberghe (2013).
    """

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


class _Diagonalized:
    """The exact step, for any ρ and any multiple of Q, from one simultaneous diagonalization."""

    is_exact, proximal_root = True, 0.0

    def __init__(self, equations: NormalEquations, shared: dict[str, Diagonalization]) -> None:
        if "diagonalization" not in shared:
            shared["diagonalization"] = Diagonalization(equations)
        self._diagonalization = shared["diagonalization"]
        self._trace = equations.smooth.diagonal.sum()

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        return x - self._diagonalization.solve(gradient, self._trace, rho)


class _Linearized:
    """The step of Fazel, Pong, Sun and Tseng: the Hessian gives way to a diagonal above it."""

    is_exact, proximal_root = False, 0.0

    def __init__(self, equations: NormalEquations) -> None:
        self._squared_norm = largest_eigenvalue(equations.gram_times, equations.structure.n) or 1.0
        self._curvature, self.proximal_root = 2 * equations.smooth.majorant, self._squared_norm**0.5

    def __call__(self, x: Array, gradient: Array, rho: float) -> Array:
        return x - gradient / (self._curvature + rho * self._squared_norm)


class _Iterative:
    """A few steps of conjugate gradients, or of a descent method as in Deshmane (2014)."""

    is_exact, proximal_root = False, 0.0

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
