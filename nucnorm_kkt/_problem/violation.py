"""How far a point is from meeting the rows of G and A_eq, on their own scale.

A violation is never measured against |G||x|, beside which any point far enough out would pass. Its
scale is the smaller of two: how far the row moves over one natural unit, which no shift of x
changes, and the size of the right-hand sides of the rows that are active with it, which no
objective changes.
"""

import numpy as np

from .._linalg import ratio, row_norms, scaled
from .._validation import Array
from .model import Problem
from .units import Units

ROUNDING = 2e-15  # of a sum, relative to its terms
_NEGLIGIBLE = 1e-13  # a right-hand side this small may be a rounding error itself
_ACTIVE = 1e-3


class RowViolation:
    def __init__(self, problem: Problem, units: Units) -> None:
        self._problem, self._unit = problem, units.x
        self._magnitudes, self._constants = abs(problem.rows), np.abs(problem.sides)
        self.reach = self._by_cone(row_norms(scaled(problem.rows, None, units.x)))
        slack = self._by_cone(np.abs(problem.sides - problem.rows @ units.centre))
        self._scale = np.maximum(self.reach, slack)
        self._scale[self._scale == 0] = 1
        self._level = self._by_cone(self._constants) / self._scale

    def _by_cone(self, values: Array) -> Array:
        m = len(self._problem.h)
        return np.concatenate([self._problem.cones.largest_in_cone(values[:m]), values[m:]])

    def measure(self, x: Array, slack: Array) -> tuple[float, float, float]:
        """Return the worst violation on its own scale, and over one natural unit.

        Both excuse rounding errors. The third number counts them against the point instead.
        """
        problem, cones, m = self._problem, self._problem.cones, len(self._problem.h)
        if np.any(x < problem.lower) or np.any(x > problem.upper):  # x is clipped, so they cross
            return 1.0, 1.0, 1.0
        depth = np.concatenate([cones.per_row(cones.depths(slack[:m])), -np.abs(slack[m:])])
        rounding = ROUNDING * self._by_cone(self._magnitudes @ np.abs(x) + self._constants)
        rounding[: problem.bound_rows] = 0
        if np.all(depth >= rounding):
            return 0.0, 0.0, 0.0
        is_active = depth < _ACTIVE * self._scale + rounding
        own = self._scale * self._shared_level(is_active & (self._level > _NEGLIGIBLE))
        excess = np.maximum(-depth - rounding, 0)
        is_hidden = (depth < rounding) & (self._level > 0) & (self._level <= _NEGLIGIBLE)
        doubt = 1.0 if is_hidden.any() else np.max((rounding - depth) / own)
        return float(np.max(excess / own)), float(np.max(excess / self._scale)), float(doubt)

    def _shared_level(self, counts: Array) -> Array:
        """Average the levels of the counted rows over those that share variables with each."""
        weights = np.column_stack([counts * self._level, counts]) / self._scale[:, None]
        by_variable = (self._magnitudes.T @ weights) * self._unit[:, None] ** 2
        total, count = (self._by_cone(column) for column in (self._magnitudes @ by_variable).T)
        mean = ratio(total, count, 1.0)
        return np.minimum(np.maximum(mean, counts * self._level), 1)
