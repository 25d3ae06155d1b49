"""The natural sizes of a problem's quantities, read from its data around a centre."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._linalg import column_squares, rough_spectral_norm, row_norms, scaled, stack_rows
from .._validation import Array, Matrix
from .model import Norm, Problem

# Where a quantity at the centre is a small difference of large terms, they set its size too.
_CANCELLATION = 1e-8
_OUTGROWN = 1e3
_LONGEST_SUMMED = 200  # the order beyond which a nuclear norm is only estimated, from below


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
        sizes = norm.sizes if norm.slope is None else np.hypot(norm.sizes, norm.slope)
        return float(np.max(sizes * self.x, initial=0.0))


def first_centre(problem: Problem) -> Array:
    x0 = problem.smooth.x0 if problem.penalty is None else problem.penalty.centre
    has_pull = (problem.smooth.diagonal > 0) | (problem.penalty is not None)
    return np.clip(np.where(has_pull, x0, 0), problem.lower, problem.upper)


def natural_units(problem: Problem, centre: Array, least: float = 0.0) -> Units:
    """``least`` is a floor on the unit of the objective."""
    smooth, is_free = problem.smooth, ~problem.is_fixed
    gradient, curvature = smooth.gradient(centre), smooth.diagonal
    priced = [(norm, _price(problem, norm, gradient)) for norm in problem.norms]
    sizes = np.sqrt(sum(((price * norm.sizes) ** 2 for norm, price in priced), np.zeros(problem.n)))
    steepest = sum(
        (price * norm.terms**0.5 * norm.sizes for norm, price in priced), np.zeros(problem.n)
    )
    # Curvature soon turns the gradient of a variable, so then that is no measure of its slope.
    slope = np.hypot(sizes, np.where(curvature > 0, 0, gradient))
    rows, slack, violation = _constraint_rows(problem, centre)

    distance = _cost_of_moves(
        rows, np.array([np.abs(slack), violation]), slope * is_free, curvature * is_free
    )
    # A variable with a slope and nothing else runs at least to the nearest of its constraints.
    is_running, run = (sizes == 0) & (curvature == 0) & (gradient != 0), 0.0
    if is_running.any():
        nearness = np.sqrt(column_squares(scaled(rows, _ratio(1.0, np.abs(slack), 0.0))))
        run = float(_ratio(np.abs(gradient), nearness, 0.0)[is_running & is_free].max(initial=0.0))
        gradient = np.where(is_running, 0, gradient)
    objective = max(
        least,
        run,
        *(norm.weight * rough_spectral_norm(norm.matrix(centre)) for norm in problem.terms),
        distance[1].max(initial=0.0),
        _gain(problem, centre, gradient, steepest),
        _CANCELLATION * _gain(problem, centre, gradient, 0.0),
        _CANCELLATION * float(np.linalg.norm(sizes * centre)),
        _CANCELLATION**1.5 * float(curvature @ centre**2),
    )
    if objective == 0:
        objective = float(np.median(distance[0, distance[0] > 0])) if distance.any() else 1.0

    x = _ratio(objective, np.hypot(slope, np.sqrt(objective) * np.sqrt(curvature)), np.inf)
    width = np.where(is_free, problem.upper - problem.lower, 0)
    x = np.where(width > 0, np.minimum(x, width), x)
    for norm, size in zip(
        problem.norms[len(problem.terms) :], slack[len(problem.sides) :], strict=True
    ):
        if (
            norm.slope is None and size and len(norm.A._used()) <= norm.B.size
        ):  # a ball is like a box
            x = np.where(is_running, np.minimum(x, _ratio(size, norm.sizes, np.inf)), x)
    return Units(centre, objective, _infer_from_rows(x, rows, slack))


def _price(problem: Problem, norm: Norm, gradient: Array) -> float:
    """Return what the objective pays for a norm: one, or what it costs to raise its limit."""
    if norm.slope is None:
        return float(not norm.is_constraint)
    is_epigraph = (norm.slope * gradient > 0) & (problem.smooth.diagonal == 0) & (norm.sizes == 0)
    return (
        float(np.min(gradient[is_epigraph] / norm.slope[is_epigraph])) if is_epigraph.any() else 0.0
    )


def _ratio(numerator: Array | float, denominator: Array, default: float) -> Array:
    result = np.full(np.broadcast(numerator, denominator).shape, default)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)


def _constraint_rows(problem: Problem, centre: Array) -> tuple[Matrix, Array, Array]:
    """Return the rows, their slacks and their violations. A norm counts as one row of its sizes."""
    slack, m = problem.sides - problem.rows @ centre, len(problem.h)
    violation = np.abs(slack)
    violation[:m] = problem.cones.per_row(np.maximum(-problem.cones.depths(slack[:m]), 0))
    # Only the longest row of a cone need go the whole way.
    if not problem.cones.is_orthant:
        violation[:m] = np.minimum(violation[:m], problem.cones.largest_in_cone(np.abs(slack[:m])))
    rows, slacks, violations = [problem.rows], [slack], [violation]
    for norm in (norm for norm in problem.norms if norm.is_constraint):
        X, limit = norm.weight * norm.matrix(centre), norm.limit(centre)
        size = rough_spectral_norm(X)
        value = (
            norm.of(X)
            if min(X.shape) <= _LONGEST_SUMMED
            else size
            if norm.is_spectral
            else np.linalg.norm(X)
        )
        excess = max(-limit, 0) + size * max(1 - max(limit, 0) / (value or 1), 0)
        rows.append(np.hypot(norm.sizes, 0 if norm.slope is None else norm.slope)[None])
        slacks.append(np.array([max(size, abs(limit) / norm.terms**0.5)]))
        # Unlike the entries of a row, the A_i do not all pull one way.
        violations.append(np.array([excess * np.count_nonzero(norm.sizes) ** 0.5 or excess]))
    return stack_rows(rows), np.concatenate(slacks), np.concatenate(violations)


def _cost_of_moves(rows: Matrix, moves: Array, slope: Array, curvature: Array) -> Array:
    """Estimate how much the objective changes when each row is moved by so much."""
    if not moves.any():
        return moves
    by_slope = row_norms(scaled(rows, None, _ratio(1.0, slope, 0.0)))
    cost = _ratio(moves, by_slope, 0.0)
    if curvature.any():
        by_curvature = row_norms(scaled(rows, None, _ratio(1.0, np.sqrt(curvature), 0.0)))
        squared = _ratio(moves, by_curvature, 0.0) ** 2
        # A variable with only one of the two offers a way at that one's cost alone.
        has_flat = row_norms(scaled(rows, None, 1.0 * ((slope > 0) & (curvature == 0)))) > 0
        cost = np.where(has_flat, cost, np.maximum(cost, squared))
    return cost


def _gain(problem: Problem, centre: Array, gradient: Array, resistance: Array | float) -> float:
    """Estimate the most that the gradient gains on one variable, until Q or a bound stops it."""
    excess = np.abs(gradient) - resistance
    if not (excess > 0).any():
        return 0.0
    room = np.where(gradient > 0, centre - problem.lower, problem.upper - centre)
    travel = np.minimum(room, _ratio(excess, 2 * problem.smooth.diagonal, np.inf))
    is_stopped = (excess > 0) & np.isfinite(travel)
    return float(np.max(excess[is_stopped] * travel[is_stopped], initial=0.0))


def _infer_from_rows(x: Array, rows: Matrix, slack: Array) -> Array:
    """Size the variables that the objective ignores like the other terms of their constraints."""
    if np.isfinite(x).all():
        return x
    x, entries = x.copy(), sparse.coo_array(rows)
    for use_slack in (False, False, True, False):
        is_known = np.isfinite(x)
        size = row_norms(scaled(rows, None, np.where(is_known, x, 0)))
        size = np.where(size > 0, size, use_slack * np.abs(slack))
        is_used = ~is_known[entries.col] & (size[entries.row] > 0) & (entries.data != 0)
        columns = entries.col[is_used]
        logs = np.log(size[entries.row[is_used]] / np.abs(entries.data[is_used]))
        counts = np.bincount(columns, minlength=len(x))
        x[counts > 0] = np.exp(np.bincount(columns, logs, len(x))[counts > 0] / counts[counts > 0])
    return np.where(np.isfinite(x), x, 1.0)
