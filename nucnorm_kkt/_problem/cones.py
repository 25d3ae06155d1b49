"""The cone K of the inequality constraints, laid out as in CVXOPT."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._operators import real_form
from .._validation import Array, Indices

_LEAST_COMPLEX = 12  # the order from which that repays the test


@dataclass(frozen=True)
class Cones:
    """A nonnegative orthant, then second-order cones, then semidefinite cones.

    A semidefinite block of order k has k * k rows. Outside the plugin both triangles are valid.
    """

    linear: int = 0
    second_order: tuple[int, ...] = ()
    semidefinite: tuple[int, ...] = ()

    @cached_property
    def block_sizes(self) -> Indices:
        """The numbers of rows in the cones after the orthant."""
        return np.array([*self.second_order, *(k * k for k in self.semidefinite)], dtype=np.intp)

    @cached_property
    def block_starts(self) -> Indices:
        return self.linear + np.cumsum(self.block_sizes) - self.block_sizes

    @property
    def size(self) -> int:
        return self.linear + int(self.block_sizes.sum())

    @property
    def is_orthant(self) -> bool:
        return not self.block_sizes.size

    @property
    def second_order_rows(self) -> slice:
        return slice(self.linear, self.linear + sum(self.second_order))

    def semidefinite_blocks(self) -> Iterator[tuple[slice, int]]:
        """Yield the rows and the order of each semidefinite block."""
        starts = self.block_starts[len(self.second_order) :]
        for start, k in zip(starts, self.semidefinite, strict=True):
            yield slice(start, start + k * k), k

    @cached_property
    def lower_rows(self) -> Indices:
        """For each row, the one that CVXOPT reads for it: its mirror, if above a diagonal."""
        rows = np.arange(self.size)
        for block, k in self.semidefinite_blocks():
            square = rows[block].reshape(k, k)
            rows[block] = np.minimum(square, square.T).ravel()
        return rows

    def per_cone(self, values: Array, reduce: np.ufunc) -> Array:
        """Reduce the rows of each cone to one number. Each row of the orthant is a cone."""
        if self.is_orthant:
            return values
        return np.concatenate([values[: self.linear], reduce.reduceat(values, self.block_starts)])

    def per_row(self, values: Array) -> Array:
        """Give each row the value of its cone."""
        if self.is_orthant:
            return values
        blocks = np.repeat(values[self.linear :], self.block_sizes)
        return np.concatenate([values[: self.linear], blocks])

    def largest_in_cone(self, values: Array) -> Array:
        """Give each row the largest value in its cone. Scaling by the result preserves K."""
        return self.per_row(self.per_cone(values, np.maximum))

    def depths(self, s: Array) -> Array:
        """Return for each cone the largest multiple of its identity that s can lose within it."""
        if self.is_orthant:
            return s
        heads, radii = self._second_order_parts(s)
        least = [
            np.linalg.eigvalsh(s[rows].reshape(k, k))[0] for rows, k in self.semidefinite_blocks()
        ]
        return np.concatenate([s[: self.linear], heads - radii, least])

    def violation(self, s: Array) -> float:
        """Return the least t >= 0 for which adding t times each cone's identity puts s in K."""
        return abs(float(self.depths(s).min(initial=0.0)))

    def project(self, v: Array) -> Array:
        """Return the nearest point of K."""
        s = np.maximum(v, 0)
        if self.second_order:
            heads, radii = self._second_order_parts(v)
            middles, rows = np.maximum(heads + radii, 0) / 2, self.second_order_rows
            shrink = np.divide(middles, radii, out=np.ones(len(radii)), where=radii > middles)
            s[rows] = v[rows] * np.repeat(shrink, self.second_order)
            s[self.block_starts[: len(heads)]] = np.maximum(middles, heads)
        for batch in self._semidefinite_batches:
            s[batch] = _positive_parts(v[batch])
        return s

    @cached_property
    def _semidefinite_batches(self) -> list[Indices]:
        """For each order, the rows of its blocks as a stack of matrices."""
        starts, orders = self.block_starts[len(self.second_order) :], np.array(self.semidefinite)
        return [
            np.add.outer(starts[orders == k], np.arange(k * k).reshape(k, k))
            for k in set(self.semidefinite)
        ]

    def _second_order_parts(self, s: Array) -> tuple[Array, Array]:
        """Return the first entry of each second-order cone, and the length of the others."""
        starts = self.block_starts[: len(self.second_order)]
        if not len(starts):
            return s[:0], s[:0]
        squares = s[: self.second_order_rows.stop] ** 2
        squares[starts] = 0
        return s[starts], np.sqrt(np.add.reduceat(squares, starts))


def _positive_parts(M: Array) -> Array:
    """The real form of a Hermitian matrix is projected as that matrix, in half the time."""
    k, is_odd = divmod(M.shape[-1], 2)
    is_complex = not is_odd and k >= _LEAST_COMPLEX and _is_real_form(M, k)
    values, vectors = np.linalg.eigh(M[:, :k, :k] + 1j * M[:, k:, :k] if is_complex else M)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    parts = root @ root.conj().swapaxes(1, 2)
    return real_form(parts) if is_complex else parts


def _is_real_form(M: Array, k: int) -> bool:
    errors = (M[:, :k, :k] - M[:, k:, k:], M[:, :k, k:] + M[:, k:, :k])
    return all(abs(error).max() <= 1e-10 * abs(M[:, 0]).max() for error in errors)
