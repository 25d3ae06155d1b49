"""The one test of optimality, applied in the caller's units to every method's iterates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._linalg import inner, singular_values
from .._validation import Array
from .model import Norm, Point
from .residual_cost import ResidualCost
from .scaling import Scaling
from .violation import ROUNDING, RowViolation

# A relative test never ends at a zero optimum, so nothing is measured against less than this
# share of its natural unit.
FLOOR = 1e-3
_BALL_SHARE = 1e-2  # of what a norm constraint costs: its bound is met to no more digits than that
_LEAST_TOL = 1e-7  # rounding errors are excused as if the tolerance were no finer


@dataclass(frozen=True, eq=False)
class Grade:
    """How nearly a point satisfies the optimality conditions."""

    point: Point
    singular_values: tuple[Array, ...]
    objective: float
    norms: float  # their part of the Lagrangian
    size: float  # what the gap is measured against
    gap: float
    primal_residual: float
    dual_residual: float
    coarse_residual: float  # the primal one, on the scale of the objective alone
    doubt: float  # the primal one, with rounding errors counted against the point

    @property
    def relative_gap(self) -> float:
        return self.gap / self.size

    @property
    def error(self) -> float:
        return max(self.relative_gap, self.primal_residual, self.dual_residual)

    @property
    def coarse_error(self) -> float:
        return max(self.relative_gap, self.coarse_residual, self.dual_residual)


class OptimalityCheck:
    """Grades points of one problem.

    The gap sums the failures of complementarity, and what the residuals could cost. It is measured
    against the part of the objective that can still vary: the norms, and the change of the smooth
    part from the centre. So no constant counts, however the problem is written.
    """

    def __init__(
        self, scaling: Scaling, tol: float, *, strict: bool = True, floor: float = FLOOR
    ) -> None:
        """With ``strict=False``, the dual residual is only what curvature does not explain."""
        problem, units = self._problem, self._units = scaling.problem, scaling.units
        self._scaling, self._strict, self._floor = scaling, strict, floor
        self._cost = ResidualCost(scaling.scaled, tol)
        self._gradient_rounding = ROUNDING * problem.smooth.gradient_terms(units.centre)
        self._grain = ROUNDING * scaling.scale_gradient(problem.smooth.gradient_grain(units.centre))
        self._central_gradient = problem.smooth.gradient(units.centre)
        terms = [
            norm.terms**0.5 * np.linalg.norm(norm.sizes * units.centre) for norm in problem.norms
        ]
        self._least_sizes = ROUNDING / _LEAST_TOL * np.array(terms)

    @cached_property
    def _rows(self) -> RowViolation:
        return RowViolation(self._problem, self._units)

    def grade(self, point: Point) -> Grade:
        problem, x = self._problem, point.x
        parts = zip(problem.norms, point.Z, point.w, self._scaling.norm_units, strict=True)
        norms = [_GradedNorm(norm, x, Z, w, unit, self._floor) for norm, Z, w, unit in parts]
        Z, w = tuple(each.Z for each in norms), np.array([each.w for each in norms])
        pull = problem.smooth.gradient(x)
        point, gradient = self._completed(replace(point, Z=Z, w=w), pull)

        terms, gap = sum(each.term for each in norms), sum(each.gap for each in norms)
        objective = terms + problem.smooth.misfit(x) + problem.smooth.c @ x
        if (penalty := problem.penalty) is not None:
            y, value = penalty.nearest_slope(-gradient), penalty.value(x)
            objective, gradient = objective + value, gradient + y
            gap += abs(value + penalty.conjugate(y) - y @ x)
        row_gap, violations, dual_violation = self._grade_rows(point)
        violations = np.max([violations, *(each.violations for each in norms)], axis=0)
        cost, dual_residual = self._grade_gradient(gradient, pull, x, norms)

        change = (x - self._units.centre) @ (pull + self._central_gradient) / 2
        priced = sum(each.w * each.value for each in norms)
        floors = (self._floor * self._units.objective, _BALL_SHARE * priced, self._least_sizes @ w)
        return Grade(
            point=point,
            singular_values=tuple(each.sigma for each in norms),
            objective=float(objective),
            norms=float(priced),
            size=float(max(terms + abs(change), *floors)),
            gap=float(gap + row_gap + cost),
            primal_residual=float(violations[0]),
            dual_residual=max(dual_residual, dual_violation),
            coarse_residual=float(violations[1]),
            doubt=float(violations[2]),
        )

    def _completed(self, point: Point, pull: Array) -> tuple[Point, Array]:
        """Give the bounds that x is at their best multipliers, and return the gradient too."""
        problem = self._problem
        gradient = pull + problem.multiplier_gradient(point)
        if not problem.bound_rows:
            return point, gradient
        below, above = point.x <= problem.lower, point.x >= problem.upper
        z, gradient = problem.cancel_at_bounds(
            point.z, gradient, below | problem.is_fixed, above | problem.is_fixed
        )
        return replace(point, z=z), gradient

    def _grade_rows(self, point: Point) -> tuple[float, Array, float]:
        """Return their part of the gap, their violations, and that of their multipliers."""
        problem, m = self._problem, len(point.z)
        if not len(problem.sides):
            return 0.0, np.zeros(3), 0.0
        slack = problem.sides - problem.rows @ point.x
        gap = np.abs(problem.cones.per_cone(slack[:m] * point.z, np.add)).sum()
        gap += np.abs(slack[m:]) @ np.abs(point.y)
        scaled_z = point.z * self._rows.reach[:m] / self._units.objective
        return gap, np.array(self._rows.measure(point.x, slack)), problem.cones.violation(scaled_z)

    def _grade_gradient(
        self, gradient: Array, pull: Array, x: Array, norms: list["_GradedNorm"]
    ) -> tuple[float, float]:
        """Return what the Lagrangian's gradient could cost, and its relative size."""
        scaling, rounding = self._scaling, self._gradient_rounding
        residual = scaling.scale_gradient(gradient - np.clip(gradient, -rounding, rounding))
        squares = sum(each.squares for each in norms)
        cost, unexplained = self._cost(residual, scaling.scale_x(x), squares)
        slope = 1 + np.abs(scaling.scale_gradient(pull))
        # Rounding x leaves a residual too, which curvature has explained in the cost.
        relative = (np.abs(residual if self._strict else unexplained) - self._grain) / slope
        return cost * self._units.objective, float(relative.max(initial=0.0))


class _GradedNorm:
    """One norm at a point, with its multipliers made dual feasible."""

    def __init__(self, norm: Norm, x: Array, Z: Array, w: float, unit: float, floor: float) -> None:
        X = norm.matrix(x)
        self.sigma, dual = singular_values(X), norm.dual_of(Z)
        value = norm.weight * norm.of_singular_values(self.sigma)
        self.w = 1.0 if not norm.is_constraint else dual if norm.slope is None else max(w, 0.0)
        self.Z = Z * (self.w / dual) if dual > self.w else Z
        self.gap = abs(self.w * value - norm.weight * inner(self.Z, X))
        self.squares = float(np.sum((self.sigma * (norm.weight / unit)) ** 2))
        self.value, self.term, self.violations = value, value, np.zeros(3)
        if norm.is_constraint:
            limit = norm.limit(x)
            self.term, self.gap = 0.0, self.gap + self.w * abs(limit - value)
            terms = norm.terms**0.5 * np.linalg.norm(norm.sizes * x) + abs(norm.bound or 0.0)
            scale = np.clip(abs(limit), floor * unit, norm.terms * unit)
            if norm.slope is None and norm.bound:
                scale = abs(norm.bound)
            rounding = ROUNDING * terms * np.array([1, 1, -1])  # as in `RowViolation.measure`
            self.violations = np.maximum(value - limit - rounding, 0) / scale
