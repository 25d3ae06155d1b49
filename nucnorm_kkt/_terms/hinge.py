"""The sum of the positive parts."""

from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import diagonal_matrix
from .._operators import Operator
from .._validation import Array
from .base import ConeForm, Function, VectorTerm
from .norm import level


class Hinge(Function, VectorTerm):
    """The term ``weight * Σ max(r[i], 0)`` with a real ``r = F x - g``.

    Parameters
    ----------
    F, g, weight : optional
        As in `SumSquares`.

    Examples
    --------
    >>> from nucnorm_kkt import Hinge, SumSquares, nucnorm_approx
    >>> print(nucnorm_approx(terms=[Hinge(), SumSquares(g=[-1, 3])]).x.round(2))
    [-1.   2.5]
    """

    _is_entrywise = True

    def _value(self, v: Array) -> float:
        return float(np.maximum(v, 0).sum())

    def _prox(self, v: Array, step: Any) -> Array:
        return v - np.clip(v, 0, step)

    def _project(self, v: Array, limit: float, rate: float) -> tuple[Array, float]:
        multiplier = level(np.maximum(v, 0), limit, rate)
        return self._prox(v, multiplier), multiplier

    def _conjugate(self, y: Array) -> float:
        return 0.0

    def _project_dual(self, y: Array) -> Array:
        return np.clip(y, 0, 1)

    def _recession(self, d: Array) -> float:
        return self._value(d)

    def _cone_form(self, like: Array) -> ConeForm:
        unit = diagonal_matrix(ones := np.ones(like.size))
        of_v, of_t = (sparse.csr_array(sparse.vstack(M)) for M in ([-unit, 0 * unit], [unit, unit]))
        return ConeForm(of_v, of_t, (), ones, 0 * ones)

    def _check(self, name: str, A: Operator, B: Array) -> None:
        require_real(name, self, B)


def require_real(name: str, term: Function, B: Array) -> None:
    if np.iscomplexobj(B):
        raise ValueError(
            f"{name} is a {type(term).__name__}, which has no meaning for complex F, g or x"
        )
