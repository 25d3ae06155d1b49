"""The reduced interior-point method: Mehrotra's scheme with cone variables of order q only."""

from collections.abc import Callable

import numpy as np

from .._linalg import is_positive_definite, spectral_norm
from .._problem.degeneracy import FullRank
from .._problem.model import Point, Problem
from .._validation import Array
from .monitor import Monitor, Stall
from .options import Options
from .reduced_step import Linearization, SchurFactorizer, Variables, low_rank_size

_WARMTH = 0.9  # a start much nearer to the old solution is too near the cones' boundary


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
    v = _start(problem, monitor.warm_start)
    while True:
        monitor.observe(full_rank.restore(v))
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                v = _iterate(Linearization(problem, factorizer, v), v)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise Stall("rounding errors made the Newton equations singular") from error
        monitor.iteration += 1


def _start(problem: Problem, warm: Point | None) -> Variables:
    """Start on the central path at Z = 0, or between there and the solution of a like problem."""
    mu = max(spectral_norm(problem.B), 1.0)
    s = np.maximum(problem.h, 1.0)
    origin = problem.origin()
    cold = Variables(origin.x, origin.Z, mu / (2 * s), origin.y, mu * np.eye(origin.Z.shape[1]), s)
    if warm is None:
        return cold
    X = problem.matrix(warm.x)
    squares, basis = np.linalg.eigh(X.T @ X)
    U = (basis * np.sqrt(np.maximum(squares, 0))) @ basis.T
    z, s = np.maximum(warm.z, 0), np.maximum(problem.h - problem.G @ warm.x, 0)
    previous = Variables(warm.x, warm.Z / max(1, spectral_norm(warm.Z)), z, origin.y, U, s)
    return cold.moved(previous.moved(cold, -1.0), _WARMTH)


def _iterate(newton: Linearization, v: Variables) -> Variables:
    predictor = newton.predictor()
    reach = _longest_step(newton.S, v, predictor, 1.0)
    # A predictor that is cut short overstates the second-order terms, so they count for less.
    d = newton.corrector(predictor, reach, (1 - reach) ** 2 * newton.mu)
    fraction = 0.9 + 0.09 * reach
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
