"""Proofs that a problem has no solution, checked in the caller's units.

A proof must pass two tests. It must hold for every x within 1 / tol natural units of the centre.
And, as the units are only estimates, each of its residuals must be a true cancellation: small
beside the terms that it is the sum of.
"""

from dataclasses import replace

import numpy as np

from .._linalg import singular_values
from .._validation import Array
from .model import Point, Problem
from .quadratic import is_diagonal
from .units import Units

_ROUNDING = 1e-11
_CANCELLED = 1e-6


def prove_infeasible(problem: Problem, units: Units, ray: Point, tol: float) -> Point | None:
    """Scale the ray to z in K with G'z + A_eq'y = 0 and h'z + b_eq'y = −1, if that can be done."""
    if problem.h @ ray.z + problem.b_eq @ ray.y >= 0:
        return None
    z, y, cones = ray.z.copy(), ray.y.copy(), problem.cones
    z[: cones.linear] = np.maximum(z[: cones.linear], 0)
    abs_G, abs_A_eq = abs(problem.G), abs(problem.A_eq)
    share_z = cones.largest_in_cone(np.abs(z) * (abs_G @ units.x + np.abs(problem.h)))
    share_y = np.abs(y) * (abs_A_eq @ units.x + np.abs(problem.b_eq))
    noise = tol * max(share_z.max(initial=0.0), share_y.max(initial=0.0))
    z[share_z < noise], y[share_y < noise] = 0, 0

    residual, size_z = np.abs(problem.constraint_gradient(z, y)), cones.largest_in_cone(np.abs(z))
    margin = -(problem.h @ z + problem.b_eq @ y)
    terms = np.abs(problem.h) @ np.abs(z) + np.abs(problem.b_eq) @ np.abs(y)
    is_proof = (
        margin > max(residual @ (np.abs(units.centre) + units.x / tol), _ROUNDING * terms)
        and np.all(residual <= _CANCELLED * (size_z @ abs_G + np.abs(y) @ abs_A_eq))
        and cones.violation(z / np.where(size_z > 0, size_z, 1)) <= _ROUNDING
    )
    return replace(problem.origin(), z=z / margin, y=y / margin) if is_proof else None


def prove_unbounded(problem: Problem, units: Units, direction: Array, tol: float) -> Array | None:
    """Scale the direction to a feasible ray d with ‖A(d)‖* + c'd = −1 and Qd = 0, if it is one."""
    if problem.c @ direction >= 0:
        return None
    d, curvature = direction / np.max(np.abs(direction) / units.x), problem.Q.diagonal()
    is_held = (np.abs(d) < tol * units.x) | ((curvature > 0) & is_diagonal(problem.Q))
    d[is_held | np.isfinite(np.where(d > 0, problem.upper, problem.lower))] = 0
    descent = -(singular_values(problem.A.apply(d)).sum() + problem.c @ d)
    if descent <= _ROUNDING * units.objective or d @ (problem.Q @ d) > 1e-14 * curvature @ d**2:
        return None
    slack = np.minimum(tol * descent / units.objective * units.x, _CANCELLED * np.abs(d))
    allowed = problem.cones.largest_in_cone(abs(problem.G) @ slack)
    leaves = problem.cones.violation(-(problem.G @ d) / np.where(allowed > 0, allowed, 1)) > 1
    drifts = np.any(np.abs(problem.A_eq @ d) > abs(problem.A_eq) @ slack)
    return None if leaves or drifts else d / descent
