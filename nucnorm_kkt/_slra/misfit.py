"""The data and their weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from .._cvxopt import from_cvxopt
from .._linalg import median
from .._validation import Array, Sparse, as_array, as_vector

#: The square root of a missing value's weight in the local method, beside a typical one of 1.
#: It settles those that nothing else determines.
FAINT = 1e-7


@dataclass(frozen=True)
class Misfit:
    """A weighted distance from the parameters p. Missing parameters are stored as zero.

    ``weights`` is zero where a parameter is missing or fixed. With a full weight matrix it is
    the diagonal, and the matrix is ``factor.T @ factor``.
    """

    p: Array
    weights: Array
    fixed: NDArray[np.bool_]
    norm: float = 2
    factor: Array | None = None

    @property
    def n(self) -> int:
        return len(self.p)

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.p))

    @property
    def missing(self) -> NDArray[np.bool_]:
        return (self.weights == 0) & ~self.fixed

    def root(self) -> Sparse:
        """Return the matrix L, with no zero row, for which the misfit is ‖L (p̂ - p)‖."""
        if self.factor is not None:
            return sparse.csr_array(self.factor)
        known = np.flatnonzero(self.weights)
        entries = np.sqrt(self.weights[known]) if self.norm == 2 else self.weights[known]
        return sparse.csr_array((entries, (np.arange(len(known)), known)), (len(known), self.n))

    def scaled_root(self) -> Sparse:
        """Return `root` with a typical entry of 1, and a faint row for each missing parameter."""
        root, faint = self.root(), FAINT * sparse.identity(self.n, format="csr")[self.missing]
        return sparse.csr_array(sparse.vstack([root / (median(abs(root.data)) or 1.0), faint]))

    def __call__(self, parameters: Array) -> float:
        errors = self.root() @ (parameters - self.p)
        return float(linalg.norm(errors, self.norm)) if errors.size else 0.0


def as_misfit(p: Any, weights: Any, norm: Any = 2, *, complex: bool = False) -> Misfit:
    """Check the caller's p, weights and norm."""
    norm = np.inf if isinstance(norm, str) and norm == "inf" else norm
    if np.ndim(norm) or norm not in (1, 2, np.inf):
        raise ValueError(f"norm must be 1, 2 or numpy.inf, not {norm!r}")
    p = as_vector("p", p, nan=True, complex=complex)
    if np.isnan(p).all():
        raise ValueError("p has no known entry")
    weights = _as_weights(weights, len(p))
    if weights.ndim == 2:
        if norm != 2:
            raise ValueError("weights can be a full matrix only with norm=2")
        factor = _factor(weights, known=~np.isnan(p))
        diagonal = (factor**2).sum(axis=0)
        misfit = Misfit(np.where(diagonal > 0, p, 0), diagonal, np.zeros(len(p), bool), 2, factor)
    else:
        if (weights < 0).any():
            k = int(np.argmax(weights < 0))
            raise ValueError(f"weights must be nonnegative, but weights[{k}] is {weights[k]:g}")
        fixed = np.isinf(weights)
        if (fixed & np.isnan(p)).any():
            k = int(np.argmax(fixed & np.isnan(p)))
            raise ValueError(f"p[{k}] is missing, but its infinite weight says that it is fixed")
        known = (weights > 0) & ~np.isnan(p)
        misfit = Misfit(np.where(known, p, 0), np.where(known & ~fixed, weights, 0), fixed, norm)
    if misfit.missing.all():
        raise ValueError("p has no known entry with a positive weight")
    return misfit


def _as_weights(value: Any, n: int) -> Array:
    """Return a vector, unless the weights are a matrix that is not diagonal."""
    value = from_cvxopt(1.0 if value is None else value)
    if sparse.issparse(value) and value.shape == (n, n):
        entries = sparse.coo_array(value)
        value = value.diagonal() if (entries.row == entries.col).all() else value
    weights = as_array("weights", value, nan=True, inf=True)
    if weights.shape != (n, n):
        return as_vector("weights", weights, n, nan=True, inf=True)
    is_diagonal = np.count_nonzero(weights) == np.count_nonzero(weights.diagonal())
    return weights.diagonal() if is_diagonal else as_array("weights", weights)


def _factor(W: Array, known: NDArray[np.bool_]) -> Array:
    """Return L with LᵀL = W on the known parameters, and zero columns for the others."""
    if np.abs(W - W.T).max() > 1e-10 * np.abs(W).max():
        raise ValueError("weights is a matrix, so it must be symmetric")
    known = known & W.any(axis=0)
    values, vectors = np.linalg.eigh(W[np.ix_(known, known)])
    noise = len(W) * np.finfo(float).eps * np.abs(values).max(initial=0)
    if values.min(initial=0) < -100 * noise:
        raise ValueError(f"weights must be positive semidefinite, but has eigenvalue {values[0]:g}")
    kept = values > noise
    factor = np.zeros((kept.sum(), len(W)))
    factor[:, known] = (vectors[:, kept] * np.sqrt(values[kept])).T
    return factor
