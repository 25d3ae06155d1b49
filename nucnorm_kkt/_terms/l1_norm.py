"""The sum of the moduli."""

from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import diagonal_matrix, ratio
from .._validation import Array
from .base import ConeForm, VectorTerm
from .group_norm import cones_of_groups
from .norm import Norm


class L1Norm(Norm, VectorTerm):
    """The term ``weight * Σ |r[i]|`` with ``r = F x - g``, which makes many entries zero.

    ``L1Norm(F, g) <= bound`` makes a `NormConstraint`.

    Parameters
    ----------
    F, g, weight : optional
        As in `SumSquares`.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import L1Norm, nucnorm_approx
    >>> print(nucnorm_approx(terms=[L1Norm(np.ones((3, 1)), [1, 2, 9])]).x.round(3))  # the median
    [2.]
    """

    _is_entrywise = True

    def _magnitudes(self, v: Array) -> Array:
        return np.abs(v)

    def _prox(self, v: Array, step: Any) -> Array:
        return v - clip_moduli(v, step)

    def _project_dual(self, y: Array) -> Array:
        return clip_moduli(y, 1.0)

    def _cone_form(self, like: Array) -> ConeForm:
        return cones_of_moduli(like)


def clip_moduli(v: Array, level: Any) -> Array:
    if np.isrealobj(v):
        return np.clip(v, -level, level)
    moduli = np.abs(v)
    return v * ratio(np.minimum(moduli, level), moduli, 1.0)


def cones_of_moduli(like: Array) -> ConeForm:
    """Bound each modulus by a variable. A real one needs only two linear rows."""
    if np.iscomplexobj(like):
        return cones_of_groups(np.arange(like.size), like)
    unit = diagonal_matrix(ones := np.ones(like.size))
    of_v, of_t = (sparse.csr_array(sparse.vstack([sign * unit, unit])) for sign in (-1, 1))
    return ConeForm(of_v, of_t, (), ones, 0 * ones)
