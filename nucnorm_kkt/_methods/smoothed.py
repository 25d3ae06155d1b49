"""Nesterov's fast gradient method on the smoothed nuclear norm.

Section 5.5 of Liu and Vandenberghe (2009) replaces each singular value σ by Huber's function
of it, which is quadratic below μ. The gradient is then Lipschitz with constant 1/μ, and is a
feasible dual matrix.
"""

from dataclasses import replace

import numpy as np

from .._linalg import largest_eigenvalue
from .._problem.model import Composite, Problem
from .._problem.normal import NormalEquations
from .._terms.thresholding import Thresholding
from .._validation import Array
from .monitor import Monitor, Stall
from .options import Options

_CHECK_EVERY = 10


def floats_needed(problem: Problem, options: Options) -> float:
    return sum(1.75 * norm.B.nbytes for norm in problem.composites) + 20 * problem.n


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    """With no ``smoothing`` given, μ is lowered whenever it is what limits the accuracy."""
    tol = monitor.tol
    monitor.expect_progress(None)
    start = monitor.warm_start or problem.origin()
    found = monitor.observe(start)
    equations = NormalEquations(
        problem.smooth, [norm.A for norm in problem.composites], problem.A_eq
    )
    squared_norm = largest_eigenvalue(equations.gram_times, problem.n) or 1.0
    curvature = 2 * problem.smooth.majorant
    unit = monitor.scaling.units.objective
    mu = options.smoothing / unit if options.smoothing else np.clip(found.gap / unit, 1e-4, 0.1)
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
            point = replace(problem.origin(), x=x, Z=_gradient(problem, x, mu)[0])
            found = monitor.observe(point)
        if not is_regular:
            continue
        monitor.examine(replace(point, x=x - checked))
        checked = x
        parts = zip(monitor.incumbent.problem.composites, found.singular_values, strict=True)
        sigma = np.concatenate([np.zeros(0), *(norm.weight * values for norm, values in parts)])
        smoothing_gap = np.sum(sigma * np.maximum(1 - sigma / (mu * unit), 0))
        other_errors = max((found.gap - smoothing_gap) / found.size, found.dual_residual)
        if options.smoothing is not None:
            if other_errors < 1e-3 * tol:
                raise Stall("it solved the smoothed problem; more accuracy needs less smoothing")
        elif smoothing_gap / found.size > max(other_errors, tol / 2):
            mu, age, ahead = mu / 3, 0, x


def _gradient(problem: Problem, x: Array, mu: float) -> tuple[tuple[Array, ...], Array]:
    duals = tuple(_clipped(norm, x, mu) / mu for norm in problem.composites)
    parts = (norm.A.adjoint(Z) for norm, Z in zip(problem.composites, duals, strict=True))
    return duals, sum(parts, problem.smooth.gradient(x))


def _clipped(norm: Composite, x: Array, mu: float) -> Array:
    """Return the matrix with its singular values cut down to μ, exactly."""
    X = norm.argument(x)
    Thresholding(0)(X, lambda sigma: mu, 0.0, clipped := np.empty_like(X))
    return clipped
