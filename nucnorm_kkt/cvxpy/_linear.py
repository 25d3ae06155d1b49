"""Sorting linear constraints into bounds, rows that say nothing, and the rest."""

from collections.abc import Sequence

import numpy as np

from .._problem.result import Result
from .._validation import Array, Indices, Mask
from ._affine import ROUNDING, stack
from ._constraints import RowBlock


class LinearRows:
    """The rows ``matrix @ x + offset``: first those that are zero, then those at most zero.

    ``is_open`` marks the rows that have not yet been dropped or taken as something simpler.
    """

    def __init__(self, zero: Sequence[RowBlock], nonpositive: Sequence[RowBlock], n: int) -> None:
        self.blocks = [*zero, *nonpositive]
        rows = stack([block.rows for block in self.blocks]).check(may_be_infinite=True)
        sizes = [block.rows.size for block in self.blocks]
        self.is_equality = np.arange(rows.size) < sum(sizes[: len(zero)])
        noise = ROUNDING * np.repeat([block.magnitude for block in self.blocks], sizes)
        self.matrix, self.offset = rows.matrix(n), rows.offset.copy()

        is_void = np.diff(self.matrix.indptr) == 0
        is_infinite = np.isinf(self.offset)
        self.matrix.data[np.repeat(is_infinite, np.diff(self.matrix.indptr))] = 0
        self.matrix.eliminate_zeros()
        excess = np.where(self.is_equality, abs(self.offset), self.offset)
        self.is_open = ~((is_void | is_infinite) & (excess <= noise))
        self.offset[is_infinite] = 1  # those that stay open can never hold

    def share(self, rows: Indices, y: Array) -> Array:
        """Spread the multipliers of these equalities evenly over rows that repeat, up to sign.

        An equation of symmetric matrices has each row twice, and its dual value is symmetric.
        """
        probes = np.random.default_rng(0).standard_normal((self.matrix.shape[1], 2))
        prints = self.matrix[rows] @ probes
        signs = np.where(prints[:, 0] < 0, -1, 1)
        order = np.argsort(abs(prints[:, 0]))
        prints = (prints * signs[:, None])[order]
        differs = abs(np.diff(prints, axis=0, prepend=np.inf)) >= ROUNDING * abs(prints)
        groups = np.empty_like(order)
        groups[order] = differs.any(axis=1).cumsum() - 1
        return signs * (np.bincount(groups, signs * y) / np.bincount(groups))[groups]


class Bounds:
    """The rows with one variable each, as bounds. Known entries are then fixed at no cost."""

    def __init__(self, rows: LinearRows) -> None:
        matrix, n = rows.matrix, rows.matrix.shape[1]
        single = np.flatnonzero(rows.is_open & (np.diff(matrix.indptr) == 1))
        first = matrix.indptr[single]
        variables, slopes = matrix.indices[first], matrix.data[first]
        limits = -rows.offset[single] / slopes
        is_lower, is_upper = (rows.is_equality[single] | side for side in (slopes < 0, slopes > 0))

        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        np.maximum.at(self.lower, variables[is_lower], limits[is_lower])
        np.minimum.at(self.upper, variables[is_upper], limits[is_upper])
        # Bounds that contradict each other stay rows, for the solver to prove it.
        noise = ROUNDING * abs(limits)
        is_crossed = np.zeros(n, bool)
        is_crossed[variables[(self.lower - self.upper)[variables] > noise]] = True
        is_taken = ~is_crossed[variables]
        is_lower &= is_taken & (limits >= self.lower[variables] - noise)
        is_upper &= is_taken & (limits <= self.upper[variables] + noise)
        self.lower[is_crossed], self.upper[is_crossed] = -np.inf, np.inf
        self.lower = np.minimum(self.lower, self.upper)

        rows.is_open[single[is_taken]] = False
        self.rows, self._variables, self._slopes = single, variables, slopes
        self._is_lower, self._is_upper = is_lower, is_upper

    def multipliers(self, result: Result, numbers: Indices) -> Array:
        """Return those of `rows`, given each variable's number in the result."""
        variables = numbers[self._variables]

        def shares(z: Array, is_tight: Mask) -> Array:
            ties = np.bincount(variables, is_tight)[variables]
            return is_tight * z[variables] / np.maximum(ties, 1)

        net = shares(result.z_upper, self._is_upper) - shares(result.z_lower, self._is_lower)
        return net / self._slopes
