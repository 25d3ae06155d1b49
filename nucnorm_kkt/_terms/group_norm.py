"""The sum of the lengths of groups of entries."""

from typing import Any

import numpy as np
from scipy import sparse

from .._validation import Array, Indices, as_vector
from .base import ConeForm, VectorTerm
from .norm import Norm


class GroupNorm(Norm, VectorTerm):
    """The term ``weight * Σ ‖r[groups == k]‖`` with ``r = F x - g``, which zeroes whole groups.

    ``GroupNorm(F, g, groups=groups) <= bound`` makes a `NormConstraint`.

    Parameters
    ----------
    F, g, weight : optional
        As in `SumSquares`.
    groups : (m,) array_like
        A label for each row of F: integers, or strings.

    Examples
    --------
    >>> from nucnorm_kkt import GroupNorm, SumSquares, nucnorm_approx
    >>> terms = [GroupNorm(groups=["a", "a", "b"], weight=5), SumSquares(g=[3, 4, 1])]
    >>> print(abs(nucnorm_approx(terms=terms).x).round(2))
    [1.5 2.  0. ]
    """

    def __init__(self, F: Any = None, g: Any = None, weight: float = 1.0, *, groups: Any) -> None:
        super().__init__(F, g, weight)
        self.groups = _as_labels(groups, self.g.size if self.g.ndim else None)
        self.g = as_vector("g", self.g, len(self.groups), complex=True)
        self._owners = np.unique(self.groups, return_inverse=True)[1]

    def _magnitudes(self, v: Array) -> Array:
        return np.sqrt(np.bincount(self._owners, np.abs(v.ravel("F")) ** 2))

    def _spread(self, factors: Array, like: Array) -> Array:
        return factors[self._owners].reshape(like.shape, order="F")

    def _summands(self, shape: tuple[int, ...]) -> int:
        return int(self._owners.max()) + 1

    def _cone_form(self, like: Array) -> ConeForm:
        return cones_of_groups(self._owners, like)


def cones_of_groups(owners: Indices, like: Array) -> ConeForm:
    """Bound the length of each group by a variable, in a second-order cone."""
    owners = np.tile(owners, 1 + np.iscomplexobj(like))
    sizes, order = np.bincount(owners) + 1, np.argsort(owners, kind="stable")
    count, rows = len(sizes), np.arange(len(owners)) + owners[order] + 1
    of_v = sparse.csr_array((np.ones(len(rows)), (rows, order)))
    heads = np.cumsum(sizes) - sizes, np.arange(count)
    of_t = sparse.csr_array((np.ones(count), heads), (of_v.shape[0], count))
    return ConeForm(of_v, of_t, tuple(sizes.tolist()), np.ones(count), np.zeros(count))


def _as_labels(groups: Any, rows: int | None) -> Array:
    try:
        labels = np.array(groups)
        labels = np.array(labels.tolist()) if labels.dtype == object else labels
    except ValueError as error:
        raise ValueError(
            f"groups must hold one label for each row, not lists of rows: {error}"
        ) from None
    if labels.ndim != 1 or not labels.size or rows not in (None, labels.size):
        count = "the rows" if rows is None else f"the {rows} rows"
        raise ValueError(
            f"groups must hold one label for each of {count}, but has shape {labels.shape}"
        )
    is_whole = labels.dtype.kind == "f" and np.all(
        np.isfinite(labels) & (labels == np.round(labels))
    )
    if np.ma.is_masked(groups) or not (labels.dtype.kind in "biuUS" or is_whole):
        raise ValueError("groups must hold integers or strings, and none may be missing")
    return labels
