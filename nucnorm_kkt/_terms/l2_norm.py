"""The Euclidean norm."""

import numpy as np

from .._validation import Array
from .base import ConeForm, VectorTerm
from .group_norm import cones_of_groups
from .norm import Norm


class L2Norm(Norm, VectorTerm):
    """The term ``weight * ‖F x - g‖``, which is not squared.

    ``L2Norm(F, g) <= bound`` makes a `NormConstraint`.

    Parameters
    ----------
    F, g, weight : optional
        As in `SumSquares`.

    Examples
    --------
    >>> from nucnorm_kkt import L2Norm, nucnorm_approx
    >>> print(nucnorm_approx(c=[3, 4], constraints=[L2Norm() <= 1]).x.round(2))
    [-0.6 -0.8]
    """

    def _magnitudes(self, v: Array) -> Array:
        return np.array([np.linalg.norm(v)])

    def _summands(self, shape: tuple[int, ...]) -> int:
        return 1

    def _cone_form(self, like: Array) -> ConeForm:
        return cones_of_groups(np.zeros(like.size, np.intp), like)
