"""Robust principal component analysis."""

from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt
from .._methods.options import Callback
from .._status import warn, warn_unless_optimal
from .._terms.l1_norm import clip_moduli
from .._validation import Array, as_generator, as_positive
from .diagnosis import warn_of_gaps
from .entries import Entries
from .fit import Fit
from .methods import plan_fit, progress_ticker, read_options, solve_fit
from .misfit import MisfitRule, clip_level, negligible_outlier
from .result import LeastNormResult, as_start
from .table import read_table

_SATURATED = 0.9  # a split with this many parameters for each entry has fitted noise


def robust_pca(
    M: Any,
    max_error: float | None = None,
    *,
    gamma: float | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
    progress: bool = False,
    callback: Callback = None,
    warm_start: Any = None,
    seed: Any = 0,
) -> LeastNormResult:
    """Split M into a matrix X of low rank, sparse outliers S, and noise.

    It minimizes ``‖X‖* + gamma * sum(|S|)`` subject to ``‖M - X - S‖ <= max_error``, with the
    sum and the Frobenius norm over the known entries.

    Parameters
    ----------
    M : (p, q) array_like, DataFrame or Series with two index levels
        As in `complete_matrix`.
    max_error : float, optional
        For noise of deviation σ in m known entries, about ``σ √m``. By default there is no noise.
    gamma : float, optional
        A larger one declares fewer outliers. The default is ``1 / sqrt(f * max(p, q))``, where f
        is the fraction of the entries that is known.
    method : {"auto", "cvxopt", "admm", "lean_admm", "factored"}, default "auto"
        "auto" is "cvxopt" for small problems, and otherwise "factored" with noise or a long table,
        and "admm" without. From 250,000 entries on, or if memory is short, it is "lean_admm", which
        needs about ten copies of M and has a default ``tol`` of 1e-5.
    tol, max_iter, time_limit, memory_limit, verbose, progress, callback, warm_start, seed
        As in `complete_matrix`.

    Returns
    -------
    LeastNormResult
        X is its ``matrix``, and S its ``outliers``. For a DataFrame they have its labels if
        ``max_error`` is given. The outliers of a long table are a long table.

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``.
    UserWarning
        If a row or column has no known entry, the known entries fall into separate groups, or a
        split without noise seems to have fitted some.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import robust_pca
    >>> M = np.ones((12, 10))
    >>> M[3, 4] = 9
    >>> result = robust_pca(M)
    >>> print(result.rank, np.argwhere(result.outliers), result.outliers[3, 4].round(2))
    1 [[3 4]] 8.0
    """
    options = read_options(
        method, tol, max_iter, time_limit, memory_limit, verbose, callback=callback
    )
    radius = 0.0 if max_error is None else as_positive("max_error", max_error, zero=True)
    if sparse.issparse(from_cvxopt(M)):
        raise ValueError(
            "M is sparse, and its absent entries could be zero or missing: "
            "pass a dense array with NaN for what is missing, or a Series with two index levels"
        )
    table = read_table(M)
    entries = table.entries
    default = (max(entries.shape) * entries.fraction) ** -0.5
    gamma = as_positive("gamma", default if gamma is None else gamma)
    start = as_start(warm_start, entries.shape, entries.is_complex)
    # No multiplier exceeds one, so from there on nothing is an outlier.
    misfit = MisfitRule(max_error=radius, outlier_cost=gamma if gamma < 1 else np.inf)
    fit = Fit(entries, misfit, is_sparse=table.is_sparse, rng=as_generator(seed))
    plan = plan_fit(fit, method, options)
    warn_of_gaps(table, "zeros", "zeros")
    result = solve_fit(
        fit, plan, options.ticking(progress_ticker(True)) if progress else options, start
    )
    outliers = _outliers(result, entries, misfit, plan.tol)
    result = result._with(outliers=table.like_data(outliers, max_error is not None), gamma=gamma)
    if result.success and not radius:
        _warn_of_noise(result.rank, int(np.count_nonzero(outliers)), entries)
    return warn_unless_optimal(table.dressed(result, max_error is not None))


def _outliers(result: LeastNormResult, entries: Entries, misfit: MisfitRule, tol: float) -> Array:
    is_formed = vars(result)["matrix"] is not None
    X = (
        entries.measure(result.matrix)
        if is_formed
        else result.predict(entries.rows, entries.columns)
    )
    e = entries.values - X
    if not misfit.is_robust:
        return np.zeros_like(e)
    if misfit.max_error:
        return e - clip_moduli(e, clip_level(e, misfit.max_error))
    if result.method != "factored":
        return e  # its matrix meets the other entries exactly
    return np.where(np.abs(e) > negligible_outlier(X, entries.values, tol), e, 0)


def _warn_of_noise(rank: int, outliers: int, entries: Entries) -> None:
    freedom = rank * (sum(entries.shape) - rank)
    if rank and outliers and freedom + outliers > _SATURATED * len(entries):
        warn(
            f"the exact split has rank {rank} and {outliers} outliers, about as many parameters "
            f"as M has known entries ({len(entries)}): if they are noisy, pass max_error",
            UserWarning,
        )
