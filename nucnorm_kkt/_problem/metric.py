"""A measure of steps in x by what they do to the matrices and the rows, however x is written."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._limits import Limits
from .._linalg import ROUNDING, conjugate_gradient_steps, ratio, scaled
from .._operators import select_variables
from .._validation import Array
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
        self._problem, self._limits = problem, limits
        self._free = np.flatnonzero(~problem.is_fixed)
        pairs = list(zip(problem.composites, norm_weights, strict=True))
        weights = np.append([w for norm, w in pairs if norm.slope is not None], row_weights)
        rows = scaled(problem.slopes_and_rows, weights)
        rows = rows if len(self._free) == problem.n else rows[:, self._free]
        diagonal = 2 * problem.smooth.diagonal + ridge + sum((w * n.sizes) ** 2 for n, w in pairs)
        # With a diagonal of ones, the ridge of a factorization is the same in any units.
        scale = self._scale = ratio(1.0, np.sqrt(diagonal[self._free] + (rows**2).sum(axis=0)))
        smooth = problem.smooth.substituted(0 * scale, self._free, scale)
        if problem.smooth.Q.ndim == 2:  # which is semidefinite only to rounding
            ridge = ridge + 4 * ROUNDING * problem.n * problem.smooth.Q.diagonal()
        self._ridge = ridge[self._free] * scale**2
        self._equations = NormalEquations(
            replace(smooth, c=0 * scale),
            [select_variables(n.A, self._free, scale * (w * n.steepness)) for n, w in pairs if w],
            scaled(rows, None, scale),
        )

    def solutions(self, r: Array) -> Iterator[tuple[Array, float, float]]:
        """Yield ever better solutions u of H u = r, with a lower and an upper bound on r'H⁻¹r.

        The upper bound puts for H, in what is left of r, the sum of its terms that are diagonal.
        The solutions end when a further one would cost too much.
        """
        r = r[self._free] * self._scale
        below = ratio(1.0, self._equations.diagonal_terms + self._ridge)
        for u, rest in self._steps(r):
            lower, full = float(u @ (r + rest)), np.zeros(self._problem.n)
            full[self._free] = u * self._scale
            yield full, lower, lower + float(rest @ (below * rest))
            if not self._limits.time_left and u.any():
                return

    def _times(self, d: Array) -> Array:
        equations = self._equations
        return 2 * equations.smooth.curvature_times(d) + equations.gram_times(d) + self._ridge * d

    def _steps(self, r: Array) -> Iterator[tuple[Array, Array]]:
        """Conjugate gradients go first, for about as long as a factorization would take."""
        yield 0 * r, r
        equations, n = self._equations, len(r)
        is_factored = equations.can_factor(self._limits.memory_limit)
        if n > _FACTOR_AT_ONCE or not is_factored:
            count = (
                (20 if equations.structure.is_sparse else n // 20) if is_factored else _MOST_STEPS
            )
            yield from conjugate_gradient_steps(self._times, r, lambda v: v, count)
        if is_factored:
            factor = equations.factor(1.0, may_be_sparse=equations.has_modest_fill())
            yield from conjugate_gradient_steps(self._times, r, factor.solve, _MOST_REFINEMENTS)
