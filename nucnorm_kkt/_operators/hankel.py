"""The operator that multiplies a block Hankel matrix on both sides."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import adjoint, any_complex
from .._validation import Array, Matrix, Sparse, as_count, as_shape
from .base import Operator
from .block_hankel import block_hankel, sum_antidiagonals
from .convolution import (
    LONGEST_DIRECT,
    convolve_blocks,
    convolve_columns,
    convolve_with_diagonal,
    paired_convolution_gram,
)
from .product import as_factor
from .projector import ShiftedBasis, expected_span, row_space
from .workspace import Workspace

_CACHED = 300_000  # numbers


class HankelOperator(Operator):
    """The map ``A(x) = left @ H(x) @ right``, where ``H(x)`` is a block Hankel matrix.

    Block (i, j) of ``H(x)`` is ``x.reshape(-1, *block_shape)[i + j]``. For a signal ``y`` of
    shape (samples, channels), take ``x = y.ravel()`` and ``block_shape=(channels, 1)``.
    No coefficient matrix is ever formed. The factors, and x, may be complex.

    Parameters
    ----------
    rows : int
        The number of block rows.
    columns : int or sequence of int
        The number of block columns. A sequence sets several Hankel matrices side by side, one
        for each experiment; ``x`` then holds their sequences one after another.
    block_shape : (int, int), default (1, 1)
        The shape (m, l) of a block.
    left : (p, rows * m) array_like, optional
    right : (columns * l, q) array_like, optional
        Each is the identity by default.
    annihilate : (k, columns * l) array_like, optional
        A matrix U. ``H(x)`` is multiplied on the right, before ``right``, by the orthogonal
        projector on the null space of U. The projector is never formed.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import HankelOperator
    >>> HankelOperator(2, 3).apply(np.arange(4.0))
    array([[0., 1., 2.],
           [1., 2., 3.]])
    """

    def __init__(
        self,
        rows: int,
        columns: int | Sequence[int],
        *,
        block_shape: tuple[int, int] = (1, 1),
        left: Any = None,
        right: Any = None,
        annihilate: Any = None,
    ) -> None:
        self._rows = as_count("rows", rows, 1)
        height, width = self._block_shape = as_shape("block_shape", block_shape)
        counts = [as_count("columns", count, 1) for count in np.atleast_1d(columns).tolist()]
        if not counts:
            raise ValueError("columns must not be empty")
        # Several experiments are one long Hankel matrix less the columns that straddle two.
        runs = [run for count in counts for run in (count, self._rows - 1)][:-1]
        self._kept = np.repeat(np.arange(len(runs)) % 2 == 0, np.array(runs) * width)
        self._has_gaps, self._experiments = not self._kept.all(), len(counts)
        self.n = (sum(runs) + self._rows - 1) * height * width

        p, q = self._rows * height, sum(counts) * width
        self._left = as_factor("left", left, axis=1, size=p)
        self._right = as_factor("right", right, axis=0, size=q)
        U = as_factor("annihilate", annihilate, axis=1, size=q)
        self._basis = np.zeros((0, q)) if U is None else row_space(U)
        if self._right is not None:
            self._right = adjoint(self._project(adjoint(self._right).copy()))
            self._basis = self._basis[:0]
        self.shape = (
            p if self._left is None else len(self._left),
            q if self._right is None else self._right.shape[1],
        )

    def apply(self, x: Array) -> Array:
        blocks = np.reshape(x, (-1, *self._block_shape))
        X = block_hankel(blocks.astype(np.result_type(blocks, float), copy=False), self._rows)
        X = X[:, self._kept] if self._has_gaps else X
        X = self._project(X) if self._right is None else X @ self._right
        return X if self._left is None else self._left @ X

    def adjoint(self, Z: Array) -> Array:
        Z = Z if self._left is None else adjoint(self._left) @ Z
        return sum_antidiagonals(self._undo_right(Z), self._block_shape).ravel()

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        height, width = self._block_shape
        L = self._left_factor(F)
        if K is None and self._right is None:
            basis = self._spread(self._basis)
            Q = basis.T @ -basis.conj()
            Q[np.diag_indices_from(Q)] += self._kept
        else:
            R = self._undo_right(np.eye(self.shape[1]) if K is None else adjoint(K))
            Q = R.T @ R.conj()
        columns = len(Q) // width
        P = (L @ adjoint(L)).reshape(self._rows, height, self._rows, height)
        return convolve_blocks(P, Q.reshape(columns, width, columns, width))

    def congruence(self, F: Array, K: Array) -> Array:
        L, R = self._left_factor(F).conj(), adjoint(self._undo_right(adjoint(K)))
        height, width = self._block_shape
        a, b = L.shape[1], R.shape[1]
        sums = convolve_columns(L.reshape(self._rows, -1), R.reshape(len(R) // width, width * b))
        by_channel = sums.reshape(height, a, width, b, sums.shape[2])
        return by_channel.transpose(1, 3, 4, 0, 2).reshape(a, b, self.n)

    def _left_factor(self, F: Array | None) -> Array:
        if F is None:
            return np.eye(self.shape[0]) if self._left is None else adjoint(self._left)
        return F if self._left is None else adjoint(self._left) @ F

    def _project(self, X: Array) -> Array:
        if not len(self._basis):
            return X
        correction = (X @ adjoint(self._basis)) @ self._basis
        return np.subtract(X, correction, out=correction)

    def _undo_right(self, Z: Array) -> Array:
        """Multiply by the adjoints of all that stands to the right of the Hankel matrix."""
        return self._spread(self._project(Z) if self._right is None else Z @ adjoint(self._right))

    def _spread(self, Z: Array) -> Array:
        if not self._has_gaps:
            return Z
        spread = np.zeros((len(Z), self._kept.size), Z.dtype)
        spread[:, self._kept] = Z
        return spread

    def _norms(self) -> Array:
        # Exact if either factor is the identity. The projector is left out: it only shrinks.
        L: Array = np.ones(self._rows * self._block_shape[0])
        R: Array = np.ones(self._basis.shape[1])
        L = L if self._left is None else (abs(self._left) ** 2).sum(axis=0)
        R = R if self._right is None else (abs(self._right) ** 2).sum(axis=1)
        L, R = L.reshape(self._rows, -1), self._spread(R[None]).reshape(-1, self._block_shape[1])
        # Direct sums keep a zero exactly zero, which FFTs would not.
        squares = [[np.convolve(first, second) for second in R.T] for first in L.T]
        return np.sqrt(squares).transpose(2, 0, 1).ravel()

    def _is_complex(self) -> bool:
        return any_complex(self._left, self._right, self._basis)

    def _shorter_side(self) -> int:
        return min(self._rows, self._kept.size // self._block_shape[1])

    def _apply_cost(self) -> float:
        factors = [M for M in (self._left, self._right) if M is not None and M.size]
        products = sum(min(M.shape) for M in factors) + 2 * len(self._basis)
        return self._rows * self._block_shape[0] * self._kept.size * (3 + products / 8)

    def _congruence_cost(self) -> float:
        each = 50.0 + 2 * min(self._shorter_side(), LONGEST_DIRECT)
        return each * self.n * min(self.shape) ** 2

    def _has_orthogonal_factors(self) -> bool:
        """Say whether the A_i are orthogonal, but for the projector."""
        factors = [M for M in (self._left, self._right) if M is not None]
        return all(
            np.count_nonzero(M, axis=axis).max(initial=0) <= 1 for M in factors for axis in (0, 1)
        )

    def _gram_times(self, x: Array) -> Array:
        """On a long record, work through pieces of the matrix that stay in the cache."""
        if self._left is not None or not self._is_split(1):
            return super()._gram_times(x)
        rows = self._rows
        basis = self._spread(self._basis)
        signal = x.reshape(-1, self._block_shape[0])
        step = max(_CACHED // self.shape[0], rows)
        pieces = [
            (slice(start, start + step), slice(start, start + step + rows - 1))
            for start in range(0, self._kept.size, step)
        ]
        overlaps = sum(
            block_hankel(signal[times], rows) @ basis[:, columns].T for columns, times in pieces
        )
        product = signal * self._counts[:, None]
        for columns, times in pieces:
            sums = sum_antidiagonals(overlaps @ basis[:, columns], self._block_shape)
            product[times] -= sums[:, :, 0]
        return product.ravel()

    @cached_property
    def _counts(self) -> Array:
        """How many columns hold each sample."""
        return np.convolve(np.ones(self._rows), self._kept)

    def _gram_parts(self) -> tuple[Matrix, Array] | None:
        if (size := self._gram_size()) is None:
            return None
        if size[0]:
            upper, C = self._split_gram(None, None)
            return upper + sparse.triu(upper, 1).T, C
        if not len(self._basis):
            return self._norms() ** 2, np.zeros((0, self.n))
        L = self._left_factor(None).reshape(self._rows, self._block_shape[0], -1)
        return self._norms() ** 2, self._shifts.factor(L)

    def _gram_size(self) -> tuple[float, int] | None:
        is_diagonal = self._has_orthogonal_factors()
        if is_diagonal and not len(self._basis):
            return 0.0, 0
        if not self._is_split(1):
            return None
        band = 0 if is_diagonal else 2 * self.n * self._rows * self._block_shape[0]
        return band, self._split_rank()

    def _tile(self) -> int:
        return 32

    def _schur_floats(self) -> int:
        return super()._schur_floats() + 6 * max(self._kept.size, self.shape[0]) ** 2

    def _paired_gram(self, F: Array, K: Array, weights: Sequence[Array], work: Workspace) -> Array:
        if self._shorter_side() <= LONGEST_DIRECT or self._is_complex() or np.iscomplexobj(K):
            return super()._paired_gram(F, K, weights, work)
        L, R, order = self._left_factor(F), self._undo_right(K.T).T, K.shape[1]
        L, R = L.reshape(self._rows, -1, order), R.reshape(-1, self._block_shape[1], order)
        return paired_convolution_gram(L, R, weights, work)

    def _is_split(self, axis: int) -> bool:
        is_plain = self._right is None and self._block_shape[1] == 1
        return axis == 1 and is_plain and not self._is_complex()

    @cached_property
    def _shifts(self) -> ShiftedBasis:
        return ShiftedBasis(self._spread(self._basis), self._rows, self._experiments)

    def _split_rank(self) -> int:
        if "_shifts" in vars(self):
            return self._shifts.rank(self._block_shape[0], self.shape[0])
        span = expected_span(len(self._basis), self._rows, self._experiments)
        return min(self.shape[0] * len(self._basis), self._block_shape[0] * span)

    def _split_gram(self, F: Array | None, K: Array | None) -> tuple[Sparse, Array]:
        L, (rows, channels) = self._left_factor(F), (self._rows, self._block_shape[0])
        band = convolve_with_diagonal((L @ L.T).reshape(rows, -1, rows, channels), 1.0 * self._kept)
        lower = sparse.dia_array((band, -np.arange(len(band))), shape=(self.n, self.n))
        return lower.T.tocsr(), self._shifts.factor(L.reshape(rows, channels, -1))
