"""Least-norm problems whose equations are the known entries of a matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt
from .._operators import SparseOperator
from .._validation import Array, as_array, as_positive, check_lines
from .equations import Equations
from .referee import LeastNormResult
from .solve import as_settings, solve


def complete_matrix(
    M: Any,
    *,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> LeastNormResult:
    """Return the matrix of least nuclear norm that has the known entries of M.

    Parameters
    ----------
    M : (p, q) array_like
        NaN or a mask marks a missing entry. Every row and column needs a known one.
    method, tol, max_iter, time_limit, memory_limit, verbose : optional
        As in `least_nucnorm`, with an equation for each known entry.

    Returns
    -------
    LeastNormResult
    """
    settings = as_settings(method, tol, max_iter, time_limit, memory_limit, verbose)
    M = _as_data(M)
    result = solve(_known_entries(M, np.inf, settings.memory_limit), settings)
    return _with_known_entries(result, M)


def robust_pca(
    M: Any,
    *,
    gamma: float | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> LeastNormResult:
    """Split M into a matrix X of low rank and sparse outliers.

    It minimizes ``‖X‖* + gamma * sum(|M - X|)``, with the sum over the known entries.

    Parameters
    ----------
    M : (p, q) array_like
        NaN or a mask marks a missing entry. Every row and column needs a known one.
    gamma : float, optional
        A larger one declares fewer outliers. The default is ``1 / sqrt(f * max(p, q))``, where f
        is the fraction of the entries that is known.
    method, tol, max_iter, time_limit, memory_limit, verbose : optional
        As in `least_nucnorm`, with an equation for each known entry.

    Returns
    -------
    LeastNormResult
        X is its ``matrix``, and the rest its ``outliers``.
    """
    settings = as_settings(method, tol, max_iter, time_limit, memory_limit, verbose)
    M = _as_data(M)
    default = (max(M.shape) * np.mean(~np.isnan(M))) ** -0.5
    gamma = as_positive("gamma", default if gamma is None else gamma)
    # No multiplier exceeds one, so from there on the entries are met exactly.
    cost = gamma if gamma < 1 else np.inf
    result = solve(_known_entries(M, cost, settings.memory_limit), settings)
    result = result if gamma < 1 else _with_known_entries(result, M)
    return replace(result, outliers=np.nan_to_num(M - result.matrix))


def _as_data(value: Any) -> Array:
    if sparse.issparse(from_cvxopt(value)):
        raise ValueError(
            "M is sparse, and its absent entries could be zero or missing: "
            "pass a dense array, with NaN for what is missing"
        )
    M = as_array("M", value, ndim=2, nan=True)
    if not M.size:
        raise ValueError(f"M must have at least one row and one column, but has shape {M.shape}")
    check_lines("M", ~np.isnan(M))
    return M


def _known_entries(M: Array, gamma: float, memory_limit: float) -> Equations:
    rows, columns = np.nonzero(~np.isnan(M))
    count, (p, q) = len(rows), M.shape
    picks = (np.ones(count), rows + p * columns, np.arange(count + 1))
    F = SparseOperator(sparse.csc_array(picks, shape=(p * q, count)), (p, q))
    return Equations(F, M[rows, columns], memory_limit, gamma)


def _with_known_entries(result: LeastNormResult, M: Array) -> LeastNormResult:
    """Undo the rounding errors that scaling left in them."""
    return replace(result, matrix=np.where(np.isnan(M), result.matrix, M))
