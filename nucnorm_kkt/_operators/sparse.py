"""An operator with sparse coefficient matrices."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import adjoint, row_norms
from .._validation import Array, Indices, Matrix, Sparse, as_shape, as_sparse
from .base import Operator

_CHUNK = 2**20  # numbers in a temporary array
_GATHER_COST = 6  # of a product of two indexed entries, against an entry of a matrix product
_CROSSED_COST = 100  # of the same, in multiplications of a matrix product


class SparseOperator(Operator):
    """The map ``A(x) = Σ x[i] A_i`` with sparse ``A_i``.

    Parameters
    ----------
    columns : (p * q, n) sparse matrix or array_like
        Column i holds the entries of ``A_i`` in column-major order. It is copied.
    shape : (int, int)
        The shape ``(p, q)`` of the ``A_i``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import sparse
    >>> from nucnorm_kkt import SparseOperator
    >>> SparseOperator(sparse.eye(4, 2), (2, 2)).apply(np.array([1.0, 2.0]))
    array([[1., 0.],
           [2., 0.]])
    """

    def __init__(self, columns: Any, shape: tuple[int, int]) -> None:
        p, q = self.shape = as_shape("shape", shape)
        self._columns = as_sparse("columns", columns, complex=True).tocsc()
        if self._columns.shape[0] != p * q:
            raise ValueError(
                f"columns must have {p} * {q} = {p * q} rows, one for each entry of the matrix, "
                f"but has shape {self._columns.shape}"
            )
        self.n = self._columns.shape[1]
        self._rows = self._columns.T.conj(copy=False)
        self._column_of, self._row_of = np.divmod(self._columns.indices, p)

    def apply(self, x: Array) -> Array:
        return (self._columns @ x).reshape(self.shape, order="F")

    def adjoint(self, Z: Array) -> Array:
        return self._rows @ np.ravel(Z, order="F")

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        p, q = self.shape
        if F is None and K is None:
            return (self._rows @ self._columns).toarray()
        Q = np.eye(q) if K is None else K @ adjoint(K)
        if F is None and p > 4 * q:  # a dense p x p identity would dominate
            weights = sparse.kron(Q.T, sparse.identity(p), format="csc")
            return (self._rows @ (weights @ self._columns)).toarray()
        P = np.eye(p) if F is None else F @ adjoint(F)
        if _GATHER_COST * self._columns.nnz**2 < self.n * p * q:
            r, c = self._row_of, self._column_of
            return sum_over_entry_pairs(
                self._columns, lambda part: P[np.ix_(r, r[part])] * Q.T[np.ix_(c, c[part])]
            )
        H = np.zeros((self.n, self.n), np.result_type(P, Q, self._columns.dtype))
        for variables, products in self._products(P, Q):
            H[:, variables] = self._rows @ products.transpose(2, 1, 0).reshape(p * q, -1)
        return H

    def congruence(self, F: Array, K: Array) -> Array:
        dtype = np.result_type(F, K, self._columns.dtype)
        result = np.zeros((F.shape[1], K.shape[1], self.n), dtype)
        for variables, products in self._products(F, K):
            result[:, :, variables] = products.transpose(1, 2, 0)
        return result

    def _products(self, F: Array, K: Array) -> Iterator[tuple[Indices, Array]]:
        """Yield the ``F' A_i K``, in batches of variables with equally many nonzero entries."""
        a, b = F.shape[1], K.shape[1]
        counts = np.diff(self._columns.indptr)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            step = max(1, _CHUNK // (a * b + int(count) * (a + b) + 1))
            for start in range(0, alike.size, step):
                variables = alike[start : start + step]
                entries = self._columns.indptr[variables, None] + np.arange(count)
                left = F[self._row_of[entries]].conj() * self._columns.data[entries, None]
                yield variables, left.transpose(0, 2, 1) @ K[self._column_of[entries]]

    def _norms(self) -> Array:
        return row_norms(abs(self._rows))

    def _is_complex(self) -> bool:
        return bool(self._columns.dtype.kind == "c")

    def _gram_parts(self) -> tuple[Matrix, Array]:
        S = self._rows @ self._columns if self._gram_size()[0] else self._norms() ** 2
        return S, np.zeros((0, self.n))

    def _gram_size(self) -> tuple[float, int]:
        sharing = np.bincount(self._columns.indices).astype(float)
        return min(float(sharing @ (sharing - 1)), self.n**2), 0

    def _crossed_gram(self, T: Array) -> Array | None:
        if _CROSSED_COST * self._columns.nnz**2 > (self.n * min(self.shape)) ** 2:
            return None
        r, c = self._row_of, self._column_of
        return sum_over_entry_pairs(
            self._columns, lambda part: T[np.ix_(r, c[part])] * T.T[np.ix_(c, r[part])]
        )

    def _apply_cost(self) -> float:
        return 2.0 * math.prod(self.shape) + 4.0 * self._columns.nnz

    def _congruence_cost(self) -> float:
        return (2.0 * self._columns.nnz + 50.0 * self.n) * min(self.shape) ** 2

    def _transposed(self) -> Operator:
        p, q = self.shape
        parts = (self._columns.data, self._row_of * q + self._column_of, self._columns.indptr)
        return SparseOperator(sparse.csc_array(parts, shape=self._columns.shape), (q, p))

    def _stored_columns(self) -> Sparse:
        return self._columns

    def _tile(self) -> int:
        return 48


def sum_over_entry_pairs(columns: Sparse, weights: Callable[[slice], Array]) -> Array:
    """Return H[i, j], the sum of v w[k, l] v' over the entries v of column i and v' of column j.

    k and l number the entries of the CSC matrix, and v is conjugated. ``weights(part)`` gives
    those columns of the Hermitian w.
    """
    count, n = columns.nnz, columns.shape[1]
    owner = sparse.csr_array((columns.data, np.arange(count), columns.indptr), shape=(n, count))
    by_entry, step = owner.tocsc(), max(n, _CHUNK // max(count, 1), 1)
    parts = (slice(start, start + step) for start in range(0, count, step))
    terms = (by_entry[:, part] @ (owner.conj() @ weights(part)).T for part in parts)
    return sum(terms, np.zeros((n, n))).T
