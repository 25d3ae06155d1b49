"""Huber's loss: the least ‖u‖² + 2t ‖v − u‖₁ over all u, for a threshold t."""

from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import inner
from .._validation import Array, as_positive
from .base import ConeForm, Function, VectorTerm
from .l1_norm import clip_moduli, cones_of_moduli


class Huber(Function, VectorTerm):
    """The term ``weight * Σ huber(r[i])`` with ``r = F x - g``: a square that forgives outliers.

    Up to the threshold t, ``huber(r)`` is ``|r|²``. Beyond, it is ``2 t |r| - t²``.

    Parameters
    ----------
    F, g, weight : optional
        As in `SumSquares`.
    threshold : float, default 1

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import Huber, nucnorm_approx
    >>> print(nucnorm_approx(terms=[Huber(np.ones((3, 1)), [2, 2, 90])]).x.round(2))
    [2.5]
    """

    _is_entrywise, _per_entry = True, ("threshold",)
    threshold: Any  # the CVXPY interface sets one for each entry

    def __init__(
        self, F: Any = None, g: Any = None, weight: float = 1.0, *, threshold: float = 1.0
    ) -> None:
        super().__init__(F, g, weight)
        self.threshold = as_positive("threshold", threshold)

    def _value(self, v: Array) -> float:
        u = clip_moduli(v, self.threshold)
        return inner(u, 2 * v - u)

    def _prox(self, v: Array, step: Any) -> Array:
        return v - 2 * step * clip_moduli(v / (1 + 2 * step), self.threshold)

    def _conjugate(self, y: Array) -> float:
        return inner(y, y) / 4

    def _project_dual(self, y: Array) -> Array:
        return clip_moduli(y, 2 * self.threshold)

    def _recession(self, d: Array) -> float:
        return float(np.sum(2 * self.threshold * np.abs(d)))

    def _slope(self, size: float) -> float:
        return 2 * min(size or np.inf, float(np.mean(self.threshold)))

    def _cone_form(self, like: Array) -> ConeForm:
        moduli, count = cones_of_moduli(like), like.size * (1 + np.iscomplexobj(like))
        of_t = sparse.csr_array(sparse.hstack([moduli.of_t, -moduli.of_v]))
        cost = np.append(2 * np.ravel(self.threshold, "F") * moduli.cost, np.zeros(count))
        curvature = np.append(moduli.curvature, np.ones(count))
        return ConeForm(moduli.of_v, of_t, moduli.sizes, cost, curvature)
