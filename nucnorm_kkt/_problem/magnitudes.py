"""Plain norms of a problem's data, by which errors of different kinds are compared.

They change as the data do, so nothing that is measured by them depends on the caller's units.
"""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._linalg import (
    ROUNDING,
    balance,
    densified,
    median,
    ratio,
    row_norms,
    scaled,
    stack_rows,
)
from .._terms import NuclearNorm
from .._validation import Array, Matrix
from .model import Composite, Point, Problem
from .quadratic import Quadratic

NEGLIGIBLE = 1e-11  # right-hand sides may be sums that have cancelled, and so have lost digits
_INFINITY = 1e20  # a limit this large is there in place of none


class Magnitudes:
    """A step of length one changes variable j by ``unit[j]``, and constraint k by ``reach[k]``.

    The constraints are the cones of K, then the equalities, then the balls. ``matrix``
    has a row for each, with the norms of its coefficients, and ``sides`` the size of its constant.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, balls = problem, problem.balls
        self.matrix = stack_rows([_by_cone(problem), *(norm.reaches[None] for norm in balls)])
        limits = [
            abs(norm.bound or 0.0) + norm.steepness * np.linalg.norm(norm.B) for norm in balls
        ]
        self.sides = np.append(problem.per_constraint(np.abs(problem.sides), np.maximum), limits)
        self.unit = self._units() * ~problem.is_fixed
        steps = scaled(self.matrix, None, self.unit)
        # Unlike the entries of a row, the coefficients in a cone or a norm do not add up.
        reach, is_row = row_norms(steps), np.zeros(len(self.sides), bool)
        is_row[: len(is_row) - len(balls)] = (
            problem.per_constraint(np.ones(len(problem.sides)), np.add) == 1
        )
        if problem.n and not is_row.all():
            reach[~is_row] = densified(steps[np.flatnonzero(~is_row)].max(axis=1)).ravel()
        self.is_constant = reach == 0
        self.reach = np.where(self.is_constant, 1.0, reach)
        # A constraint with no variable has only its own size.
        own = self.sides[self.is_constant] / self.length
        self.reach[self.is_constant] = np.where(own > 0, own, 1.0)

    def _units(self) -> Array:
        """The objective's terms size their variables, and the others follow by geometric means."""
        problem = self.problem
        sizes = np.sqrt(sum((norm.sizes**2 for norm in problem.terms), np.zeros(problem.n)))
        if sizes.all():
            return 1 / sizes
        # The rest of the data only tie together what the constraints leave apart.
        smooth, first = problem.smooth, problem.bound_rows
        ends = np.abs([problem.lower, problem.upper])
        widths = np.where(ends < _INFINITY, ends, 0).max(axis=0)
        ties = np.array([smooth.c * (smooth.diagonal == 0), smooth.diagonal**0.5, ratio(1, widths)])
        sides = np.where(self.sides < _INFINITY, self.sides, 0)[first:]
        return balance(self.matrix[first:], sides, ties, ratio(1.0, sizes))

    def of_constraints(self) -> "Magnitudes":
        """Return those of the problem without its objective, in which rounding means the same."""
        twin, smooth = copy.copy(self), Quadratic.linear(np.zeros(self.problem.n))
        twin.problem = replace(self.problem, composites=self.problem.balls, smooth=smooth)
        twin.length, twin.slopes, twin.curvatures = self.length, (np.inf, 0.0), (np.inf, 0.0)
        return twin

    def multipliers(self, point: Point) -> Array:
        """Return the size of each constraint's multiplier."""
        problem = self.problem
        squares = problem.per_constraint(np.append(point.z, point.y) ** 2, np.add)
        return np.append(np.sqrt(squares), point.w[len(problem.terms) :])

    def lengths(self, x: Array) -> tuple[Array, Array]:
        """Return the lengths of the errors at x, and its distances from the limits that it meets.

        The first holds a length for each term, each violated constraint and the squares.
        """
        problem, smooth = self.problem, self.problem.smooth
        errors = [norm.extent(norm.argument(x)) for norm in problem.terms]
        curvature = 2 * smooth.diagonal * self.unit
        errors.append(float(np.linalg.norm(ratio(smooth.gradient(x) - smooth.c, curvature))))
        depths = np.append(problem.depths(x), [_rough_depth(norm, x) for norm in problem.balls])
        depths = np.where((depths < _INFINITY) & ~self.is_constant, depths / self.reach, 0)
        distances = np.append(depths, np.linalg.norm(ratio(smooth.c, curvature)))
        distances = distances[distances > 0]
        # A violation at the level of rounding is none.
        least = NEGLIGIBLE * max(max(errors) or median(distances), -depths.min(initial=0))
        return np.append(np.trim_zeros(np.sort(errors)), -depths[-depths > least]), distances

    @cached_property
    def length(self) -> float:
        """The typical size of the right-hand sides, as a length. Fixed variables add to them."""
        errors, distances = self.lengths(np.where(self.problem.is_fixed, self.problem.lower, 0))
        return median(errors) or median(distances) or 1.0

    @cached_property
    def slopes(self) -> tuple[float, float]:
        """The least slope of any part of the objective, and the typical slope of a variable."""
        problem, smooth = self.problem, self.problem.smooth
        parts = [norm.sizes * self.unit for norm in problem.terms]
        costs = np.abs(smooth.c) * self.unit * (smooth.diagonal == 0)
        least = min([*filter(None, map(median, parts)), _least(costs)])
        return least, median(sum(parts, costs))

    @cached_property
    def curvatures(self) -> tuple[float, float]:
        """The least curvature of a variable that has any, and the typical one."""
        curvatures = self.problem.smooth.diagonal * self.unit**2
        return _least(curvatures), median(curvatures)


def _least(values: Array) -> float:
    """Return the least entry that is more than a rounding error of the largest, or infinity."""
    return float(values[values > ROUNDING * values.max(initial=0)].min(initial=np.inf))


def _by_cone(problem: Problem) -> Matrix:
    if problem.cones.is_orthant:
        return abs(problem.rows)
    owners = problem.per_row(np.arange(len(problem.per_constraint(problem.sides, np.add))))
    if isinstance(problem.rows, np.ndarray):
        return np.sqrt(
            np.add.reduceat(problem.rows**2, np.flatnonzero(np.diff(owners, prepend=-1)))
        )
    sums = sparse.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))))
    return sparse.csr_array(sums @ problem.rows.power(2)).sqrt()


def _rough_depth(ball: Composite, x: Array) -> float:
    """Return about how far a term is below its limit, for each of its summands."""
    X, limit = ball.argument(x), ball.limit(x)
    extent, root = ball.extent(X), ball.summands**0.5
    value = ball.weight * float(np.linalg.norm(X))  # from below, which mostly spares an SVD
    if not isinstance(ball.f, NuclearNorm) or value <= limit < value * root:
        value = ball.weight * ball.f._value(X)
    if value <= limit:
        return (limit - value) / root
    return min(limit, 0) - extent * (1 - max(limit, 0) / (value or 1))
