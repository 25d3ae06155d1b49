"""The search along the trade-off between the nuclear norm and the misfit, for a given rank."""

from dataclasses import replace

import numpy as np

from .._linalg import numerical_rank
from .._status import Status
from .relaxation import Relaxation, RelaxationResult

_WIDTH = 1e-3  # the relative width of the last bracket
# Ever longer strides from the typical weight, which cover nine decades together.
_STRIDES = (2.0, 2.0, 4.0, 8.0, 32.0, 256.0, 1024.0)


def has_rank(point: RelaxationResult, rank: int, tol: float) -> bool:
    """Test the rank, with room for the slow convergence of a singular value about to appear."""
    return numerical_rank(point.singular_values, 50 * tol, 0.01 * point.objective) <= rank


def search_rank(relaxation: Relaxation, rank: int, tol: float) -> RelaxationResult:
    """Bisect for the largest gamma that gives this rank at most; failing that, return the least."""
    if (data := relaxation.unchanged()) and has_rank(data, rank, tol):
        return data
    weight, strides = relaxation.typical_weight(rank), list(_STRIDES)
    low, high, best = 0.0, np.inf, None
    while high > (1 + _WIDTH) * low:
        point = relaxation.penalized(weight)
        if point.status == Status.TIME_LIMIT:
            return replace(best or point, status=point.status, iterations=relaxation.iterations)
        if not has_rank(point, rank, tol):
            high = weight
        else:
            low = weight
            if best is None or point.status == Status.OPTIMAL or best.status != Status.OPTIMAL:
                best = point
            if point.gamma * point.misfit <= 10 * tol * point.objective:
                break  # the fit is exact, and a larger weight would change nothing
        if low and high < np.inf:
            weight = float(np.sqrt(low * high))
        elif strides:
            weight *= strides.pop(0) ** (1 if low else -1)
        else:
            break
    return replace(best or point, iterations=relaxation.iterations)
