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
        self._store(as_array("coefficients", coefficients, ndim=3))

    @classmethod
    def _from_checked(cls, stack: Array) -> "DenseOperator":
        """Take over an array that is already checked, without a further copy."""
        operator = cls.__new__(cls)
        operator._store(stack)
        return operator

    def _store(self, stack: Array) -> None:
        self._stack = np.ascontiguousarray(stack)
        self.n, p, q = stack.shape
        self.shape = (p, q)
        self._work: Workspace | None = None
        self._last_product: tuple[Array, Array] | None = None

    def apply(self, x: Array) -> Array:
        return (x @ _flattened(self._stack)).reshape(self.shape)

    def adjoint(self, Z: Array) -> Array:
        return _flattened(self._stack) @ np.ravel(Z)

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        if F is not None:
            products = self.congruence(F, np.eye(self.shape[1]) if K is None else K)
            rows = products.reshape(F.shape[1] * products.shape[1], self.n)
            return rows.T @ rows
        stack = self._stack
        if K is not None:
            stack = self._array("left", self.n, K.shape[1], self.shape[0])
            stack[:] = self._times_right(K).transpose(1, 0, 2)
        columns = _flattened(stack)
        return columns @ columns.T

    def congruence(self, F: Array, K: Array) -> Array:
        return self._contract(F, self._times_right(K), "left")

    def _times_right(self, K: Array) -> Array:
        """Return the A_i K as a (b, n, p) array. The two terms of a Schur matrix share it."""
        if self._last_product is not None and np.array_equal(self._last_product[0], K):
            return self._last_product[1]
        product = self._contract(K, self._stack, "right")
        if self._work is not None:
            self._last_product = (K.copy(), product)
        return product

    def _contract(self, M: Array, stack: Array, buffer: str) -> Array:
        """Multiply along the last axis and put the new axis first, in one matrix product."""
        first, second, last = stack.shape
        out = self._array(buffer, M.shape[1], first * second)
        np.matmul(M.T, stack.reshape(first * second, last).T, out=out)
        return out.reshape(M.shape[1], first, second)

    def _array(self, name: str, *shape: int) -> Array:
        return (self._work or Workspace()).array(name, *shape)

    def _norms(self) -> Array:
        return np.sqrt(np.einsum("iab,iab->i", self._stack, self._stack))

    def _transposed(self) -> Operator:
        return self._from_checked(self._stack.transpose(0, 2, 1))

    def _mixed(self, variables: Indices, mix: Array) -> Operator:
        return self._from_checked(np.tensordot(mix.T, self._stack[variables], 1))

    def _with_buffers(self) -> Operator:
        private = copy.copy(self)
        private._work, private._last_product = Workspace(), None
        return private

    def _schur_floats(self) -> int:
        return 4 * self._stack.size


def _flattened(stack: Array) -> Array:
    n, a, b = stack.shape
    return stack.reshape(n, a * b)
