"""Normal equations in which one product, left @ X @ right, is all that is not diagonal."""

import numpy as np

from .._linalg import adjoint
from .._operators import Kronecker
from .._validation import Array

_UNIFORM = 1e-9


def commutes(product: Kronecker, diagonal: Array) -> bool:
    """Say whether a diagonal is the same in all the columns, or rows, that one factor serves."""
    values = diagonal[product.variables] / product.scale**2
    return bool(np.all(np.abs(values - _mean(product, values)) <= _UNIFORM * values))


def _mean(product: Kronecker, values: Array) -> Array:
    has_left, has_right = (M is not None for M in (product.operator._F, product.operator._K))
    return values.mean((0, *[1] * has_right, *[2] * has_left), keepdims=True)[0]


class KroneckerFactor:
    """H = diag(d) + weight A'A, where A'A maps X to P X R and d `commutes` with that.

    The work is on matrices of the orders of X, however many entries it has.
    """

    def __init__(self, product: Kronecker, weight: float, d: Array, ridge: float) -> None:
        self._product, self._d = product, d
        P, R = (M if M is None or product.is_complex else M.real for M in product.operator._grams)
        shift = _mean(product, d[product.variables] / product.scale**2)
        self._bases: tuple[Array, Array] | None = None
        if P is not None and R is not None:
            (of_P, U), (of_R, V) = np.linalg.eigh(P), np.linalg.eigh(R)
            values = weight * np.outer(np.maximum(of_P, 0), np.maximum(of_R, 0))
            self._bases, self._inverse = (U, V), 1 / (values + shift + ridge * values.max())
        else:
            self._is_left, gram = R is None, weight * np.asarray(P if R is None else R)
            self._inverse = np.linalg.inv(gram + np.diag(shift.ravel() + ridge * gram.diagonal()))

    def solve(self, r: Array) -> Array:
        variables, scale = self._product.variables, self._product.scale
        parts = r[variables] / scale
        X = parts[0] + 1j * parts[1] if self._product.is_complex else parts[0]
        if self._bases is None:
            X = self._inverse @ X if self._is_left else X @ self._inverse
        else:
            U, V = self._bases
            X = U @ (adjoint(U) @ X @ V * self._inverse) @ adjoint(V)
        x = r / self._d
        x[variables] = (np.array([X.real, X.imag]) if self._product.is_complex else X) / scale
        return x
