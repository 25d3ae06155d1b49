"""Proofs that a problem has no solution, checked in the caller's units.

A proof with tolerance tol holds for every x within 1 / tol natural units of the centre.
"""

from dataclasses import replace

import numpy as np

from .._linalg import singular_values
from .._validation import Array
from .model import Point, Problem
from .quadratic import is_diagonal
from .units import Units

_ROUNDING = 1e-11


def prove_infeasible(problem: Problem, units: Units, ray: Point, tol: float) -> Point | None:
    """Scale the ray to z in K with G'z + A_eq'y = 0 and h'z + b_eq'y = −1, if that can be done."""
    z, y, cones = ray.z.copy(), ray.y, problem.cones
    z[: cones.linear] = np.maximum(z[: cones.linear], 0)
    residual = problem.constraint_gradient(z, y)
    margin = -(problem.h @ z + problem.b_eq @ y)
    terms = np.abs(problem.h) @ np.abs(z) + np.abs(problem.b_eq) @ np.abs(y)
    doubt = np.abs(residual) @ (np.abs(units.centre) + units.x / tol)
    if margin <= max(doubt, _ROUNDING * terms):
        return None
    if cones.violation(z / np.maximum(cones.largest_in_cone(np.abs(z)), 1e-300)) > _ROUNDING:
        return None
    return replace(problem.origin(), z=z / margin, y=y / margin)


def prove_unbounded(problem: Problem, units: Units, direction: Array, tol: float) -> Array | None:
    """Scale the direction to a feasible ray d with ‖A(d)‖* + c'd = −1 and Qd = 0, if it is one."""
    length = np.max(np.abs(direction) / units.x, initial=0.0)
    if not length or problem.c @ direction >= 0:
        return None
    d, curvature = direction / length, problem.Q.diagonal()
    is_held = (curvature > 0) & (is_diagonal(problem.Q) | (np.abs(d) < tol * units.x))
    is_held |= np.isfinite(np.where(d > 0, problem.upper, problem.lower))
    d[is_held] = 0
    descent = -(singular_values(problem.A.apply(d)).sum() + problem.c @ d)
    if descent <= _ROUNDING * units.objective or d @ (problem.Q @ d) > 1e-14 * curvature @ d**2:
        return None
    reach = problem.cones.largest_in_cone(abs(problem.G) @ units.x)
    violation = problem.cones.violation(-(problem.G @ d) / np.where(reach > 0, reach, 1))
    allowed = tol * descent / units.objective
    drifts = np.abs(problem.A_eq @ d) > allowed * (abs(problem.A_eq) @ units.x)
    return None if violation > allowed or drifts.any() else d / descent
