"""The negative logarithm of the determinant."""

from typing import Any

import numpy as np

from .._linalg import symmetric_part
from .._operators import Operator
from .._validation import Array
from .base import Function, MatrixTerm

_SKEW = 1e-6  # of a matrix's norm; single precision leaves less


class NegativeLogDet(Function, MatrixTerm):
    """The term ``-weight * log det(A(x) - B)``, which keeps that matrix positive definite.

    Only the first-order methods take it.

    Parameters
    ----------
    A, B, weight
        As in `NuclearNorm`. The matrix must be symmetric, or Hermitian, for every x.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import NegativeLogDet, nucnorm_approx
    >>> print(nucnorm_approx(terms=[NegativeLogDet([np.eye(2)])], c=[4]).x.round(2))
    [0.5]
    """

    def _value(self, v: Array) -> float:
        values = np.linalg.eigvalsh(symmetric_part(v))
        return -float(np.log(values).sum()) if values[0] > 0 else np.inf

    def _prox(self, v: Array, step: Any) -> Array:
        values, V = np.linalg.eigh(symmetric_part(v))
        larger = (np.abs(values) + np.sqrt(values**2 + 4 * step)) / 2  # the roots' product is −step
        return (V * np.where(values > 0, larger, step / larger)) @ V.conj().T

    def _conjugate(self, y: Array) -> float:
        return self._value(-y) - len(y)

    def _project_dual(self, y: Array) -> Array:
        values, V = np.linalg.eigh(y := symmetric_part(y))
        return y if values[-1] <= 0 else (V * np.minimum(values, 0)) @ V.conj().T

    def _recession(self, d: Array) -> float:
        return 0.0 if np.linalg.eigvalsh(symmetric_part(d))[0] >= 0 else np.inf

    def _summands(self, shape: tuple[int, ...]) -> int:
        return shape[0]

    def _slope(self, size: float) -> float:
        return 1 / (size * len(self.B) ** 0.5 or 1.0)

    def _size(self, v: Array, value: float) -> float:
        return len(v)  # a change of units adds a constant to the value

    def _check(self, name: str, A: Operator, B: Array) -> None:
        norms = A._norms()
        x = np.random.default_rng(0).standard_normal(A.n) / np.where(norms > 0, norms, 1)
        for part, M in (("B", B), ("A", A.apply(x))):
            if len(M) != len(M.T) or np.linalg.norm(M - M.conj().T) > _SKEW * np.linalg.norm(M):
                raise ValueError(
                    f"{name}.{part} must be symmetric, or Hermitian, in a NegativeLogDet"
                )
