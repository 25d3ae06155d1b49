"""The natural sizes of a problem's quantities, read from its data."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._linalg import row_norms, scaled, spectral_norm, stack_rows
from .._operators import Operator
from .._validation import Array, Mask, Sparse
from .model import Problem

# Where the matrix at the centre is a small difference of large terms, they set the size too.
_CANCELLATION = 1e-3
_OUTGROWN = 1e3


@dataclass(frozen=True, eq=False)
class Units:
    """Sizes that change as the data do, so that no answer depends on the caller's units.

    ``centre`` is x0 moved inside the bounds, ``objective`` is the size of the matrix there,
    and ``x[i]`` is a change of variable i that moves the objective by about that much.
    """

    centre: Array
    objective: float
    x: Array

    def outgrown_by(self, x: Array, objective: float) -> "Units | None":
        """Return larger units if a point shows these to be far too small, or else None."""
        distance = np.abs(x - self.centre)
        if np.all(distance < _OUTGROWN * self.x):
            return None
        return Units(self.centre, max(self.objective, abs(objective)), np.maximum(self.x, distance))


def natural_units(problem: Problem) -> Units:
    curvature, norms = problem.Q.diagonal(), _checked_norms(problem.A)
    centre = np.clip(np.where(curvature > 0, problem.x0, 0), problem.lower, problem.upper)
    rows = stack_rows([problem.G, problem.A_eq])
    slack = np.concatenate([problem.h, problem.b_eq]) - rows @ centre
    width = np.where(problem.is_fixed, 0, problem.upper - problem.lower)
    slope = np.hypot(norms, problem.c)

    # How much the objective changes on the way to each constraint's boundary.
    reach = row_norms(scaled(rows, np.ones(len(slack)), _ratio(1.0, slope * (width != 0), 0.0)))
    distance = _ratio(np.abs(slack), reach, 0.0)
    is_violated = slack != 0
    is_violated[: len(problem.h)] = _violated_rows(problem, slack[: len(problem.h)])
    objective = max(
        spectral_norm(problem.matrix(centre)),
        _CANCELLATION * float(linalg.norm(norms * centre)),
        distance[is_violated].max(initial=0.0),
        _pull_of_linear_term(problem, centre, np.abs(problem.c) - norms),
    )
    if objective == 0:
        objective = float(np.median(distance[distance > 0])) if distance.any() else 1.0

    x = _ratio(objective, np.hypot(slope, np.sqrt(objective) * np.sqrt(curvature)), np.inf)
    x = np.where(width > 0, np.minimum(x, width), x)
    return Units(centre, objective, _infer_from_rows(x, rows, slack))


def _checked_norms(A: Operator) -> Array:
    """Refuse matrices whose squares leave the range of floats: they would pass for zero."""
    with np.errstate(over="ignore"):
        norms = A._norms()
    is_lost = ~np.isfinite(norms)
    if not norms.all():
        probe = A.adjoint(np.random.default_rng(0).standard_normal(A.shape))
        is_lost |= (norms == 0) & (probe != 0) & (np.abs(probe) < 1e-150)
    if is_lost.any():
        raise ValueError(
            f"A[{np.argmax(is_lost)}] is too large or too small to be squared in floating point; "
            "rescale it to between 1e-150 and 1e150"
        )
    return norms


def _ratio(numerator: Array | float, denominator: Array, default: float) -> Array:
    result = np.full(denominator.shape, default)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)


def _violated_rows(problem: Problem, slack: Array) -> Mask:
    """Mark the negative linear rows, and the others too unless all their cones hold."""
    linear = problem.cones.linear
    in_cones = np.concatenate([np.zeros(linear), slack[linear:]])
    others = np.full(len(slack) - linear, problem.cones.violation(in_cones) > 0)
    return np.concatenate([slack[:linear] < 0, others])


def _pull_of_linear_term(problem: Problem, centre: Array, excess: Array) -> float:
    """Estimate the most that c gains on one variable, before Q or a bound stops it."""
    room = np.where(problem.c > 0, centre - problem.lower, problem.upper - centre)
    travel = np.minimum(room, _ratio(excess, 2 * problem.Q.diagonal(), np.inf))
    is_stopped = (excess > 0) & np.isfinite(travel)
    return float(np.max(excess[is_stopped] * travel[is_stopped], initial=0.0))


def _infer_from_rows(x: Array, rows: Sparse, slack: Array) -> Array:
    """Size the variables that the objective ignores like the other terms of their constraints."""
    x, entries = x.copy(), rows.tocoo()
    for use_slack in (False, False, True, False):
        is_known = np.isfinite(x)
        if is_known.all():
            break
        size = row_norms(scaled(rows, np.ones(len(slack)), np.where(is_known, x, 0)))
        size = np.where(size > 0, size, use_slack * np.abs(slack))
        is_used = ~is_known[entries.col] & (size[entries.row] > 0)
        columns = entries.col[is_used]
        logs = np.log(size[entries.row[is_used]] / np.abs(entries.data[is_used]))
        counts = np.bincount(columns, minlength=len(x))
        x[counts > 0] = np.exp(np.bincount(columns, logs, len(x))[counts > 0] / counts[counts > 0])
    return np.where(np.isfinite(x), x, 1.0)
