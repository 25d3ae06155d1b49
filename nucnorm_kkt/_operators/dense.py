"""An operator with dense coefficient matrices."""

import copy
from typing import Any

import numpy as np

from .._validation import Array, Indices, as_array
from .base import Operator
from .workspace import Workspace


class DenseOperator(Operator):
    """The map ``A(x) = x[0] A_0 + ... + x[n-1] A_{n-1}`` with dense ``A_i``.

    Parameters
    ----------
    coefficients : (n, p, q) array_like
        The matrices ``A_i``. They are copied.
    """

    def __init__(self, coefficients: Any) -> None:
        self._store(as_array("coefficients", coefficients, ndim=3).transpose(1, 2, 0))

    @classmethod
    def _from_entries(cls, entries: Array) -> "DenseOperator":
        """Take over a (p, q, n) array that is already checked, without a further copy."""
        operator = cls.__new__(cls)
        operator._store(entries)
        return operator

    def _store(self, entries: Array) -> None:
        # With the variable's index last, a product with all the A_i is one matrix product.
        self._entries = np.ascontiguousarray(entries)
        p, q, self.n = entries.shape
        self.shape = (p, q)
        self._work: Workspace | None = None
        self._last_product: tuple[Array, Array] | None = None

    def apply(self, x: Array) -> Array:
        return (_as_rows(self._entries) @ x).reshape(self.shape)

    def adjoint(self, Z: Array) -> Array:
        return np.ravel(Z) @ _as_rows(self._entries)

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        rows = _as_rows(self._times_left(F, self._times_right(K)))
        return rows.T @ rows

    def congruence(self, F: Array, K: Array) -> Array:
        return self._times_left(F, self._times_right(K))

    def _times_right(self, K: Array | None) -> Array:
        if K is None:
            return self._entries
        if self._work is None:
            return K.T @ self._entries
        # The two terms of a Schur matrix have the same right factor.
        if self._last_product is None or not np.array_equal(self._last_product[0], K):
            out = self._work.array("right", self.shape[0], K.shape[1], self.n)
            transposed = np.ascontiguousarray(K.T)
            self._last_product = (K.copy(), np.matmul(transposed, self._entries, out=out))
        return self._last_product[1]

    def _times_left(self, F: Array | None, entries: Array) -> Array:
        if F is None:
            return entries
        p, b, n = entries.shape
        out = (self._work or Workspace()).array("left", F.shape[1], b * n)
        return np.matmul(F.T, entries.reshape(p, b * n), out=out).reshape(F.shape[1], b, n)

    def _norms(self) -> Array:
        return np.sqrt(np.einsum("abi,abi->i", self._entries, self._entries))

    def _transposed(self) -> Operator:
        return self._from_entries(self._entries.transpose(1, 0, 2))

    def _mixed(self, variables: Indices, mix: Array) -> Operator:
        return self._from_entries(self._entries[:, :, variables] @ mix)

    def _with_buffers(self) -> Operator:
        private = copy.copy(self)
        private._work, private._last_product = Workspace(), None
        return private

    def _schur_floats(self) -> int:
        return 4 * self._entries.size


def _as_rows(entries: Array) -> Array:
    a, b, n = entries.shape
    return entries.reshape(a * b, n)
