"""The variables that only bound others, which a Newton step can eliminate one by one."""

import numpy as np

from .._linalg import column_squares
from .._validation import Mask
from .model import Problem

_MOST_ROWS = 4  # an epigraph variable in more rows than this would fill them in
_FEWEST_ELIMINATED = 4  # fewer do not repay the sparse products


def epigraph_variables(problem: Problem) -> Mask:
    is_epigraph = problem.smooth.diagonal == 0
    for norm in problem.composites:
        is_epigraph[norm.A._used()] = False
        is_epigraph &= True if norm.slope is None else norm.slope == 0
    if is_epigraph.sum() < _FEWEST_ELIMINATED:
        return np.zeros(problem.n, dtype=bool)
    linear = (problem.G[: problem.cones.linear] != 0).astype(float)
    count = np.ones(problem.cones.linear) @ linear
    is_epigraph &= (count > 0) & (count <= _MOST_ROWS)
    is_epigraph &= column_squares(problem.rows[problem.cones.linear :]) == 0
    is_shared = linear @ is_epigraph > 1
    return is_epigraph & (is_shared @ linear == 0)
