"""An operator with dense coefficient matrices."""

import copy
from typing import Any

import numpy as np

from .._linalg import row_norms
from .._validation import Array, Indices, as_array
from .base import Operator
from .workspace import Workspace


class DenseOperator(Operator):
    """The map ``A(x) = Σ x[i] A_i`` with dense ``A_i``.

    Parameters
    ----------
    coefficients : (n, p, q) array_like
        The matrices ``A_i``, real or complex. They are copied.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import DenseOperator
    >>> DenseOperator([np.eye(2), np.ones((2, 2))]).apply(np.array([1.0, 2.0]))
    array([[3., 2.],
           [2., 3.]])
    """

    def __init__(self, coefficients: Any) -> None:
        self._store(as_array("coefficients", coefficients, ndim=3, complex=True))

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
        return (_flattened(self._stack) @ np.ravel(Z).conj()).conj()

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        columns = self._products(F, K)
        H = _real_inner_products(columns)
        if columns.dtype.kind != "c":
            return H
        mixed = np.ascontiguousarray(columns.real) @ np.ascontiguousarray(columns.imag).T
        return H + 1j * (mixed - mixed.T)

    def _real_gram(self, F: Array | None, K: Array | None) -> Array:
        return _real_inner_products(self._products(F, K))

    def _products(self, F: Array | None, K: Array | None) -> Array:
        """Return the entries of each F' A_i K as a row, in any one order."""
        if F is not None:
            products = self.congruence(F, np.eye(self.shape[1]) if K is None else K)
            return products.reshape(F.shape[1] * products.shape[1], self.n).T
        if K is None:
            return _flattened(self._stack)
        products = self._times_right(K).transpose(1, 0, 2)
        stack = self._array("left", products.shape, products.dtype)
        stack[:] = products
        return _flattened(stack)

    def congruence(self, F: Array, K: Array) -> Array:
        return self._contract(F.conj(), self._times_right(K), "left")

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
        out = self._array(buffer, (M.shape[1], first * second), np.result_type(M, stack))
        np.matmul(M.T, stack.reshape(first * second, last).T, out=out)
        return out.reshape(M.shape[1], first, second)

    def _array(self, name: str, shape: tuple[int, ...], dtype: Any) -> Array:
        if self._work is None:
            return np.empty(shape, dtype)
        return self._work.array(name, *shape, dtype=dtype)

    def _is_complex(self) -> bool:
        return self._stack.dtype.kind == "c"

    def _apply_cost(self) -> float:
        return self._stack.nbytes / 8

    def _norms(self) -> Array:
        return row_norms(_flattened(self._stack).view(float))

    def _transposed(self) -> Operator:
        return self._from_checked(self._stack.transpose(0, 2, 1))

    def _stored_columns(self) -> Array:
        return _flattened(self._stack.transpose(0, 2, 1)).T

    def _mixed(self, variables: Indices, mix: Array) -> Operator:
        return self._from_checked(np.tensordot(mix.T, self._stack[variables], 1))

    def _with_buffers(self) -> Operator:
        private = copy.copy(self)
        private._work, private._last_product = Workspace(), None
        return private

    def _schur_floats(self) -> int:
        return self._stack.nbytes // 2


def _flattened(stack: Array) -> Array:
    n, a, b = stack.shape
    return stack.reshape(n, a * b)


def _real_inner_products(vectors: Array) -> Array:
    if vectors.dtype.kind == "c":
        vectors = np.ascontiguousarray(vectors).view(vectors.real.dtype)
    return vectors @ vectors.T
