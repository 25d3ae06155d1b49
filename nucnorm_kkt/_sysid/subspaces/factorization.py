"""The matrix G = W1 Y Pi Phi' W2 of the 2013 paper, whose range is the observability matrix's."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._operators import block_hankel
from ..._validation import Array
from ..fitting.estimate import Experiment

WEIGHTINGS = ("ivm", "cva", "po-moesp", "n4sid", "none")
RANK_TOL = 1e-10  # singular values of the data below this, relative to the largest, are rounding
_COLUMNS_AT_ONCE = 4000


def triangular_factor(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


@dataclass(frozen=True)
class Layout:
    """The shape of the Hankel matrices: r future block rows, and s past ones for Phi."""

    r: int
    s: int
    constants: int  # the last inputs, which carry the operating point and the levels
    past_outputs: bool = True  # False leaves the outputs out of Phi

    def columns(self, experiment: Experiment) -> int:
        return max(len(experiment.y) - self.r - self.s + 1, 0)

    def blocks(self, experiment: Experiment) -> Iterator[tuple[Array, Array, Array]]:
        """Yield U', Phi' and Y', a few thousand times at once."""
        r, s, count = self.r, self.s, self.columns(experiment)
        m, p = experiment.u.shape[1] - self.constants, experiment.y.shape[1]
        for first in range(0, count, _COLUMNS_AT_ONCE):
            times = slice(first, first + _COLUMNS_AT_ONCE + r + s - 1)
            U = block_hankel(experiment.u[times, :m], r + s).T
            Y = block_hankel(experiment.y[times], r + s).T
            yield (
                np.hstack([U[:, s * m :], experiment.u[: len(U), m:]]),
                np.hstack([U[:, : s * m], Y[:, : s * p * self.past_outputs]]),
                Y[:, s * p :],
            )


@dataclass(frozen=True)
class Weights:
    """W1, its pseudo-inverse and W2. W2 is None in the 2009 form, which has no Phi."""

    W1: Array
    W1_inverse: Array
    W2: Array | None


@dataclass(frozen=True)
class Subspace:
    """The left singular vectors of G with W1 undone, as in (11), and its singular values."""

    basis: Array
    singular_values: Array

    @classmethod
    def of(cls, G: Array, weights: Weights) -> "Subspace":
        P, values, _ = np.linalg.svd(G, full_matrices=False)
        return cls(weights.W1_inverse @ P, values)

    def rank(self, tol: float = RANK_TOL) -> int:
        return int(np.sum(self.singular_values > tol * self.singular_values.max(initial=0)))

    def shift(self, order: int, outputs: int) -> tuple[Array, Array]:
        """Return A and C by shift invariance, (12)."""
        # Past the basis's width, which exact data limit, any further columns will do.
        V = np.linalg.qr(self.basis[:, :order], mode="complete")[0][:, :order]
        return np.linalg.lstsq(V[:-outputs], V[outputs:], rcond=None)[0], V[:outputs]


class Factorization:
    """The LQ factorization (8) of a record, whose size does not depend on the record's length.

    U, Phi and Y here are the transposed block rows of L: they have the inner products of the
    Hankel matrices' rows.
    """

    def __init__(self, record: list[Experiment], layout: Layout) -> None:
        self.record, self.layout = record, layout
        triangle: list[Array] = []
        for experiment in record:
            for U, Phi, Y in layout.blocks(experiment):
                triangle = [triangular_factor(np.vstack([*triangle, np.hstack([U, Phi, Y])]))]
        U, self.Phi, Y = np.split(triangle[0], np.cumsum([U.shape[1], Phi.shape[1]]), axis=1)
        self.size = float(np.linalg.norm(triangle[0], axis=0).max())
        basis, values, directions = self._svd(U)
        self.Phi_on_U = (directions.T / values) @ (basis.T @ self.Phi)
        self.Pi_Phi = self.Phi - basis @ (basis.T @ self.Phi)
        self.Pi_Y = Y - basis @ (basis.T @ Y)

    def weights(self, weighting: str) -> Weights:
        W1 = W1_inverse = np.eye(self.Pi_Y.shape[1])
        if not self.layout.s:
            return Weights(W1, W1_inverse, None)
        if weighting in ("ivm", "cva"):
            _, values, directions = self._svd(self.Pi_Y)
            W1, W1_inverse = directions / values[:, None], directions.T * values
        if weighting == "none":
            return Weights(W1, W1_inverse, np.eye(self.Phi.shape[1]))
        W2 = self._inverse_root(self.Phi) if weighting == "ivm" else self._whitener
        if weighting == "n4sid":
            W2 = W2 @ triangular_factor(self.Phi @ W2).T
        return Weights(W1, W1_inverse, W2)

    def subspace(self, weighting: str) -> Subspace:
        weights = self.weights(weighting)
        return Subspace.of(self.G(weights), weights)

    def G(self, weights: Weights) -> Array:
        left = weights.W1 @ self.Pi_Y.T
        return left if weights.W2 is None else left @ (self.Pi_Phi @ weights.W2)

    def right_factor(self, W2: Array) -> Array:
        """Return Pi Phi' W2, with a row for each column of the Hankel matrices."""
        parts = (block for experiment in self.record for block in self.layout.blocks(experiment))
        return np.vstack([(Phi - U @ self.Phi_on_U) @ W2 for U, Phi, _ in parts])

    @cached_property
    def future_on_past(self) -> Array:
        """The regression of Y on Phi, given U. Times Phi it estimates O_r X."""
        return self.Pi_Y.T @ (self.Pi_Phi @ self._whitener) @ self._whitener.T

    @cached_property
    def _whitener(self) -> Array:
        return self._inverse_root(self.Pi_Phi)

    def _inverse_root(self, matrix: Array) -> Array:
        _, values, directions = self._svd(matrix)
        return directions.T / values

    def _svd(self, matrix: Array) -> tuple[Array, Array, Array]:
        """Return the SVD less its rounding: exact data and step inputs give singular blocks."""
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        kept = values > RANK_TOL * self.size
        return left[:, kept], values[kept], right[kept]
