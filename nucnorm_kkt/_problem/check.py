"""The termination check: the one test of optimality, from the caller's data and a point alone.

With r the gradient of the Lagrangian, every feasible x + Δ has an objective of at least

    objective(x) − (the failures of complementarity) + r'Δ + Δ'QΔ.

The gap is the most by which that can fall short of objective(x), over the steps that change no
matrix or row by more than its own size. So it is the same however x is shifted, scaled or mixed.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._limits import Limits
from .._linalg import ROUNDING, inner, median, ratio
from .._terms import MatrixNorm, Norm
from .._validation import Array
from .magnitudes import NEGLIGIBLE, Magnitudes
from .metric import Metric
from .model import Composite, Point, Problem

SHARP_TOL, LOOSE_TOL = 1e-7, 1e-5
# A relative test never ends at a zero optimum. The objective then counts as this share of what it
# would change on the way to the other constraints, or at least as its rounding errors over 1e-7.
FLOOR, _ROUNDING_FLOOR = 1e-2, ROUNDING / SHARP_TOL
# A point or a multiplier beyond this many times the data's size excuses no further rounding.
_FARTHEST = 1e6


@dataclass(frozen=True, eq=False)
class Residuals:
    """How nearly a point satisfies the optimality conditions."""

    point: Point
    values: tuple[float, ...]  # of the composites
    singular_values: tuple[Array, ...]  # none, unless it is a matrix norm
    objective: float
    varying: float  # the part of the objective that is surely no constant
    size: float  # that and a floor, against which the gap is measured
    gap: float
    primal_residual: float
    dual_residual: float
    violation: float  # the worst, as a length
    slope: float  # of the objective, along a typical step of length one
    is_bounded: bool = False  # whether the gap is a bound, and not only an estimate

    @property
    def relative_gap(self) -> float:
        return self.gap / self.size

    @property
    def error(self) -> float:
        return max(self.relative_gap, self.primal_residual, self.dual_residual)


class TerminationCheck:
    """Finds the residuals of points of one problem."""

    def __init__(
        self,
        magnitudes: Magnitudes,
        tol: float,
        limits: Limits,
        *,
        is_strict: bool = True,
        aim: float = np.inf,
    ) -> None:
        """Unless ``is_strict``, a gradient in a variable with curvature only adds to the gap.

        A point that meets the stricter tolerance ``aim`` has its gap bounded to that.
        """
        self.problem, self.magnitudes, self.tol = magnitudes.problem, magnitudes, tol
        self._limits, self._is_strict, self._aim = limits, is_strict, aim
        self._farthest = _FARTHEST * magnitudes.length * magnitudes.unit
        self._squares = abs(magnitudes.matrix) ** 2
        # A constraint's own right-hand side, or else a typical one, is the scale of its violation.
        sides = magnitudes.sides / magnitudes.reach
        typical = median(sides[sides > NEGLIGIBLE * magnitudes.length]) or magnitudes.length
        self._levels = np.maximum(sides, typical) * magnitudes.reach
        for k, norm in enumerate(self.problem.balls, -len(self.problem.balls)):
            if isinstance(norm.f, Norm) and norm.slope is None and norm.bound:
                self._levels[k] = abs(norm.bound)

    def __call__(self, point: Point) -> Residuals:
        problem, magnitudes, x = self.problem, self.magnitudes, point.x
        parts = zip(problem.composites, point.Z, point.w, strict=True)
        found_at = [_TermAt(term, x, Z, w) for term, Z, w in parts]
        point = replace(point, Z=tuple(t.Z for t in found_at), w=np.array([t.w for t in found_at]))
        smooth_gradient = problem.smooth.gradient(x)
        point, r = _with_bound_multipliers(problem, point, smooth_gradient)
        terms, balls = found_at[: len(problem.terms)], found_at[len(problem.terms) :]
        rows = _ConstraintsAt(magnitudes, point, balls, self._levels)

        near = np.clip(x, -self._farthest, self._farthest)
        gradient_terms = sum((t.sizes for t in terms), problem.smooth.gradient_terms(near))
        smooth, varying, change = self._smooth_sizes(x, smooth_gradient, rows)
        varying += _joint_size([each.size for each in terms if each.size > 0])
        size = varying + FLOOR * change + self._floor(rows.room, near, terms)
        least, slope = self._slopes(size, smooth_gradient)

        # A constraint with no multiplier counts as if it had a small one.
        steepest = max(slope, np.max(gradient_terms * magnitudes.unit, initial=0))
        multipliers = np.clip(rows.multipliers * magnitudes.reach, least, _FARTHEST * steepest)
        gradient_terms = gradient_terms + magnitudes.matrix.T @ (multipliers / magnitudes.reach)
        gradient_terms += ratio(slope, magnitudes.unit)
        rounding = ROUNDING * problem.smooth.gradient_rounding(near)
        errors = ratio(np.abs(r) - rounding, gradient_terms)
        errors = errors if self._is_strict else errors[problem.smooth.diagonal == 0]
        scales = np.minimum(self._levels, size / slope * magnitudes.reach)
        found = Residuals(
            point=point,
            values=tuple(each.value for each in found_at),
            singular_values=tuple(each.sigma for each in found_at),
            objective=float(sum(each.value for each in terms) + smooth),
            varying=float(varying),
            size=float(size),
            gap=float(sum(each.gap for each in terms) + rows.gap),
            primal_residual=float(np.max(rows.violations / scales, initial=0)),
            dual_residual=float(errors.max(initial=0)),
            violation=float(np.max(rows.violations / magnitudes.reach, initial=0)),
            slope=slope,
        )
        # How far a step may change each matrix and each constraint.
        of_terms = [max(t.length, size / t.term.summands**0.5 / t.steepening) for t in terms]
        of_rows = size / multipliers * magnitudes.reach / max(len(multipliers), 1) ** 0.5
        radii = np.append(of_terms, np.maximum(of_rows, rows.lengths))
        noise = 5 * ROUNDING * gradient_terms
        may_be_sharp = found.error <= self._aim < self.tol
        if (
            may_be_sharp
            and (sharp := self._with_cost(found, r, radii, noise, self._aim)).is_bounded
        ):
            return sharp
        return self._with_cost(found, r, radii, noise, self.tol)

    def _smooth_sizes(
        self, x: Array, gradient: Array, rows: "_ConstraintsAt"
    ) -> tuple[float, float, float]:
        """Return the smooth part's value, what of it is surely no constant, and what may vary.

        The second is what the squares have above their own least, and what the multipliers of the
        cones and balls account for. The third is its change on the way to the other constraints.
        """
        smooth = self.problem.smooth
        misfit = max(smooth.misfit(x), 0.0)
        value = float(misfit + smooth.c @ x)
        excess = min(misfit, ratio(gradient**2 * (smooth.c == 0), 4 * smooth.diagonal).sum())
        change = rows.room * (np.abs(gradient) @ self.magnitudes.unit)
        return (
            value,
            float(min(abs(value), excess + rows.complementary)),
            float(min(abs(value), change)),
        )

    def _floor(self, room: float, x: Array, terms: list["_TermAt"]) -> float:
        magnitudes = self.magnitudes
        slope, curvature = magnitudes.slopes[0], magnitudes.curvatures[0]
        slope = 1.0 if slope == curvature == np.inf else slope  # no objective, and so no unit

        room, least = min(room, magnitudes.length), _ROUNDING_FLOOR * magnitudes.length
        sums = sum(each.term.summands**0.5 * np.linalg.norm(each.sizes * x) for each in terms)
        rounding = _ROUNDING_FLOOR * sums + least * (slope if slope < np.inf else curvature * least)
        for term in self.problem.terms:  # one that is flat over that room counts as such
            if term.steepness:
                slope *= min(term.weight * term.f._slope(room / term.steepness) / term.steepness, 1)
        # This acts as an absolute tolerance, which a loose tol must not widen.
        share = FLOOR * min(LOOSE_TOL / self.tol, 1)
        return float(rounding + (room and share * room * min(slope, curvature * room)))

    def _slopes(self, size: float, gradient: Array) -> tuple[float, float]:
        """Return the least slope and the typical one. Curvature has that at which it adds size."""
        (least, typical), curvatures = self.magnitudes.slopes, self.magnitudes.curvatures
        typical = (
            typical
            or max(median(np.abs(gradient) * self.magnitudes.unit), (size * curvatures[1]) ** 0.5)
            or 1.0
        )
        return min(least, (size * curvatures[0]) ** 0.5, typical), typical

    def _with_cost(
        self, found: Residuals, r: Array, radii: Array, noise: Array, tol: float
    ) -> Residuals:
        """Add to the gap the most that −r'Δ − Δ'QΔ can be, where Σ ‖MₖΔ‖² / radiiₖ² <= 1.

        With λ as the multiplier of that limit and H = 2Q + 2λ Σ Mₖ'Mₖ / radiiₖ², it is at most
        √(2λ r'H⁻¹r), if that is under 2λ. Only a point that may pass is worth solving with H.
        """
        problem, count, budget = self.problem, len(self.problem.terms), tol * found.size
        weights, ridge = (2 * budget) ** 0.5 / radii, 2 * noise**2 / budget
        if found.error <= tol:
            rows = len(radii) - len(problem.balls)
            norm_weights = np.append(weights[:count], weights[rows:])
            row_weights = problem.per_row(weights[count:rows])
            metric = Metric(problem, norm_weights, row_weights, ridge, self._limits)
            allowed = (budget - found.gap) ** 2 / (2 * budget)
            # A bound that passes is not worth tightening by many calls of the caller's functions.
            lower, upper, is_dear = 0.0, np.inf, problem.smooth.has_callers_function
            for _, lower, bound in metric.solutions(r):
                upper = min(upper, bound)
                is_tight = upper <= 2 * lower + allowed / 100 and not lower <= allowed < upper
                if is_tight or lower > 1e6 * allowed or (upper <= allowed and is_dear):
                    break
            if not lower <= allowed < upper:
                cost = (2 * budget * (lower if lower > allowed else upper)) ** 0.5
                return replace(found, gap=found.gap + cost, is_bounded=upper <= allowed)
        gram = ridge + self._squares.T @ weights[count:] ** 2
        gram += sum((w * term.sizes) ** 2 for term, w in zip(problem.terms, weights, strict=False))
        u = ratio(r, 2 * problem.smooth.diagonal + gram)
        cost = u**2 @ problem.smooth.diagonal + (2 * budget * u**2 @ gram) ** 0.5
        return replace(found, gap=found.gap + float(cost))


def _with_bound_multipliers(problem: Problem, point: Point, gradient: Array) -> tuple[Point, Array]:
    """Give the bounds that x is at their best multipliers, and return the whole gradient too."""
    gradient = gradient + problem.multiplier_gradient(
        point := replace(point, z=problem.cones.project(point.z))
    )
    if not problem.bound_rows:
        return point, gradient
    below, above = point.x <= problem.lower, point.x >= problem.upper
    z, gradient = problem.cancel_at_bounds(
        point.z, gradient, below | problem.is_fixed, above | problem.is_fixed
    )
    return replace(point, z=z), gradient


def _joint_size(sizes: list[float]) -> float:
    """A large term, such as the cost of gross outliers, excuses few errors in a small one."""
    return max(len(sizes) * min(sizes, default=0.0), FLOOR * sum(sizes))


class _TermAt:
    """One term at a point, with its multipliers made dual feasible. Its gap is Fenchel's."""

    def __init__(self, term: Composite, x: Array, Z: Array, w: float) -> None:
        X, f, self.term = term.argument(x), term.f, term
        self.sigma = f._magnitudes(X) if isinstance(f, MatrixNorm) else np.zeros(0)
        value = f._of_magnitudes(self.sigma) if isinstance(f, MatrixNorm) else f._value(X)
        self.value, self.size = term.weight * value, term.weight * f._size(X, value)
        self.length = term.steepness * inner(X, X) ** 0.5
        self.steepening = term.steepness_at(X) / term.steepness if term.weight else 1.0
        self.sizes = term.sizes if self.steepening == 1 else self.steepening * term.sizes
        self.Z, self.w, conjugate = term.dual_feasible(Z, w)
        self.gap = term.weight * abs((self.w and self.w * value) + conjugate - inner(self.Z, X))


class _ConstraintsAt:
    """All the constraints at a point, in the order of `Magnitudes`."""

    def __init__(
        self, magnitudes: Magnitudes, point: Point, balls: list[_TermAt], levels: Array
    ) -> None:
        problem, x, count = magnitudes.problem, point.x, len(levels) - len(balls)
        slack = problem.sides - problem.rows @ x
        below_limits = [each.term.limit(x) - each.value for each in balls]
        depths = np.append(problem.depths(x), below_limits)
        lengths = np.sqrt(problem.per_constraint(slack**2, np.add))
        self.lengths = np.append(lengths, [each.length for each in balls])
        self.lengths[count:] = np.maximum(self.lengths[count:], depths[count:])
        self.multipliers = magnitudes.multipliers(point)

        # Rounding errors are excused, but those of a point far out count against it.
        rounding = ROUNDING * (magnitudes.matrix @ np.abs(x) + magnitudes.sides)
        least = ROUNDING * magnitudes.length * magnitudes.reach
        most = _FARTHEST * np.maximum(ROUNDING * np.maximum(levels, magnitudes.sides), least)
        excused = np.minimum(rounding, 2 * most - rounding) + least
        excused[: problem.bound_rows] = 0
        self.violations = np.maximum(-depths - excused, 0)

        products = problem.per_constraint(slack * np.append(point.z, point.y), np.add)
        of_balls = [
            each.gap + each.w * abs(room) for each, room in zip(balls, below_limits, strict=True)
        ]
        products = np.append(np.abs(products), of_balls)
        self.gap = np.maximum(products - self.multipliers * np.maximum(excused, 0), 0).sum()
        cones = slice(problem.cones.linear, count - len(problem.b_eq))
        self.complementary = self.multipliers[cones] @ lengths[cones] + sum(
            t.w * t.size for t in balls
        )
        extents = (self.lengths / magnitudes.reach)[~magnitudes.is_constant]
        self.room = float(extents.mean()) if extents.size else 0.0
