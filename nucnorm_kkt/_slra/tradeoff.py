"""Searches along the trade-off between the nuclear norm and the misfit, by way of gamma."""

from dataclasses import replace

import numpy as np

from .._status import Status
from .relaxation import Relaxation, RelaxationResult

_WIDTH = 1e-3  # the relative width of the last bracket
# Ever longer strides from the typical weight, which cover nine decades together.
_STRIDES = (2.0, 2.0, 4.0, 8.0, 32.0, 256.0, 1024.0)
_MOST_CUTS = 50


def has_rank(point: RelaxationResult, rank: int, tol: float) -> bool:
    """Test the rank, with room for the slow convergence of a singular value about to appear."""
    sigma = point.singular_values
    return bool(sigma[rank] <= 500 * tol * max(sigma[0], 0.01 * point.objective))


def search_rank(relaxation: Relaxation, rank: int) -> RelaxationResult:
    """Bisect for the largest gamma that gives this rank at most; failing that, return the least."""
    if (data := relaxation.unchanged()) and has_rank(data, rank, relaxation.tol):
        return data
    weight, strides = relaxation.typical_weight(rank), list(_STRIDES)
    low, high, best = 0.0, np.inf, None
    while high > (1 + _WIDTH) * low:
        point = relaxation.solve(weight)
        if not has_rank(point, rank, relaxation.tol):
            high = weight
        else:
            low = weight
            if best is None or point.status == Status.OPTIMAL or best.status != Status.OPTIMAL:
                best = point
            if point.gamma * point.misfit <= 10 * relaxation.tol * point.objective:
                break  # the fit is exact, and a larger weight would change nothing
        if low and high < np.inf:
            weight = float(np.sqrt(low * high))
        elif strides:
            weight *= strides.pop(0) ** (1 if low else -1)
        else:
            break
    return replace(best or point, iterations=relaxation.iterations)


def search_bound(relaxation: Relaxation, bound: float, tol: float) -> RelaxationResult:
    """Solve (RLRA) by closing in on the convex trade-off curve from both sides.

    A mixture of two solutions of (NNM), one over the bound and one under it, is feasible. Each
    solution is also a tangent to the curve, and so a lower bound on the misfit.
    """
    if (data := relaxation.unchanged()) and data.nuclear_norm <= bound:
        return data
    under = over = None
    gamma, least, strides = relaxation.typical_weight(), relaxation.least_misfit(), list(_STRIDES)
    for cut in range(_MOST_CUTS):
        point = best = relaxation.solve(gamma)
        if point.status == Status.INFEASIBLE:
            return point
        if point.status == Status.OPTIMAL:
            least = max(least, (point.objective - bound) / gamma)
        under, over = (point, over) if point.nuclear_norm <= bound else (under, point)
        if under:
            best = _mixture(relaxation, under, over, bound) if over else under
            if best.misfit - least <= tol * max(best.misfit, 0.1 * bound / gamma):
                return replace(best, status=Status.OPTIMAL, iterations=relaxation.iterations)
        if under and over:
            gamma = _next_gamma(under, over, bound, by_chord=cut % 2 == 0)
        elif strides:
            gamma *= strides.pop(0) ** (1 if under else -1)
        elif over and over.status == Status.OPTIMAL:
            # The misfit no longer counts, so this is the least norm that the structure allows.
            if over.nuclear_norm > (1 + tol) * bound:
                return replace(over, status=Status.INFEASIBLE)
            break
        else:
            break
    return replace(best, status=Status.INACCURATE, iterations=relaxation.iterations)


def _mixture(
    relaxation: Relaxation, under: RelaxationResult, over: RelaxationResult, bound: float
) -> RelaxationResult:
    share = _share(under, over, bound)
    parameters = under.parameters + share * (over.parameters - under.parameters)
    gamma = under.gamma + share * (over.gamma - under.gamma)
    return relaxation.describe(parameters, gamma, Status.OPTIMAL)


def _share(under: RelaxationResult, over: RelaxationResult, bound: float) -> float:
    return (bound - under.nuclear_norm) / (over.nuclear_norm - under.nuclear_norm)


def _next_gamma(
    under: RelaxationResult, over: RelaxationResult, bound: float, by_chord: bool
) -> float:
    """The chord's slope is right where the curve is straight, and the secant where it is smooth."""
    if by_chord and under.misfit > over.misfit:
        slope = (over.nuclear_norm - under.nuclear_norm) / (under.misfit - over.misfit)
        return min(max(slope, under.gamma), over.gamma)
    return under.gamma + _share(under, over, bound) * (over.gamma - under.gamma)
