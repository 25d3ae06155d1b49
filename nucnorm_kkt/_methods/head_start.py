"""A start for the interior-point methods, from a few steps of ADMM.

Thresholding splits v = X + Z/ρ into parts whose product is zero. Splitting it into parts whose
product is μ gives a point of the central path, feasible to about the error of ADMM. The method then
begins several iterations down the path.
"""

from dataclasses import dataclass

import numpy as np

from .._linalg import adjoint
from .._problem.model import Point, Problem
from .._validation import Array
from .admm import rough_solution
from .cost import admm_hardship, of_admm
from .monitor import Monitor
from .options import Options

_STEPS = 20
_WORTH = 2.5  # iterations of the interior-point method that the steps may cost
_ROOM = 0.5  # μ over the error of ADMM: with less, the first steps are cut short
_LEAST_MU, _MOST_MU = 1e-3, 0.1  # beyond these, steps of the method itself are the better buy
_NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class CentralMatrix:
    """X = ZU and U (I − Z'Z) = μI, where Z = left diag(z) right and U = right' diag(u) right."""

    left: Array
    z: Array
    u: Array
    right: Array

    @property
    def Z(self) -> Array:
        return (self.left * self.z) @ self.right

    @property
    def U(self) -> Array:
        return (adjoint(self.right) * self.u) @ self.right


@dataclass(frozen=True, eq=False)
class HeadStart:
    x: Array
    matrices: list[CentralMatrix]
    s: Array
    z: Array
    y: Array
    mu: float


def find_head_start(
    problem: Problem, options: Options, monitor: Monitor, warm: Point | None, iteration_cost: float
) -> HeadStart | None:
    """Return None unless the problem is of the paper's kind, and the steps are cheap and pay."""
    is_plain = problem.cones.is_orthant and not any(
        norm.is_constraint for norm in problem.composites
    )
    if not (is_plain and monitor.is_first_try) or monitor.max_iter < monitor.iteration + _STEPS:
        return None
    options = Options(options.limits)
    setup, each, _ = of_admm(problem, options)
    cost = setup + _STEPS * each * admm_hardship(problem)
    if cost > _WORTH * iteration_cost or not options.limits.time_left:
        return None
    least = _LEAST_MU if warm is None else _LEAST_MU / 30
    point, rho, error = rough_solution(problem, options, warm, _STEPS, least / _ROOM)
    mu = max(_ROOM * error, least)
    if not (point.is_finite() and mu <= _MOST_MU):
        return None
    return _on_central_path(problem, point, rho, mu)


def _on_central_path(problem: Problem, point: Point, rho: float, mu: float) -> HeadStart:
    parts = zip(problem.composites, point.Z, strict=True)
    matrices = [_central_matrix(norm.argument(point.x) + Z / rho, rho, mu) for norm, Z in parts]
    v = problem.h - problem.G @ point.x - point.z / rho  # s − z/ρ, with sz = μ/2
    larger = (np.abs(v) + np.sqrt(v**2 + 2 * mu / rho)) / 2
    s = np.where(v > 0, larger, mu / (2 * rho * larger))
    return HeadStart(point.x, matrices, s, mu / (2 * s), point.y, mu)


def _central_matrix(V: Array, rho: float, mu: float) -> CentralMatrix:
    """Solve x + z/ρ = v for each singular value v, where z = x/u and u = μ/2 + √(μ²/4 + x²)."""
    left, v, right = np.linalg.svd(V, full_matrices=False)
    # The left side is concave in x, so Newton's method rises to the root from this lower bound.
    x = np.maximum(v - 1 / rho, v / (1 + 1 / (rho * mu)))
    for _ in range(_NEWTON_STEPS):
        root = np.hypot(mu / 2, x)
        u = mu / 2 + root
        x = x + (v - x - x / (u * rho)) / (1 + mu / (2 * root * u * rho))
    u = mu / 2 + np.hypot(mu / 2, x)
    return CentralMatrix(left, x / u, u, right)
