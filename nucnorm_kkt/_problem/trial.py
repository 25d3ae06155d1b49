"""Quadratic models of a problem, whose minimizers are guesses of its solution.

A trial replaces each norm by ρ‖X‖²/2 and minimizes the resulting quadratic. If then ρ‖X‖₂ ≤ 1, the
matrix ρX is a dual solution, and what is left to settle is of the size 1/ρ.
"""

import math

import numpy as np

from .._linalg import (
    conjugate_gradients,
    densified,
    is_positive_definite,
    ratio,
    rough_spectral_norm,
    row_norms,
    scaled,
    stack_rows,
)
from .._operators import multiple_of
from .._validation import Array
from .model import Norm, Problem
from .normal import NormalEquations
from .units import epigraph_price, pull_on

WORTHWHILE = 30.0  # a centre that is not this many times better saves nothing
_VIOLATED, FAINT = 30.0, 1e-3  # the weights of constraints, against the norms
NULL, _NULL_OF_ROWS = 1e-13, 1e-22  # an eigenvalue, when the diagonal is one
_LARGEST_DENSE = 1000  # variables; beyond, only one rough trial is made, by iterations
_MOST_ACTIVE_SETS = 10


class QuadraticTrial:
    """Constraints that the centre violates count as equalities.

    So, faintly, do those of the loose variables, which neither a norm of the objective nor
    curvature holds in place.
    """

    def __init__(self, problem: Problem, *, with_constraints: bool) -> None:
        self._problem, smooth = problem, problem.smooth
        balls = problem.norms[len(problem.terms) :]
        prices = [epigraph_price(norm, smooth.c, smooth.diagonal) for norm in balls]
        # A norm under an epigraph variable is a term, in other words.
        self._terms = [(norm, 1.0) for norm in problem.terms]
        self._terms += [pair for pair in zip(balls, prices, strict=True) if pair[1]]
        self._is_loose = sum((norm.sizes for norm, _ in self._terms), smooth.diagonal) == 0
        self._c = np.where(self._is_loose, 0, smooth.c)
        self.is_pulled = bool(smooth.is_curved or self._c.any())
        self._fits = [(norm.A, norm.B) for norm in problem.terms]
        self._rows, self._sides = problem.rows[:0], problem.sides[:0]
        if with_constraints:
            self._add_rows()
        for norm, price in zip(balls, prices, strict=True):
            if price:
                self._add_fit(norm, price, True)
            elif with_constraints:
                self._add_ball(norm)
        self._equations = NormalEquations(smooth, [A for A, _ in self._fits], self._rows)
        self.is_cheap = self._equations.structure.is_diagonal or problem.n <= _LARGEST_DENSE

    def _add_rows(self) -> None:
        problem, is_violated = self._problem, np.ones(len(self._problem.sides), dtype=bool)
        is_violated[: len(problem.h)] = problem.cones.per_row(problem.cones.depths(problem.h) < 0)
        weights = np.where(is_violated, _VIOLATED, FAINT * (abs(problem.rows) @ self._is_loose > 0))
        used = np.flatnonzero(weights)
        self._rows = scaled(problem.rows[used], weights[used])
        self._sides = weights[used] * problem.sides[used]

    def _add_ball(self, norm: Norm) -> None:
        bound, size = norm.bound or 0.0, float(np.linalg.norm(norm.B))
        if norm.slope is None:  # the middle of a ball is a fair guess only if its edge is near
            is_far = size > WORTHWHILE * abs(bound)
        else:  # and the tip of a cone, unless a loose variable can mend a violation
            is_pressed = size > bound or pull_on(norm, self._c) > 0
            is_far = is_pressed and not norm.slope[self._is_loose].any()
        if weight := _VIOLATED if is_far else FAINT * norm.reaches[self._is_loose].any():
            self._add_fit(norm, weight, is_far)

    def _add_fit(self, norm: Norm, weight: float, is_firm: bool) -> None:
        """Draw a constrained matrix to zero, and with it a limit that is free to follow."""
        A = multiple_of(norm.A, weight)
        self._fits.append((A, weight * norm.B))
        if norm.slope is not None and (is_firm or norm.slope[self._is_loose].any()):
            self._rows = stack_rows([self._rows, weight * norm.slope[None]])
            self._sides = np.append(self._sides, -weight * (norm.bound or 0.0))

    def left_to_gain(self, x: Array, rho: float) -> float:
        """The trial ignores the slopes of loose variables, which may yet cross all their room."""
        problem, rows = self._problem, abs(self._problem.rows)
        rates = ratio(rows @ np.abs(problem.smooth.c - self._c), row_norms(rows) ** 2)
        rates[: problem.bound_rows] = 0  # `natural_units` sees those
        gains = np.minimum(rates * np.abs(problem.sides - problem.rows @ x), 1)[rates > 0]
        return max(self.is_pulled / rho, gains.mean() if gains.size else 0.0)

    def solve(self, rho: float) -> tuple[Array, bool]:
        """Return the minimizer, and whether it leaves the norms no more than 1/ρ to settle."""
        problem, equations = self._problem, self._equations
        r = rho * sum((A.adjoint(B) for A, B in self._fits), self._sides @ self._rows) - self._c
        if equations.structure.is_diagonal:
            x = ratio(r, equations.diagonal(rho, ridge=0.0))
        elif self.is_cheap:
            x = _solution_near_box(equations, rho, r, problem.lower, problem.upper)
        else:
            inverse = 1 / equations.diagonal(rho)
            x = conjugate_gradients(lambda d: equations.times(d, rho), r, inverse, 1e-8, 100)
        x = np.clip(x, problem.lower, problem.upper)
        sizes = (price * rough_spectral_norm(norm.matrix(x)) for norm, price in self._terms)
        return x, all(rho * size <= 1 for size in sizes)


def _solution_near_box(
    equations: NormalEquations, rho: float, r: Array, lower: Array, upper: Array
) -> Array:
    """Keep to the bounds, if Q lets other variables count on a move that they forbid."""
    H, smooth = rho * equations.gram, equations.smooth
    smooth.add_curvature(H, 2.0)
    # The rows of a sum of squares keep twice the digits of its Hessian.
    has_root = not rho and smooth.Q.ndim == 1 and math.prod(smooth.root.shape) <= _LARGEST_DENSE**2
    root = densified(smooth.root) if has_root else None
    x = _shortest_solution(H, r, root)
    best = np.clip(x, lower, upper)
    if smooth.is_diagonal or (x - best) @ smooth.curvature_times(x - best) * max(rho, 1) < FAINT:
        return x
    is_held, pull = np.zeros(len(r), dtype=bool), np.zeros(len(r))
    for _ in range(min(_MOST_ACTIVE_SETS, 2 * _LARGEST_DENSE // len(r))):
        # The primal-dual active set method. It can cycle, so the best point is kept.
        is_pressed = is_held & np.where(x >= upper, pull > 0, pull < 0)
        was_held, is_held = is_held, is_pressed | (x < lower) | (x > upper)
        if np.array_equal(is_held, was_held):
            break
        x, free = np.clip(x, lower, upper) * is_held, np.flatnonzero(~is_held)
        if len(free):
            part = None if root is None else root[:, free]
            x[free] = _shortest_solution(H[np.ix_(free, free)], (r - H @ x)[free], part)
        pull = r - H @ x
        best = min(best, np.clip(x, lower, upper), key=lambda v: v @ (H @ v / 2 - r))
    return best


def _shortest_solution(H: Array, r: Array, root: Array | None) -> Array:
    size = np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1))
    H, r = H / np.outer(size, size), r / size
    if is_positive_definite(H - 100 * NULL * np.eye(len(H))):
        return np.linalg.solve(H, r) / size
    if root is not None:
        _, sigma, right = np.linalg.svd(root / size, full_matrices=False)
        values, vectors, null = 2 * sigma**2, right.T, _NULL_OF_ROWS
    else:
        (values, vectors), null = np.linalg.eigh(H), NULL
    kept = values > null * max(values.max(), 1)
    return vectors[:, kept] @ ((r @ vectors[:, kept]) / values[kept]) / size
