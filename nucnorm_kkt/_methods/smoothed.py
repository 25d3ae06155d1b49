"""Nesterov's fast gradient method on the smoothed nuclear norm.

Section 5.5 of Liu and Vandenberghe (2009) replaces each singular value σ by Huber's function
of it, which is quadratic below μ. The gradient is then Lipschitz with constant 1/μ, and is a
feasible dual matrix.
"""

import numpy as np

from .._linalg import largest_eigenvalue
from .._problem.model import Point, Problem
from .._validation import Array
from .monitor import Monitor, Stall
from .options import Options
from .thresholding import clip_singular_values

_CHECK_EVERY = 10


def floats_needed(problem: Problem, options: Options) -> float:
    return 14 * problem.B.size + 20 * problem.n


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    """With no ``smoothing`` given, μ is lowered whenever it is what limits the accuracy."""
    A, tol = problem.A, monitor.referee.tol
    start = monitor.warm_start or problem.origin()
    grade = monitor.observe(start)
    _examine_bounds(problem, monitor)
    squared_norm = largest_eigenvalue(lambda x: A.adjoint(A.apply(x)), problem.n) or 1.0
    curvature = 2 * abs(problem.Q) @ np.ones(problem.n)
    unit = monitor.referee.scaling.units.objective
    mu = options.smoothing / unit if options.smoothing else np.clip(grade.gap / unit, 1e-4, 0.1)
    x = ahead = checked = np.clip(start.x, problem.lower, problem.upper)
    age = 0
    while True:
        monitor.iteration += 1
        _, gradient = _gradient(problem, ahead, mu)
        x_new = np.clip(
            ahead - gradient / (curvature + squared_norm / mu), problem.lower, problem.upper
        )
        # Momentum that points uphill is dropped (O'Donoghue and Candès).
        age = 0 if gradient @ (x_new - x) > 0 else age + 1
        x, ahead = x_new, x_new + max(age - 1, 0) / (age + 2) * (x_new - x)

        is_regular = monitor.iteration % _CHECK_EVERY == 0
        if is_regular or monitor.is_due():
            point = _with_multipliers(problem, x, mu)
            grade = monitor.observe(point)
        if not is_regular:
            continue
        monitor.examine(Point(x - checked, point.Z, 0 * point.z, point.y))
        checked = x
        sigma = grade.singular_values
        smoothing_gap = np.sum(sigma * np.maximum(1 - sigma / (mu * unit), 0))
        other_errors = max((grade.gap - smoothing_gap) / grade.size, grade.dual_residual)
        if options.smoothing is not None:
            if other_errors < 1e-3 * tol:
                raise Stall("it solved the smoothed problem; more accuracy needs less smoothing")
        elif smoothing_gap / grade.size > max(other_errors, tol / 2):
            mu, age, ahead = mu / 3, 0, x


def _gradient(problem: Problem, x: Array, mu: float) -> tuple[Array, Array]:
    Z = clip_singular_values(problem.matrix(x), mu) / mu
    return Z, 2 * (problem.Q @ x) + problem.c + problem.A.adjoint(Z)


def _with_multipliers(problem: Problem, x: Array, mu: float) -> Point:
    Z, gradient = _gradient(problem, x, mu)
    z = problem.cancel_at_bounds(0 * problem.h, gradient, x <= problem.lower, x >= problem.upper)
    return Point(x, Z, z / _row_sizes(problem), np.zeros(0))


def _examine_bounds(problem: Problem, monitor: Monitor) -> None:
    """Projection cannot show that a lower bound is above an upper one, so look for that."""
    is_crossed = problem.lower > problem.upper
    z = np.concatenate([is_crossed[problem.bounded_below], is_crossed[problem.bounded_above]])
    origin = problem.origin()
    monitor.examine(Point(origin.x, origin.Z, z / _row_sizes(problem), origin.y))


def _row_sizes(problem: Problem) -> Array:
    return np.abs(problem.G.data)  # each row of a bound has one entry
