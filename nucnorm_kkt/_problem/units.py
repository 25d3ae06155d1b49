"""The natural sizes of a problem's quantities, read from its data around a centre."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm as length

from .._linalg import ratio, rough_spectral_norm
from .._validation import Array
from .distances import Distances
from .model import Norm, Problem

# Where a quantity at the centre is a small difference of large terms, they set its size too.
_CANCELLATION = 1e-8
_OUTGROWN = 1e3
_ALIGNED = 0.7  # a cosine


@dataclass(frozen=True, eq=False)
class Units:
    """Sizes that change as the data do, so that no answer depends on the caller's units.

    ``objective`` is about how much is left to settle at ``centre``, and ``x[i]`` is a change of
    variable i that moves the objective by about that much.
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

    def reach(self, norm: Norm) -> float:
        """Return how far a unit of one variable can move a norm, or its limit."""
        return float(np.max(norm.reaches * self.x, initial=0.0))


def first_centre(problem: Problem) -> Array:
    x0 = problem.smooth.x0 if problem.penalty is None else problem.penalty.centre
    has_pull = (problem.smooth.diagonal > 0) | (problem.penalty is not None)
    return np.clip(np.where(has_pull, x0, 0), problem.lower, problem.upper)


def natural_units(problem: Problem, centre: Array, least: float = 0.0) -> Units:
    """``least`` is a floor on the unit of the objective."""
    gradient, curvature = problem.smooth.gradient(centre), problem.smooth.diagonal
    squares, steepest = np.zeros((2, problem.n))
    at_stake = 0.0
    for norm in problem.norms:
        price = epigraph_price(norm, gradient, curvature) if norm.is_constraint else 1.0
        if not price and (price := pull_on(norm, gradient)):
            steepest = steepest + price * norm.reaches
            size = norm.weight * rough_spectral_norm(norm.matrix(centre))
            at_stake = max(at_stake, price * max(size, abs(norm.limit(centre))))
        priced = price * norm.sizes
        squares, steepest = squares + priced**2, steepest + norm.terms**0.5 * priced
    if np.all(curvature[gradient != 0] > 0):
        at_stake = min(at_stake, ratio(gradient**2, curvature).sum())
    # Curvature soon turns the gradient of a variable, so then that is no measure of its slope.
    slope = np.hypot(np.sqrt(squares), np.where(curvature > 0, 0, gradient))
    distances = Distances(problem, centre)
    to_boundaries, to_mend = distances.costs(slope, curvature)

    room = np.where(gradient > 0, centre - problem.lower, problem.upper - centre)
    if np.any(gradient[curvature == 0]):
        room = np.where(curvature > 0, room, np.minimum(room, distances.room(-gradient)))
    objective = max(
        least,
        at_stake,
        *(norm.weight * rough_spectral_norm(norm.matrix(centre)) for norm in problem.terms),
        float(to_mend.max(initial=0.0)),
        _gain(np.abs(gradient) - steepest, curvature, room),
        _CANCELLATION * _gain(np.abs(gradient), curvature, room),
        _CANCELLATION * float(length(np.sqrt(squares) * centre)),
        _CANCELLATION**1.5 * float(curvature @ centre**2),
    )
    if objective == 0:
        costs = to_boundaries[to_boundaries > 0]
        objective = float(np.median(costs)) if costs.size else 1.0

    x = ratio(objective, np.hypot(slope, np.sqrt(objective) * np.sqrt(curvature)), np.inf)
    width = np.where(problem.is_fixed, 0, problem.upper - problem.lower)
    x = np.where(width > 0, np.minimum(x, width), x)
    has_only_cost = (squares == 0) & (curvature == 0) & (gradient != 0)
    x = np.where(has_only_cost, np.minimum(x, distances.width_of_balls()), x)
    if has_only_cost.any() and not problem.cones.is_orthant:
        x = np.where(has_only_cost, np.minimum(x, distances.width_in_cones(x)), x)
    return Units(centre, objective, distances.fill_in(x))


def epigraph_price(norm: Norm, gradient: Array, curvature: Array) -> float:
    """Return what it costs to raise a norm's limit by a variable that does nothing else."""
    if norm.slope is None:
        return 0.0
    is_epigraph = (norm.slope * gradient > 0) & (curvature == 0) & (norm.sizes == 0)
    return min(gradient[is_epigraph] / norm.slope[is_epigraph], default=0.0)


def pull_on(norm: Norm, gradient: Array) -> float:
    """Return the multiple of a limit's slope that makes up most of a gradient, or else zero.

    That is the price of a norm whose epigraph variable is mixed with the others.
    """
    if norm.slope is None:
        return 0.0
    slope, pull = ratio(norm.slope, norm.reaches), ratio(gradient, norm.reaches)
    along = float(slope @ pull)
    return along / float(slope @ slope) if along > _ALIGNED * length(slope) * length(pull) else 0.0


def _gain(pull: Array, curvature: Array, room: Array) -> float:
    """Estimate the most that a pull gains on one variable, until Q or a constraint stops it."""
    travel = np.minimum(room, ratio(pull, 2 * curvature, np.inf))
    is_stopped = (pull > 0) & np.isfinite(travel)
    return float(np.max(pull[is_stopped] * travel[is_stopped], initial=0.0))
