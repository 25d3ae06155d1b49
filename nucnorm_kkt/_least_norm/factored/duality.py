"""Bounds on the least objective, from above by a matrix and from below by multipliers."""

from dataclasses import dataclass

import numpy as np

from ..._linalg import inner
from ..._problem.check import FLOOR
from ..._validation import Array
from ..misfit import MisfitRule, size_without_outliers
from .subproblem import LowRank


@dataclass(frozen=True, eq=False)
class UpperBound:
    """The matrix ``stretch * X``, with the cost of projecting it on the constraint."""

    X: LowRank
    stretch: float
    objective: float
    value: float
    size: float  # against which the gap is measured
    residual: float


@dataclass(frozen=True, eq=False)
class LowerBound:
    y: Array
    value: float


def upper_bound(X: LowRank, m: Array, misfit: MisfitRule) -> UpperBound:
    e, norm, radius = m - X.fit, float(X.s.sum()), misfit.max_error
    if misfit.is_robust:
        objective = norm + misfit.cost(e)
        return UpperBound(X, 1.0, objective, objective, size_without_outliers(norm, objective), 0.0)
    if misfit.is_penalty:
        objective = norm + misfit.cost(e)
        return UpperBound(X, 1.0, objective, objective, objective, 0.0)
    square = inner(e, e)
    # A multiple of X on the ball's surface loses only to second order.
    excess, slope = square - radius**2, inner(X.fit, e)
    discriminant = slope**2 - inner(X.fit, X.fit) * excess
    if radius and slope > 0 and discriminant > 0:
        stretch = 1 + excess / (slope + np.sqrt(discriminant))
        objective = stretch * norm
        return UpperBound(X, stretch, objective, objective, objective, 0.0)
    # Otherwise the errors could be added to X, and ‖E‖* ≤ √rank ‖E‖.
    beyond, size = max(np.sqrt(square) - radius, 0.0), float(np.linalg.norm(m))
    residual = beyond and beyond / (max(radius, FLOOR * size) if radius else size)
    value = norm + np.sqrt(len(X.V)) * beyond
    return UpperBound(X, 1.0, norm, value, value, residual)


def relative_gap(upper: UpperBound, lower: LowerBound) -> float:
    return upper.size and abs(upper.value - lower.value) / upper.size


def worst_error(upper: UpperBound, lower: LowerBound) -> float:
    return max(relative_gap(upper, lower), upper.residual)
