"""What a residual r in the gradient of the Lagrangian could cost, in a scaled problem."""

from functools import cached_property

import numpy as np

from .._factors import Factor, cholesky
from .._linalg import add_diagonal, conjugate_gradients
from .._validation import Array
from .model import Problem
from .normal import NormalEquations

_LARGEST_DENSE = 500  # variables; beyond, the metric is diagonal
_STRONG = 1e-3  # curvature that explains any residual, whatever the metric
_PRECISION = 1e-11  # the least residual that a method can be asked for


class ResidualCost:
    """Split r into 2Qu, which costs u'Qu by Wolfe's duality, and a rest.

    The rest costs its length times the distance to the solution, in the metric N = M'M of all the
    operators and rows M. In that metric the distance is of the size of the matrices themselves, so
    a faint slope along which an ill-conditioned A would let x go far is charged in full.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        self._problem, self._smooth, self._damping = problem, problem.smooth, 10 * tol
        self._ridge = float(np.clip((_PRECISION / tol) ** 2, 1e-12, 1e-4))

    @cached_property
    def _equations(self) -> NormalEquations:
        problem = self._problem
        return NormalEquations(
            problem.smooth, [norm.A for norm in problem.norms], problem.slopes_and_rows
        )

    @cached_property
    def _is_dense(self) -> bool:
        is_strong = self._smooth.is_diagonal and np.all(self._smooth.diagonal > _STRONG)
        is_small = self._problem.n <= _LARGEST_DENSE
        return is_small and not is_strong and not self._equations.structure.is_diagonal

    @cached_property
    def _diagonal(self) -> Array:
        return self._equations.gram_diagonal + self._ridge

    @cached_property
    def _metric(self) -> Factor:
        N = self._equations.gram.copy()
        add_diagonal(N, self._ridge)
        return cholesky(N)

    @cached_property
    def _damped(self) -> Factor:
        H = self._damping * self._equations.gram
        add_diagonal(H, self._damping * self._ridge + 1e-12 * self._smooth.diagonal)
        self._smooth.add_curvature(H, 2.0)
        return cholesky(H)

    def _explained(self, r: Array) -> Array:
        if self._is_dense:
            return self._damped.solve(r)
        damping = self._damping * self._diagonal + 1e-9 * self._smooth.diagonal
        inverse = 1 / (2 * self._smooth.diagonal + damping)
        if self._smooth.is_diagonal:
            return inverse * r

        def times(d: Array) -> Array:
            return 2 * self._smooth.curvature_times(d) + damping * d

        return conjugate_gradients(times, r, inverse, 1e-4, 100)

    def __call__(self, r: Array, x: Array, squares: float) -> tuple[float, Array]:
        """Return the cost and the rest of r. ``squares`` sums those of the matrices' entries."""
        cost, rest = 0.0, r
        if self._smooth.is_curved:
            u = self._explained(r)
            Qu = self._smooth.curvature_times(u)
            cost, rest = abs(float(u @ Qu)), r - 2 * Qu
        length = rest @ (self._metric.solve(rest) if self._is_dense else rest / self._diagonal)
        moved = self._problem.slopes_and_rows @ x
        distance = squares + moved @ moved + self._ridge * (x @ x)
        return cost + float(np.sqrt(abs(length) * distance)), rest
