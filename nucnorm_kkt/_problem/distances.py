"""How far the constraints are from a centre, and what the way there costs."""

import numpy as np
from scipy import sparse

from .._linalg import column_squares, ratio, rough_spectral_norm, row_norms, scaled, stack_rows
from .._validation import Array
from .model import Norm, Problem


class Distances:
    """The rows of G and A_eq, and after them a row of sizes for each norm constraint."""

    def __init__(self, problem: Problem, centre: Array) -> None:
        self._problem, cones, m = problem, problem.cones, len(problem.h)
        slack = problem.sides - problem.rows @ centre
        violation = np.abs(slack)
        outside = cones.per_row(np.maximum(-cones.depths(slack[:m]), 0))
        violation[:m] = np.minimum(outside, violation[:m])
        self._outside = outside
        slack[:m] = cones.largest_in_cone(np.abs(slack[:m]))
        self._balls = [norm for norm in problem.norms if norm.is_constraint]
        measures = np.array([_measure(norm, centre) for norm in self._balls]).reshape(-1, 2)
        self._rows = stack_rows([problem.rows, *(norm.reaches[None] for norm in self._balls)])
        self._slack = np.append(np.abs(slack), measures[:, 0])
        self._violation = np.append(violation, measures[:, 1])

    def costs(self, slope: Array, curvature: Array) -> Array:
        """Estimate what it costs to go to each boundary, and to mend each violation."""
        if not (self._slack.any() or self._violation.any()):
            return np.zeros((2, len(self._slack)))
        is_free = ~self._problem.is_fixed
        slope, curvature = self._tied(slope, curvature) * is_free, curvature * is_free
        cost = self._over_reach(ratio(1.0, slope))
        if not curvature.any():
            return cost
        squared = self._over_reach(ratio(1.0, np.sqrt(curvature))) ** 2
        # A variable without curvature offers a way at the cost of its slope alone.
        has_flat = abs(self._rows) @ ((slope > 0) & (curvature == 0)) > 0
        return np.where(has_flat, cost, np.maximum(cost, squared))

    def _over_reach(self, units: Array) -> Array:
        """Return the slacks and the violations, in what a unit of the variables does to them."""
        reach, m = row_norms(scaled(self._rows, None, units)), len(self._outside)
        moves = ratio(np.array([self._slack, self._violation]), reach)
        # A cone's violation may lie in constant entries, which any of the others must make up for.
        in_cone = ratio(self._outside, self._problem.cones.largest_in_cone(reach[:m]))
        moves[1, :m] = np.maximum(moves[1, :m], in_cone)
        return moves

    def _tied(self, slope: Array, curvature: Array) -> Array:
        """Give a variable that costs nothing itself the price of those that its rows drag along.

        In |x| <= t with a slope on t, moving x costs what moving t does. Many rows share one t.
        """
        is_costless = (slope == 0) & (curvature == 0)
        if not (self._balls and is_costless.any() and slope.any()):
            return slope
        rows = abs(self._problem.rows[self._problem.bound_rows :])
        uses = np.ones(rows.shape[0]) @ rows
        prices = ratio(rows @ (slope > 0), rows @ ratio(uses, slope))
        return np.where(is_costless, prices @ rows, slope)

    def room(self, direction: Array) -> Array:
        """Return about how far each variable can go alone, with the sign of the direction."""
        linear, slack = self._problem.cones.linear, self._slack
        ahead = scaled(self._rows[:linear], None, np.sign(direction))
        ahead = (ahead + abs(ahead)) / 2
        nearness = column_squares(scaled(ahead, ratio(1.0, slack[:linear])))
        nearness += column_squares(scaled(self._rows[linear:], ratio(1.0, slack[linear:])))
        is_blocked = (slack[:linear] == 0) @ ahead > 0
        return np.where(is_blocked, 0, ratio(1.0, np.sqrt(nearness), np.inf))

    def width_of_balls(self) -> Array:
        """A ball that has fewer variables than entries holds each of them, as a box does."""
        width = np.full(self._problem.n, np.inf)
        for norm, size in zip(self._balls, self._slack[len(self._problem.sides) :], strict=True):
            if norm.slope is None and size and len(norm.A._used()) <= norm.B.size:
                width = np.minimum(width, ratio(size, norm.sizes, np.inf))
        return width

    def width_in_cones(self, units: Array) -> Array:
        """A cone is scaled as a whole, so no variable should dwarf the others in it."""
        cones, G = self._problem.cones, self._problem.G
        sizes = row_norms(scaled(G, None, np.where(np.isfinite(units), units, 0)))
        sizes[: cones.linear] = 0
        counts = cones.per_cone(1.0 * (sizes > 0), np.add)
        logs = cones.per_cone(np.log(np.where(sizes > 0, sizes, 1)), np.add)
        inverse_means = cones.per_row(np.exp(-ratio(logs, counts)) * (counts > 0))
        return ratio(1.0, np.sqrt(column_squares(scaled(G, inverse_means))), np.inf)

    def fill_in(self, units: Array) -> Array:
        """Size the variables that have no unit yet like the other terms of their constraints."""
        if np.isfinite(units).all():
            return units
        units, entries, n = units.copy(), sparse.coo_array(self._rows), len(units)
        for use_slack in (False, False, True, False):
            is_known = np.isfinite(units)
            size = row_norms(scaled(self._rows, None, np.where(is_known, units, 0)))
            size = np.where(size > 0, size, use_slack * self._slack)
            is_used = ~is_known[entries.col] & (size[entries.row] > 0) & (entries.data != 0)
            logs = np.log(size[entries.row[is_used]] / np.abs(entries.data[is_used]))
            counts = np.bincount(entries.col[is_used], minlength=n)
            means = ratio(np.bincount(entries.col[is_used], logs, n), counts)
            units[counts > 0] = np.exp(means[counts > 0])
        return np.where(np.isfinite(units), units, 1.0)


def _measure(norm: Norm, centre: Array) -> tuple[float, float]:
    """Return the size of a norm constraint and its violation, both per singular value."""
    X, limit = norm.weight * norm.matrix(centre), norm.limit(centre)
    size, length = rough_spectral_norm(X), float(np.linalg.norm(X))
    value = size if norm.is_spectral else length  # from below, and cheap
    if value <= limit < length * norm.terms**0.5:
        value = norm.of(X)
    excess = max(-limit, 0) + size * max(1 - max(limit, 0) / (value or 1), 0)
    # Unlike the entries of a row, the A_i do not all pull one way.
    spread = np.sqrt(np.count_nonzero(norm.sizes) or 1)
    return max(size, abs(limit) / norm.terms**0.5), excess * spread
