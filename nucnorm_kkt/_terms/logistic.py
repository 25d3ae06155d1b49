"""The logistic loss, a smooth hinge."""

from typing import Any

import numpy as np
from scipy.special import expit, xlogy

from .._operators import Operator
from .._validation import Array
from .base import Function, VectorTerm
from .hinge import require_real


class Logistic(Function, VectorTerm):
    """The term ``weight * Σ log(1 + exp(r[i]))`` with a real ``r = F x - g``.

    For labels y of ±1 and scores s, it is the logistic likelihood's negative logarithm if
    ``r = -y * s``. Only the first-order methods take it.

    Parameters
    ----------
    F, g, weight : optional
        As in `SumSquares`.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import Logistic, nucnorm_approx
    >>> y = np.array([[1], [1], [1], [-1]])  # the odds are 3 to 1
    >>> print(np.exp(nucnorm_approx(terms=[Logistic(-y)]).x).round(1))
    [3.]
    """

    _is_entrywise, _per_entry = True, ("_shares",)
    _shares: Any = 1.0  # the CVXPY interface weighs each entry

    def _value(self, v: Array) -> float:
        return float(np.sum(self._shares * np.logaddexp(0, v)))

    def _prox(self, v: Array, step: Any) -> Array:
        """Solve w + step expit(w) = v, which is mirrored to w <= 0.

        There the left side is convex, so Newton's method falls to the root without overshooting.
        """
        step = step * self._shares
        is_mirrored = v > step / 2
        v = np.where(is_mirrored, step - v, v)
        w, change = np.minimum(v, 0), np.inf
        while np.any(change > 1e-8 * (1 - w)):  # the error is about the square of this
            slope = expit(w)
            change = (w + step * slope - v) / (1 + step * slope * (1 - slope))
            w = w - change
        return np.where(is_mirrored, -w, w)

    def _conjugate(self, y: Array) -> float:
        p = y / self._shares
        return float(np.sum(self._shares * (xlogy(p, p) + xlogy(1 - p, 1 - p))))

    def _project_dual(self, y: Array) -> Array:
        return np.clip(y, 0, self._shares)

    def _recession(self, d: Array) -> float:
        return float(np.sum(self._shares * np.maximum(d, 0)))

    def _slope(self, size: float) -> float:
        return float(np.mean(self._shares))

    def _check(self, name: str, A: Operator, B: Array) -> None:
        require_real(name, self, B)
