"""The reduced interior-point method: Mehrotra's scheme with cone variables of order q only."""

from collections.abc import Callable

import numpy as np

from .._linalg import is_positive_definite, spectral_norm
from .._problem.degeneracy import FullRank
from .._problem.model import Problem
from .._validation import Array
from .monitor import Monitor, Stall
from .options import Options
from .reduced_step import Linearization, SchurFactorizer, Variables, low_rank_size


def floats_needed(problem: Problem, options: Options) -> float:
    A, rank = problem.A._leading(), low_rank_size(problem)
    common = 20 * problem.B.size + 4 * len(problem.b_eq) * problem.n
    if rank is None:
        return common + A._schur_floats() + 4 * A.n**2
    return common + 3 * rank * A.n + 20 * A.shape[1] * A.n


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    full_rank = FullRank(problem)
    for ray in full_rank.rays:
        monitor.examine(ray)
    problem = full_rank.problem
    monitor.expect_progress(10)
    factorizer = SchurFactorizer(problem)
    v = _start(problem, monitor)
    while True:
        monitor.observe(full_rank.restore(v))
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                v = _iterate(Linearization(problem, factorizer, v), v)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise Stall("rounding errors made the Newton equations singular") from error
        monitor.iteration += 1


def _start(problem: Problem, monitor: Monitor) -> Variables:
    x = np.zeros(problem.n)
    X, y = problem.matrix(x), np.zeros(len(problem.b_eq))
    mu = max(spectral_norm(X), 1.0)
    s = np.maximum(problem.h - problem.G @ x, 1.0)
    return Variables(x, 0 * X, mu / (2 * s), y, mu * np.eye(X.shape[1]), s)


def _iterate(newton: Linearization, v: Variables) -> Variables:
    d = newton.predictor()
    reach = _longest_step(newton.S, v, d, 1.0)
    d = newton.corrector(d, (1 - reach) ** 3 * newton.mu)
    fraction = 0.9 + 0.08 * reach
    return v.moved(d, fraction * _longest_step(newton.S, v, d, 1 / fraction))


def _longest_step(S: Array, v: Variables, d: Variables, limit: float) -> float:
    """Return nearly the largest step up to the limit that keeps U, S, s and z positive."""
    shrink = np.max(-np.concatenate([d.s / v.s, d.z / v.z]), initial=1 / limit)
    linear, quadratic = v.Z.T @ d.Z, d.Z.T @ d.Z
    linear = linear + linear.T
    alpha = _bisect(lambda a: is_positive_definite(S - a * (linear + a * quadratic)), 1 / shrink)
    return _bisect(lambda a: is_positive_definite(v.U + a * d.U), alpha)


def _bisect(is_inside: Callable[[float], bool], high: float) -> float:
    # A few Cholesky factorizations cost less than the eigenvalues of the quadratic pencil.
    if is_inside(high):
        return high
    low = 0.0
    while high - low > 0.01 * high:
        if high < 1e-10:
            raise np.linalg.LinAlgError("there is no room for a step")
        middle = (low + high) / 2
        low, high = (middle, high) if is_inside(middle) else (low, middle)
    return low
