"""Operators made from others by changing the matrix."""

import numpy as np

from .._linalg import adjoint, any_complex
from .._validation import Array
from .base import Operator, Wrapper


class Multiplied(Wrapper):
    """The map from x to ``left @ A(x) @ right``. None is the identity."""

    def __init__(self, inner: Operator, left: Array | None, right: Array | None) -> None:
        self._inner, self.n = inner, inner.n
        self._F, self._K = None if left is None else adjoint(left), right
        sides = zip((self._F, self._K), inner.shape, strict=True)
        p, q = (size if M is None else M.shape[1] for M, size in sides)
        self.shape = (p, q)

    def apply(self, x: Array) -> Array:
        X = self._inner.apply(x)
        X = X if self._F is None else adjoint(self._F) @ X
        return X if self._K is None else X @ self._K

    def adjoint(self, Z: Array) -> Array:
        Z = Z if self._F is None else self._F @ Z
        return self._inner.adjoint(Z if self._K is None else Z @ adjoint(self._K))

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        if F is not None and self._F is not None:
            F = self._F @ F
        if K is not None and self._K is not None:
            K = self._K @ K
        return self._inner.gram(self._F if F is None else F, self._K if K is None else K)

    def congruence(self, F: Array, K: Array) -> Array:
        F = F if self._F is None else self._F @ F
        return self._inner.congruence(F, K if self._K is None else self._K @ K)

    def _is_complex(self) -> bool:
        return self._inner._is_complex() or any_complex(self._F, self._K)

    def _apply_cost(self) -> float:
        return self._inner._apply_cost() + np.prod(self._inner.shape) * sum(self.shape) / 8


def real_form(X: Array) -> Array:
    """Return the real matrix that has the singular values of X, each twice."""
    return np.block([[X.real, -X.imag], [X.imag, X.real]])


def from_real_form(Z: Array) -> Array:
    """Apply the adjoint of `real_form`."""
    p, q = len(Z) // 2, Z.shape[1] // 2
    return Z[:p, :q] + Z[p:, q:] + 1j * (Z[p:, :q] - Z[:p, q:])


class RealForm(Wrapper):
    """The `real_form` of an operator with real variables."""

    def __init__(self, inner: Operator) -> None:
        self._inner, self.n = inner, inner.n
        self.shape = (2 * inner.shape[0], 2 * inner.shape[1])

    def apply(self, x: Array) -> Array:
        return real_form(self._inner.apply(x))

    def adjoint(self, Z: Array) -> Array:
        return self._inner.adjoint(from_real_form(Z))

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        F = np.eye(self.shape[0]) if F is None else F
        K = np.eye(self.shape[1]) if K is None else K
        H, tile = np.zeros((self.n, self.n)), self._tile()
        for start in range(0, F.shape[1], tile):
            products = self.congruence(F[:, start : start + tile], K)
            rows = products.reshape(len(products) * K.shape[1], self.n)
            H += rows.T @ rows
        return H

    def congruence(self, F: Array, K: Array) -> Array:
        F, K = (M[: len(M) // 2] + 1j * M[len(M) // 2 :] for M in (F, K))
        return self._inner.congruence(F, K).real.copy()

    def _is_complex(self) -> bool:
        return False

    def _with_buffers(self) -> Operator:
        return RealForm(self._inner._with_buffers())
