"""Proofs that a problem has no solution, checked in the caller's units.

A proof must pass two tests. It must hold for every x within 1 / tol natural units of the centre.
And, as the units are only estimates, each of its residuals must be a true cancellation: small
beside the terms that it is the sum of.
"""

from dataclasses import replace

import numpy as np

from .._linalg import densified, inner, scaled
from .._validation import Array
from .model import Point, Problem
from .units import Units

_ROUNDING = 1e-14  # of a sum, relative to its terms
_SIDES = 1e-10  # right-hand sides may be sums that have cancelled, and so have lost digits
_CANCELLED = 1e-6
_IN_CONE = 1e-11
_NEARLY = 1e-5  # a method may leave this much in multipliers that take no part
_LARGEST_POLISHED = 100_000  # entries


def prove_infeasible(problem: Problem, units: Units, ray: Point, tol: float) -> Point | None:
    """Scale the multipliers of the constraints so that their Lagrangian is one for every x."""
    if not problem.has_constraints:
        return None
    for noise in (tol, _NEARLY):
        candidate = _Contradiction(problem, units, _without_noise(problem, units, ray, noise))
        if candidate.margin <= 0:
            return None
        if not candidate.is_proof(tol) and candidate.is_near_proof():
            candidate = _Contradiction(problem, units, candidate.polished())
        if candidate.is_proof(tol):
            return candidate.normalized()
    return None


class _Contradiction:
    """A weighted sum of the constraints, which reads gradient'x <= −margin."""

    def __init__(self, problem: Problem, units: Units, ray: Point) -> None:
        # A bound takes up any gradient, at a cost to the margin that is small if it is near.
        reach = units.x / _NEARLY**0.5
        below, above = units.centre - problem.lower < reach, problem.upper - units.centre < reach
        gradient = problem.multiplier_gradient(ray, constraints_only=True)
        z, self._gradient = problem.cancel_at_bounds(ray.z, gradient, below, above)
        self._problem, self._units, self._ray = problem, units, replace(ray, z=z)
        self.margin = -float(problem.h @ z + problem.b_eq @ ray.y)
        self._sizes = np.concatenate([problem.cones.largest_in_cone(np.abs(z)), np.abs(ray.y)])
        self._margin_terms = np.abs(problem.sides) @ self._sizes
        self._distance = np.abs(problem.sides - problem.rows @ units.centre) @ self._sizes
        self._gradient_terms = abs(problem.rows).T @ self._sizes
        for norm, Z, w in zip(problem.norms, ray.Z, ray.w, strict=True):
            if norm.bound is not None and w:
                size = np.linalg.norm(Z)
                self.margin -= norm.weight * inner(Z, norm.B) + w * norm.bound
                self._margin_terms += norm.weight * size * np.linalg.norm(norm.B)
                self._margin_terms += w * abs(norm.bound)
                self._gradient_terms += size * norm.sizes
                self._gradient_terms += 0 if norm.slope is None else w * np.abs(norm.slope)

    def is_proof(self, tol: float) -> bool:
        units = self._units
        residual, z = np.abs(self._gradient), self._ray.z
        # A residual at the level of rounding is as good as none, however far x may go.
        beyond = np.maximum(residual - _ROUNDING * self._gradient_terms, 0) @ units.x / tol
        return bool(
            self.margin
            > max(
                residual @ (2 * np.abs(units.centre) + units.x) + beyond,
                _ROUNDING * self._margin_terms,
                _SIDES * self._distance,
            )
            and np.all(residual <= _CANCELLED * self._gradient_terms)
            and self._problem.cones.violation(z / np.where(z, self._sizes[: len(z)], 1)) <= _IN_CONE
        )

    def is_near_proof(self) -> bool:
        units = self._units
        if not 0 < np.count_nonzero(self._sizes) * self._problem.n <= _LARGEST_POLISHED:
            return False
        return bool((np.abs(self._gradient) - 10 * _NEARLY * self._gradient_terms) @ units.x <= 0)

    def polished(self) -> Point:
        """Cancel the gradient by the least relative change of the rows' multipliers."""
        used, problem, units = np.flatnonzero(self._sizes), self._problem, self._units
        rows = densified(scaled(problem.rows[used], self._sizes[used], units.x))
        change = np.linalg.lstsq(rows.T, self._gradient * units.x, rcond=1e-12)[0]
        both = np.concatenate([self._ray.z, self._ray.y])
        both[used] -= self._sizes[used] * change
        return replace(
            self._ray, z=problem.cones.project(both[: len(problem.h)]), y=both[len(problem.h) :]
        )

    def normalized(self) -> Point:
        ray, margin = self._ray, self.margin
        return Point(
            0 * ray.x,
            tuple(Z / margin for Z in ray.Z),
            ray.w / margin,
            ray.z / margin,
            ray.y / margin,
        )


def _without_noise(problem: Problem, units: Units, ray: Point, tol: float) -> Point:
    """Put the multipliers in their cones, and drop those that take no real part."""
    z, y, m = problem.cones.project(ray.z), ray.y.copy(), len(problem.h)
    slack = np.abs(problem.sides - problem.rows @ units.centre)
    share = np.abs(np.concatenate([z, y])) * (abs(problem.rows) @ units.x + slack)
    share[:m] = problem.cones.largest_in_cone(share[:m])
    w, norm_share = np.zeros(len(ray.w)), np.zeros(len(ray.w))
    for k, norm in enumerate(problem.norms):
        if norm.is_constraint:
            is_plain = norm.slope is None and norm.limit(units.centre) >= 0
            w[k] = max(norm.dual_of(ray.Z[k]), 0.0 if is_plain else ray.w[k])
            norm_share[k] = w[k] * (units.reach(norm) + abs(norm.limit(units.centre))) or w[k]
    noise = tol * max(share.max(initial=0.0), norm_share.max(initial=0.0))
    z[share[:m] < noise], y[share[m:] < noise], w[norm_share < noise] = 0, 0, 0
    Z = tuple(
        Z if weight else np.broadcast_to(0.0, Z.shape) for Z, weight in zip(ray.Z, w, strict=True)
    )
    return replace(ray, Z=Z, w=w, z=z, y=y)


def prove_unbounded(problem: Problem, units: Units, direction: Array, tol: float) -> Array | None:
    """Scale the direction to a feasible ray along which the objective falls at rate one."""
    smooth = problem.smooth
    # At the centre, what an expanded square adds to c has cancelled against Q.
    gradient = smooth.gradient(units.centre)
    if gradient @ direction >= 0 or not smooth.c.any():
        return None
    d, curvature = direction / np.max(np.abs(direction) / units.x), smooth.diagonal
    is_held = (np.abs(d) < tol * units.x) | ((curvature > 0) & smooth.is_diagonal)
    d[is_held | np.isfinite(np.where(d > 0, problem.upper, problem.lower))] = 0
    # A ray that is null for Q only to rounding takes a slope of that size from the gradient.
    flatness = abs(d @ smooth.curvature_times(d)) / (curvature @ d**2 or 1.0)
    noise = _CANCELLED * np.abs(gradient) * (curvature > 0) + _ROUNDING * (
        smooth.gradient_terms(units.centre) + smooth.gradient_grain(units.centre)
    )
    fall = -max(float(gradient @ d), float(smooth.c @ d))
    if flatness > _ROUNDING or fall <= noise @ np.abs(d):
        return None
    values = [norm.weight * norm.of(norm.A.apply(d)) for norm in problem.norms]
    rise = sum(
        value for norm, value in zip(problem.norms, values, strict=True) if not norm.is_constraint
    )
    descent = fall - rise
    if descent <= max(float(noise @ np.abs(d)), 1e3 * _ROUNDING * units.objective):
        return None
    slack = np.minimum(tol * descent / units.objective * units.x, _CANCELLED * np.abs(d))
    return d / descent if _stays_feasible(problem, d, slack, values) else None


def _stays_feasible(problem: Problem, d: Array, slack: Array, values: list[float]) -> bool:
    """Say whether a change of d by no more than the slack would keep to the constraints."""
    allowed = problem.cones.largest_in_cone(abs(problem.G) @ slack)
    if problem.cones.violation(-(problem.G @ d) / np.where(allowed > 0, allowed, 1)) > 1:
        return False
    for norm, value in zip(problem.norms, values, strict=True):
        slope = np.zeros(len(d)) if norm.slope is None else norm.slope
        if norm.is_constraint and value - slope @ d > (norm.sizes + np.abs(slope)) @ slack:
            return False
    return bool(np.all(np.abs(problem.A_eq @ d) <= abs(problem.A_eq) @ slack))
