"""Proofs that a problem has no solution, checked in the caller's units.

A proof must pass two tests. It must hold for every x within 1 / tol natural units of the centre.
And, as the units are only estimates, each of its residuals must be a true cancellation: small
beside the terms that it is the sum of.
"""

from dataclasses import replace

import numpy as np

from .._linalg import inner
from .._validation import Array
from .model import Point, Problem
from .units import Units

_ROUNDING = 1e-14  # of a sum, relative to its terms
_CANCELLED = 1e-6
_IN_CONE = 1e-11


def prove_infeasible(problem: Problem, units: Units, ray: Point, tol: float) -> Point | None:
    """Scale the multipliers of the constraints so that their Lagrangian is one for every x."""
    if not problem.has_constraints:
        return None
    ray = _without_noise(problem, units, ray, tol)
    gradient = problem.multiplier_gradient(ray, constraints_only=True)
    z, gradient = problem.cancel_at_bounds(ray.z, gradient, problem.is_fixed, problem.is_fixed)
    margin = -(problem.h @ z + problem.b_eq @ ray.y)
    size_z = problem.cones.largest_in_cone(np.abs(z))
    sizes = np.concatenate([size_z, np.abs(ray.y)])
    terms, gradient_terms = np.abs(problem.sides) @ sizes, abs(problem.rows).T @ sizes
    for norm, Z, w in zip(problem.norms, ray.Z, ray.w, strict=True):
        if norm.bound is not None:
            size_Z = np.linalg.norm(Z)
            margin -= norm.weight * inner(Z, norm.B) + w * norm.bound
            terms += norm.weight * size_Z * np.linalg.norm(norm.B) + w * abs(norm.bound)
            gradient_terms += size_Z * norm.sizes + w * np.abs(
                0 if norm.slope is None else norm.slope
            )

    residual = np.abs(gradient)
    is_proof = (
        margin > max(residual @ (2 * np.abs(units.centre) + units.x / tol), _ROUNDING * terms)
        and np.all(residual <= _CANCELLED * gradient_terms)
        and problem.cones.violation(z / np.where(size_z > 0, size_z, 1)) <= _IN_CONE
    )
    if not is_proof:
        return None
    return Point(
        0 * ray.x, tuple(Z / margin for Z in ray.Z), ray.w / margin, z / margin, ray.y / margin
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
    noise = _CANCELLED * np.abs(gradient) * (curvature > 0) + _ROUNDING * smooth.gradient_terms(
        units.centre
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
