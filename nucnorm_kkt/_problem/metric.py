"""A measure of steps in x by what they do to the matrices and the rows, however x is written."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._limits import Limits
from .._linalg import (
    ROUNDING,
    column_squares,
    conjugate_gradient_steps,
    entries_by_row,
    ratio,
    scaled,
)
from .._operators import select_variables
from .._validation import Array, Matrix
from .model import Problem
from .normal import NormalEquations

_MOST_STEPS = 2000  # of conjugate gradients, where nothing can be factored
_MOST_REFINEMENTS = 30  # and where a factor is their preconditioner
_FACTOR_AT_ONCE = 200  # variables


class Metric:
    """The matrix H = 2Q + Σ (wₖMₖ)'(wₖMₖ) + diag(ridge), on the variables that are not fixed.

    The Mₖ are the terms' operators with their slopes, and the rows of G and A_eq.
    """

    def __init__(
        self,
        problem: Problem,
        norm_weights: Array,
        row_weights: Array,
        ridge: Array,
        limits: Limits,
    ) -> None:
        self._problem, self._limits, smooth = problem, limits, problem.smooth
        self._free = np.flatnonzero(~problem.is_fixed)
        self._terms = list(zip(problem.composites, norm_weights, strict=True))
        weights = np.append([w for term, w in self._terms if term.slope is not None], row_weights)
        rows = problem.slopes_and_rows
        self._rows = scaled(rows if len(self._free) == problem.n else rows[:, self._free], weights)
        if smooth.Q.ndim == 2:  # which is semidefinite only to rounding
            ridge = ridge + 4 * ROUNDING * problem.n * smooth.Q.diagonal()
        self._ridge = ridge[self._free]

    def solutions(self, r: Array) -> Iterator[tuple[Array, float, float]]:
        """Yield ever better solutions u of H u = r, with a lower and an upper bound on r'H⁻¹r.

        The upper bound puts for H, in what is left of r, the sum of its terms that are diagonal.
        The solutions end when a further one would cost too much.
        """
        r, inverse, full = r[self._free], ratio(1.0, self._diagonal_terms()), np.zeros(len(r))
        diagonal = 2 * self._problem.smooth.diagonal + sum(
            (w * t.sizes) ** 2 for t, w in self._terms
        )
        diagonal = diagonal[self._free] + column_squares(self._rows) + self._ridge
        full[self._free], upper = inverse * r, float(r @ (inverse * r))
        if np.all(np.abs(diagonal * inverse - 1) <= ROUNDING):  # H is diagonal
            yield full, upper, upper
            return
        yield 0 * full, 0.0, upper
        # With a diagonal of ones, the ridge of a factorization is the same in any units.
        scale = ratio(1.0, np.sqrt(diagonal))
        r, inverse = r * scale, inverse * diagonal
        for u, rest in self._steps(self._equations(scale), self._ridge * scale**2, r):
            lower, full[self._free] = float(u @ (r + rest)), u * scale
            yield full, lower, lower + float(rest @ (inverse * rest))
            if not self._limits.time_left:
                return

    def _diagonal_terms(self) -> Array:
        def of_single_entries(M: Matrix) -> Array:
            return column_squares(M[np.flatnonzero(entries_by_row(M) == 1)])

        smooth = self._problem.smooth
        total = 2 * smooth.Q if smooth.Q.ndim == 1 else np.zeros(self._problem.n)
        for each in smooth.squares:
            if not each.is_matrix_free:
                total += 2 * of_single_entries(each.F)
            elif each.is_diagonal:
                total += 2 * each.diagonal
        total += sum((w * t.sizes) ** 2 for t, w in self._terms if t.A._gram_size() == (0, 0))
        return total[self._free] + of_single_entries(self._rows) + self._ridge

    def _equations(self, scale: Array) -> NormalEquations:
        smooth, free = self._problem.smooth, self._free
        smooth = replace(smooth.substituted(0 * scale, free, scale), c=0 * scale)
        operators = [
            select_variables(t.A, free, scale * (w * t.steepness)) for t, w in self._terms if w
        ]
        return NormalEquations(smooth, operators, scaled(self._rows, None, scale))

    def _steps(
        self, equations: NormalEquations, ridge: Array, r: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Conjugate gradients go first, for about as long as a factorization would take."""

        def times(d: Array) -> Array:
            return 2 * equations.smooth.curvature_times(d) + equations.gram_times(d) + ridge * d

        is_factored = equations.can_factor(self._limits.memory_limit)
        if len(r) > _FACTOR_AT_ONCE or not is_factored:
            count = 20 if equations.structure.is_sparse else len(r) // 20
            yield from conjugate_gradient_steps(
                times, r, np.copy, count if is_factored else _MOST_STEPS
            )
        if is_factored:
            factor = equations.factor(1.0, may_be_sparse=equations.has_modest_fill())
            yield from conjugate_gradient_steps(times, r, factor.solve, _MOST_REFINEMENTS)
