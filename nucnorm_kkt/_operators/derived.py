"""Operators made from others by dropping, scaling and appending variables."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._validation import Array, Indices, Sparse
from .base import Operator
from .workspace import Workspace


def append_variables(A: Operator, count: int) -> Operator:
    """Return A with this many more variables at the end, on which the matrix does not depend."""
    return _Padded(A._leading(), A.n + count) if count else A


def select_variables(A: Operator, variables: Indices, scale: Array) -> Operator:
    """Return the operator whose coefficients are ``scale[k] * A[variables[k]]``, in order."""
    leading = A._leading()
    count = int(np.searchsorted(variables, leading.n))
    selected = _Selected(leading, variables[:count], scale[:count])
    return append_variables(selected, len(variables) - count)


class _Padded(Operator):
    def __init__(self, inner: Operator, n: int) -> None:
        self._inner, self.n, self.shape = inner, n, inner.shape

    def _pad(self, array: Array, axes: int = 1) -> Array:
        widths = [(0, 0)] * (array.ndim - axes) + [(0, self.n - self._inner.n)] * axes
        return np.pad(array, widths)

    def apply(self, x: Array) -> Array:
        return self._inner.apply(x[: self._inner.n])

    def adjoint(self, Z: Array) -> Array:
        return self._pad(self._inner.adjoint(Z))

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        return self._pad(self._inner.gram(F, K), axes=2)

    def congruence(self, F: Array, K: Array) -> Array:
        return self._pad(self._inner.congruence(F, K))

    def _norms(self) -> Array:
        return self._pad(self._inner._norms())

    def _transposed(self) -> Operator:
        return _Padded(self._inner._transposed(), self.n)

    def _leading(self) -> Operator:
        return self._inner


class _Selected(Operator):
    def __init__(self, inner: Operator, variables: Indices, scale: Array) -> None:
        self._inner, self._variables, self._scale = inner, variables, scale
        self.n, self.shape = len(variables), inner.shape
        self._keeps_all = self.n == inner.n

    def _select(self, array: Array) -> Array:
        """Select and scale along the last axis, in place if possible."""
        array = array if self._keeps_all else array[..., self._variables]
        array *= self._scale
        return array

    def _select_both(self, H: Array) -> Array:
        return self._select(self._select(H).T).T

    def apply(self, x: Array) -> Array:
        full = np.zeros(self._inner.n)
        full[self._variables] = self._scale * x
        return self._inner.apply(full)

    def adjoint(self, Z: Array) -> Array:
        return self._inner.adjoint(Z)[self._variables] * self._scale

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        return self._select_both(self._inner.gram(F, K))

    def _paired_gram(self, F: Array, K: Array, weights: Sequence[Array], work: Workspace) -> Array:
        return self._select_both(self._inner._paired_gram(F, K, weights, work))

    def congruence(self, F: Array, K: Array) -> Array:
        return self._select(self._inner.congruence(F, K))

    def _norms(self) -> Array:
        return self._select(self._inner._norms())

    def _with_buffers(self) -> Operator:
        return _Selected(self._inner._with_buffers(), self._variables, self._scale)

    def _tile(self) -> int:
        return self._inner._tile()

    def _schur_floats(self) -> int:
        return self._inner._schur_floats() + self._inner.n**2

    def _is_split(self, axis: int) -> bool:
        return self._inner._is_split(axis)

    def _split_rank(self) -> int:
        return self._inner._split_rank()

    def _split_gram(self, F: Array | None, K: Array | None) -> tuple[Sparse, Array]:
        band, C = self._inner._split_gram(F, K)
        parts = (self._scale, (self._variables, np.arange(self.n)))
        selection = sparse.csr_array(parts, shape=(self._inner.n, self.n))
        return selection.T.tocsr() @ band @ selection, self._select(C)
