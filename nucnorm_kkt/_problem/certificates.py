"""Farkas certificates, which show that a problem has no solution, checked on the caller's data.

Each sum that must vanish has to be a true cancellation: small beside its own terms. And what is
left of it must not matter at any x, or any multiplier, short of far beyond the size of the data.
"""

from dataclasses import replace

import numpy as np

from .._limits import Limits
from .._linalg import ROUNDING, inner, ratio
from .._validation import Array
from .magnitudes import NEGLIGIBLE, Magnitudes
from .metric import Metric
from .model import Point, Problem
from .quadratic import Quadratic

_SUM_ROUNDING = 5 * ROUNDING
_CANCELLED = 1e-6
_FARTHEST_X, _FARTHEST_MULTIPLIER = 1e10, 1e8
_NOISE = (1e-8, 1e-4)  # what a method may leave in multipliers that take no part
_POLISHES = 3


def certify_infeasible(magnitudes: Magnitudes, ray: Point, limits: Limits) -> Point | None:
    """Scale the multipliers of the constraints so that their Lagrangian is one for every x."""
    for noise in _NOISE if len(magnitudes.sides) else ():
        candidate = _Combination(magnitudes, _without_noise(magnitudes, ray, noise), noise)
        if candidate.margin <= 0:
            return None
        for _ in range(_POLISHES):
            if candidate.is_certificate() or not candidate.is_near():
                break
            candidate = _Combination(magnitudes, candidate.polished(limits), noise)
        if candidate.is_certificate():
            return candidate.normalized()
    return None


class _Combination:
    """A weighted sum of the constraints, which reads gradient'x <= −margin."""

    def __init__(self, magnitudes: Magnitudes, ray: Point, noise: float) -> None:
        problem, self._magnitudes = magnitudes.problem, magnitudes
        count = len(problem.terms)
        parts = zip(problem.balls, ray.Z[count:], ray.w[count:], strict=True)
        duals = [ball.dual_feasible(Z, w) for ball, Z, w in parts]
        Z = ray.Z[:count] + tuple(d[0] for d in duals)
        w = np.append(ray.w[:count], [d[1] for d in duals])
        ray = replace(ray, Z=Z, w=w, z=problem.cones.project(ray.z))
        # A bound takes up any gradient, at a cost to the margin that is small if it is near.
        near = magnitudes.length * magnitudes.unit / _CANCELLED**0.5
        below, above = (
            (side < near) | problem.is_fixed for side in (-problem.lower, problem.upper)
        )
        gradient = problem.multiplier_gradient(ray, constraints_only=True)
        is_large = np.abs(gradient) > noise * (magnitudes.matrix.T @ magnitudes.multipliers(ray))
        z, self._gradient = problem.cancel_at_bounds(
            ray.z, gradient, below & is_large, above & is_large
        )
        self._ray = ray = replace(ray, z=z)
        self.margin = -float(problem.h @ z + problem.b_eq @ ray.y)
        for ball, (Z_k, w_k, conjugate) in zip(problem.balls, duals, strict=True):
            self.margin -= ball.weight * (inner(Z_k, ball.B) + conjugate) + w_k * (
                ball.bound or 0.0
            )
        self._sizes = magnitudes.multipliers(ray)
        self._terms = magnitudes.matrix.T @ self._sizes

    def is_certificate(self) -> bool:
        magnitudes, residual = self._magnitudes, np.abs(self._gradient)
        # The size of the sum's terms, at an x of the size of the data.
        terms = max(
            magnitudes.sides @ self._sizes, magnitudes.length * magnitudes.reach @ self._sizes
        )
        beyond = np.maximum(residual - _SUM_ROUNDING * self._terms, 0) @ magnitudes.unit
        beyond /= self._terms @ magnitudes.unit or 1.0
        is_conflict = self.margin > (NEGLIGIBLE + _FARTHEST_X * beyond) * terms
        return bool(is_conflict and np.all(residual <= _CANCELLED * self._terms))

    def is_near(self) -> bool:
        excess = np.abs(self._gradient) - _NOISE[-1] * self._terms
        return bool(self.margin > 0 and excess @ self._magnitudes.unit <= 0)

    def polished(self, limits: Limits) -> Point:
        """Cancel the gradient by the least relative change of the multipliers."""
        problem, ray = self._magnitudes.problem, self._ray
        weights = problem.per_row(self._sizes[: len(self._sizes) - len(problem.balls)])
        flat = replace(problem, smooth=Quadratic.linear(0 * ray.x))
        metric = Metric(flat, ray.w, weights, (_CANCELLED * self._terms) ** 2, limits)
        for u, lower, upper in metric.solutions(self._gradient):  # noqa: B007
            if upper <= (1 + _CANCELLED) * lower:
                break
        z, y = np.split(weights**2 * (problem.rows @ u), [len(ray.z)])
        parts = list(zip(problem.composites, ray.Z, ray.w, strict=True))
        Z = tuple(
            Z - (w * norm.steepness) ** 2 / norm.weight * norm.A.apply(u) if w * norm.weight else Z
            for norm, Z, w in parts
        )
        rises = np.array(
            [0.0 if norm.slope is None else norm.slope @ u for norm in problem.composites]
        )
        return Point(ray.x, Z, ray.w + ray.w**2 * rises, ray.z - z, ray.y - y)

    def normalized(self) -> Point:
        ray, margin = self._ray, self.margin
        Z = tuple(Z / margin for Z in ray.Z)
        return Point(0 * ray.x, Z, ray.w / margin, ray.z / margin, ray.y / margin)


def _without_noise(magnitudes: Magnitudes, ray: Point, noise: float) -> Point:
    """Drop the multipliers that take no real part, and those of the objective."""
    problem, count = magnitudes.problem, len(magnitudes.problem.terms)
    w = np.zeros(len(ray.w))
    w[count:] = np.maximum(ray.w[count:], [np.linalg.norm(Z) for Z in ray.Z[count:]])
    shares = magnitudes.multipliers(replace(ray, w=w)) * magnitudes.reach
    of_rows, of_balls = np.split(shares > noise * shares.max(), [len(shares) - len(problem.balls)])
    z, y = np.split(np.append(ray.z, ray.y) * problem.per_row(of_rows), [len(ray.z)])
    is_kept = np.append(np.zeros(count, bool), of_balls)
    parts = zip(ray.Z, is_kept, strict=True)
    Z = tuple(Z if kept else np.broadcast_to(0.0, Z.shape) for Z, kept in parts)
    return Point(0 * ray.x, Z, ray.w * is_kept, z, y)


def certify_unbounded(magnitudes: Magnitudes, direction: Array) -> Array | None:
    """Scale the direction to a feasible ray along which the objective falls at rate one."""
    problem, smooth = magnitudes.problem, magnitudes.problem.smooth
    steps = ratio(np.abs(direction), magnitudes.unit)
    if smooth.c @ direction >= 0 or not steps.any():
        return None
    d, curvature = direction / steps.max(), smooth.diagonal
    is_held = (steps < _NOISE[0] * steps.max()) | ((curvature > 0) & smooth.is_diagonal)
    d[is_held | np.isfinite(np.where(d > 0, problem.upper, problem.lower))] = 0
    # An expanded square puts −2Q x0 in c, so a ray that is not quite null for Q takes a slope.
    bent = smooth.curvature_times(d)
    noise = np.abs(smooth.c) @ (
        _SUM_ROUNDING * np.abs(d) + ratio(np.abs(bent), curvature) / _CANCELLED
    )
    if abs(d @ bent) > _SUM_ROUNDING * (curvature @ d**2) or -smooth.c @ d <= noise:
        return None
    values = [norm.weight * norm.f._recession(norm.A.apply(d)) for norm in problem.composites]
    barriers = [t for t, value in zip(problem.composites, values, strict=True) if value == np.inf]
    values = [value if value < np.inf else 0.0 for value in values]
    descent, slope = -smooth.c @ d - sum(values[: len(problem.terms)]), magnitudes.slopes[1]
    if descent <= max(noise, 1e3 * _SUM_ROUNDING * slope):
        return None
    share = descent / max(slope, descent) / _FARTHEST_MULTIPLIER
    error = np.minimum(share * magnitudes.unit, _CANCELLED * np.abs(d))
    # A barrier's domain counts as a cone, whose polar is the domain of the conjugate.
    is_inside = all(
        np.linalg.norm(t.f._project_dual(t.A.apply(d))) <= t.A._norms() @ error for t in barriers
    )
    is_feasible = np.all(_departures(problem, d, values) <= magnitudes.matrix @ error)
    return d / descent if is_inside and is_feasible else None


def _departures(problem: Problem, d: Array, values: list[float]) -> Array:
    """Return how fast each constraint is left along the ray."""
    balls = zip(problem.balls, values[len(problem.terms) :], strict=True)
    rises = [value - (0.0 if norm.slope is None else norm.slope @ d) for norm, value in balls]
    return np.concatenate(
        [-problem.cones.depths(-(problem.G @ d)), np.abs(problem.A_eq @ d), rises]
    )
