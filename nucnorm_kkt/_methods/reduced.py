"""The reduced interior-point method: Mehrotra's scheme with cone variables of order q only."""

from collections.abc import Callable

import numpy as np

from .._conic import ConicSize
from .._linalg import adjoint, is_positive_definite, spectral_norm
from .._presolve import Presolve
from .._problem.model import Composite, Point, Problem
from .._status import raise_if_callers
from .._validation import Array
from .cost import reduced_iteration
from .head_start import find_head_start
from .monitor import Monitor, Stall
from .options import Options
from .reduced_cones import NormCone, Pair
from .reduced_schur import SchurFactorizer, low_rank_size
from .reduced_step import Linearization, Variables, duality_measure

_WARMTH = 0.9  # a start much nearer to the old solution is too near the cones' boundary


def floats_needed(problem: Problem, options: Options) -> float:
    (norms, n, _, written, _), rank = ConicSize.of(problem), low_rank_size(problem)
    common = sum(2.5 * norm.B.nbytes for norm in norms) + 4.0 * (len(problem.b_eq) * n + written)
    if rank is None:
        return common + sum(norm.A._schur_floats() for norm in norms) + 4.0 * n**2
    return common + 3.0 * rank * n + sum(20.0 * min(norm.B.shape) * n for norm in norms)


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    presolve = Presolve(problem, monitor.tol)
    for ray in presolve.rays:
        monitor.examine(ray)
    problem = presolve.problem
    monitor.expect_progress(10)
    factorizer = SchurFactorizer(problem)
    warm = monitor.warm_start and presolve.adopt(monitor.warm_start)
    each = reduced_iteration(problem)
    if ahead := find_head_start(problem, options, monitor, warm, each):
        pairs = tuple(Pair(matrix.Z, matrix.U, 1.0, 0.0) for matrix in ahead.matrices)
        v = Variables(ahead.x, pairs, ahead.z, ahead.y, ahead.s)
    else:
        v = _start(problem, warm)
    while True:
        gap, mu = duality_measure(problem, v)
        if monitor.is_worth_observing(gap, _size(problem, v)):
            monitor.observe(presolve.restore(v.point(problem)))
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                v = _iterate(Linearization(problem, factorizer, v, mu), v)
        except (np.linalg.LinAlgError, ArithmeticError) as error:
            raise_if_callers(error)
            raise Stall("rounding errors made the Newton equations singular") from error
        monitor.iteration += 1


def _size(problem: Problem, v: Variables) -> float:
    """Estimate what the check measures the gap against, from above."""
    norms = sum(pair.w * pair.U.trace().real for pair in v.pairs)
    return float(norms + abs(problem.smooth.misfit(v.x) + problem.smooth.c @ v.x))


def _start(problem: Problem, warm: Point | None) -> Variables:
    """Start on the central path at Z = 0, or between there and the solution of a like problem."""
    sizes = [max(spectral_norm(norm.B), 1.0) for norm in problem.composites]
    # The multiplier of a spectral norm is the trace of U / 2, and should start near one.
    mu = max(
        size * (2 / norm.B.shape[1] if norm.is_spectral else 1)
        for norm, size in zip(problem.composites, sizes, strict=True)
    )
    pairs = []
    for norm, size in zip(problem.composites, sizes, strict=True):
        w = size if norm.is_spectral else mu / size if norm.is_constraint else 1.0
        U = mu / w * np.eye(norm.B.shape[1], dtype=norm.B.dtype)
        pairs.append(Pair(np.zeros_like(norm.B), U, w, norm.is_constraint * mu / (2 * w)))
    s, y = np.maximum(problem.h, 1.0), np.zeros(len(problem.b_eq))
    cold = Variables(np.zeros(problem.n), tuple(pairs), mu / (2 * s), y, s)
    if warm is None:
        return cold
    old = tuple(
        _pair_at(norm, warm.x, Z, w)
        for norm, Z, w in zip(problem.composites, warm.Z, warm.w, strict=True)
    )
    z, s = np.maximum(warm.z, 0), np.maximum(problem.h - problem.G @ warm.x, 0)
    return cold.moved(Variables(warm.x, old, z, y, s).moved(cold, -1.0), _WARMTH)


def _pair_at(norm: Composite, x: Array, multiplier: Array, w: float) -> Pair:
    """Return the variables, on the cones' boundary, that come nearest to a solution."""
    sides = [(norm.argument(x), norm.limit(x)), (multiplier, w if norm.is_constraint else 1.0)]
    (X, t), (W, w) = sides[::-1] if norm.is_spectral else sides
    squares, basis = np.linalg.eigh(adjoint(X) @ X)
    sigma = np.sqrt(np.maximum(squares, 0))
    Z, s = W / (max(w, spectral_norm(W)) or 1.0), norm.is_constraint * max(t - sigma.sum(), 0.0)
    return Pair(Z, (basis * sigma) @ adjoint(basis), max(w, 0.0), s)


def _iterate(newton: Linearization, v: Variables) -> Variables:
    predictor = newton.predictor()
    reach = _longest_step(newton.cones, v, predictor, 1.0)
    # A predictor that is cut short overstates the second-order terms, so they count for less.
    d = newton.corrector(predictor, reach, (1 - reach) ** 2 * newton.mu)
    fraction = 0.9 + 0.09 * reach
    return v.moved(d, fraction * _longest_step(newton.cones, v, d, 1 / fraction))


def _longest_step(cones: list[NormCone], v: Variables, d: Variables, limit: float) -> float:
    """Return nearly the largest step up to the limit that keeps every variable in its cone."""
    alpha = 1 / np.max(-np.concatenate([d.s / v.s, d.z / v.z]), initial=1 / limit)
    for cone, step in zip(cones, d.pairs, strict=True):
        if cone.norm.is_constraint:
            alpha = 1 / max(1 / alpha, -step.w / cone.v.w, -step.s / cone.v.s)
        alpha = _within_cone(cone, step, alpha)
    return float(alpha)


def _within_cone(cone: NormCone, d: Pair, limit: float) -> float:
    linear, quadratic = adjoint(cone.v.Z) @ d.Z, adjoint(d.Z) @ d.Z
    linear = linear + adjoint(linear)
    alpha = _bisect(lambda a: is_positive_definite(cone.S - a * (linear + a * quadratic)), limit)
    return _bisect(lambda a: is_positive_definite(cone.v.U + a * d.U), alpha)


def _bisect(is_inside: Callable[[float], bool], high: float) -> float:
    # A few Cholesky factorizations cost less than the eigenvalues of the quadratic pencil.
    if is_inside(high):
        return high
    low = 0.0
    while high - low > np.clip((1 - low) / 4, 0.01, 0.05) * high:  # finest near a full step
        if high < 1e-10:
            raise np.linalg.LinAlgError("there is no room for a step")
        middle = low + 0.75 * (high - low) if not low else (low + high) / 2
        low, high = (middle, high) if is_inside(middle) else (low, middle)
    return low
