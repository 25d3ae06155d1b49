"""Matrix completion."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._methods.options import Callback, Options
from .._path import TradeOffCurve
from .._progress import with_progress_bar
from .._status import ConvergenceWarning, Status, warn, warn_unless_optimal
from .._validation import Array, as_choice, as_flag, as_generator, as_positive, as_vector
from .box import read_box
from .cross_validation import Folds
from .diagnosis import warn_of_gaps, warn_of_units
from .fit import Fit
from .methods import plan_fit, progress_ticker, read_options, solve_fit
from .misfit import MisfitRule
from .result import LeastNormResult, Start, as_start
from .standardization import Standardization
from .table import Table, read_table


def complete_matrix(
    M: Any,
    gamma: Any = None,
    max_error: float | None = None,
    bounds: Any = None,
    effects: bool = False,
    *,
    standardize: bool = False,
    refit: bool = False,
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
) -> Any:
    """Fill the gaps of M from a matrix X of small nuclear norm.

    With e the errors ``X[i, j] - M[i, j]`` in the known entries, the problem is one of ::

        minimize ‖X‖*  subject to  e = 0                 by default
        minimize ‖X‖* + gamma ‖e‖²                       for noise of unknown size
        minimize ‖X‖*  subject to  ‖e‖ <= max_error      for noise of known size

    Parameters
    ----------
    M : (p, q) array_like, DataFrame, sparse matrix or Series with two index levels
        Real or complex. NaN, a mask or pandas' missing value marks a gap. A sparse matrix or a
        Series lists the known entries, zeros included, and is not made dense.
    gamma : float, sequence of floats or "cv", optional
        A larger one fits more closely, with a higher rank. A sequence gives a path, each point
        of which starts from the last. ``"cv"`` takes the one that best predicts held-out entries.
    max_error : float, optional
        For noise of deviation σ in m known entries, about ``σ √m``.
    bounds : (lower, upper), optional
        On every entry of the result. Each is None or broadcasts to (p, q). A Series is matched to
        the columns by its labels, and a DataFrame to both axes. They need the whole matrix.
    effects : bool, default False
        Add to X an offset for each row and one for each column, which cost nothing.
    standardize : bool, default False
        For columns in different units: fit an offset and a scale for each. ``gamma`` and
        ``max_error`` then refer to columns of unit variance, and ``matrix`` has the data's units.
    refit : bool, default False
        Undo the shrinkage, by least squares at a rank that held-out entries choose, if that
        predicts them better. Without ``gamma`` or ``max_error`` it implies ``gamma="cv"``.
    method : {"auto", "cvxopt", "admm", "factored", "active_set"}, default "auto"
        "factored" keeps only thin factors of X, and "active_set" adds bounds to it, given
        ``gamma``. "auto" is "cvxopt" for small problems, "admm" for the exact fit of a dense M and
        for bounds on up to 250,000 entries, and otherwise one of those two.
    tol : float, optional
        The largest relative gap and residual that count as optimal. By default 1e-7 for
        "cvxopt" and 1e-6 for "admm"; otherwise 1e-7 up to 10,000 known entries, then 1e-5.
    max_iter, time_limit, memory_limit, verbose, callback, warm_start : optional
        As in `least_nucnorm`. On a path the limits apply to each point. In "factored" the
        callback sees every check, and its ``x`` holds the singular values.
    progress : bool, default False
        Show a progress bar. This needs tqdm.
    seed : int or numpy.random.Generator, default 0
        For the held-out entries, and for the starting vectors of "factored".

    Returns
    -------
    LeastNormResult, or a TradeOffCurve of them for a sequence of γ
        ``matrix`` has the labels of M, except in the plain exact fit of a DataFrame.
        ``to_frame()`` and ``at()`` always use them.

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``.
    UserWarning
        If nothing is missing, a row or column is empty, the known entries fall into separate
        groups, the columns' units seem to differ, "cv" predicts no better than the column means,
        or an exact fit has a rank that suggests noise.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import complete_matrix
    >>> M = np.outer([1.0, 2, 3, 4], [3, 1, 2, 2])
    >>> M[1, 2] = np.nan
    >>> print(complete_matrix(M).matrix[1].round(2))
    [6. 2. 4. 4.]
    """
    options = read_options(
        method, tol, max_iter, time_limit, memory_limit, verbose, callback=callback
    )
    if gamma is not None and max_error is not None:
        raise ValueError(
            "give gamma or max_error, not both: each of them sets the closeness of fit"
        )
    effects, refit = as_flag("effects", effects), as_flag("refit", refit)
    standardize = as_flag("standardize", standardize)
    gamma = "cv" if refit and gamma is None and max_error is None else _read_gamma(gamma)
    radius = 0.0 if max_error is None else as_positive("max_error", max_error, zero=True)
    table = read_table(M)
    entries = table.entries
    box = read_box(bounds, entries.shape, table.labels, entries.is_complex)
    start = as_start(warm_start, entries.shape, entries.is_complex)
    if len(entries) < 2 and (refit or isinstance(gamma, str)):
        raise ValueError("gamma='cv' and refit need at least two known entries, to hold one out")
    # The plan depends on the kind of misfit, but not on its weight.
    misfit = MisfitRule(np.inf if gamma is None else 1.0, radius)
    if box is not None and misfit.is_exact:
        box.require_inside(entries)
    fit = Fit(entries, misfit, box, effects, table.is_sparse, as_generator(seed))
    job = Completion(table, fit, method, options, standardize, refit)
    job.has_labels = (
        effects or standardize or any(k is not None for k in (gamma, max_error, bounds))
    )

    if entries.fraction == 1:
        warn(
            "M has no missing entry. Mark gaps with NaN, not with zeros; pass a list of ratings "
            "as ratings.set_index([row, column])[value]",
            UserWarning,
        )
    nearest = "" if box is None else ", as far as the bounds allow"
    filling = "the means of the others" if effects else f"zeros{nearest}; effects=True gives means"
    warn_of_gaps(
        table, *(("the columns' means", f"zeros{nearest}") if standardize else [filling] * 2)
    )
    if isinstance(gamma, np.ndarray):
        return job.path(gamma, start, progress)
    return job.single(gamma, start, progress)


def _read_gamma(gamma: Any) -> Any:
    """Return None, "cv", a float or a vector."""
    if gamma is None:
        return None
    if isinstance(gamma, str):
        return as_choice("gamma", gamma, ("cv",))
    if np.ndim(gamma) == 0:
        return as_positive("gamma", gamma)
    gammas = as_vector("gamma", gamma)
    if not gammas.size or gammas.min() <= 0:
        raise ValueError("gamma must hold at least one weight, and all must be positive")
    return gammas


class Completion:
    """Standardizes, solves for one γ, several or the best, refits, and restores the form."""

    has_labels = False
    category = ConvergenceWarning

    def __init__(
        self,
        table: Table,
        fit: Fit,
        method: str,
        options: Options,
        standardize: bool,
        refit: bool,
        centre: bool = False,
    ) -> None:
        self._table, self._box, self._options, self._refit = table, fit.box, options, refit
        self._plan = plan_fit(fit, method, options)
        self._fit, self._pattern, self._units = fit, table.entries, None
        if standardize or centre:
            first = Standardization.of_known(table.entries)
            units = first.fitted(options.limits, fit.rng)
            self._units = units if standardize else replace(units, scales=np.sign(units.scales))
            self._fit, self._pattern = self._units.of_fit(fit), first.entries
        if not standardize:
            warn_of_units(table)

    @cached_property
    def _folds(self) -> Folds:
        return Folds(self._fit, self._pattern)

    def single(self, gamma: Any, start: Start | None, progress: bool) -> LeastNormResult:
        """Solve for a number, for "cv", or with the fit's own misfit if gamma is None."""
        tick, errors = progress_ticker(progress), None
        start = self._units.of_start(start) if self._units else start
        if gamma == "cv":
            gamma, errors = self._choose_gamma(tick)
            start = start or next(iter(self._folds.results), None)
        options = self._options.ticking(tick) if progress else self._options
        result = self._solve(gamma, options, start)._with(held_out_errors=errors)
        if gamma is None and self._fit.misfit.is_exact:
            self._warn_of_noise(result)
        return self._finish(result, options)

    def path(self, gammas: Array, start: Start | None, progress: bool) -> TradeOffCurve:
        """Solve from the smallest γ up, so that the rank grows. The curve is the convex one."""
        start, known = self._units.of_start(start) if self._units else start, self._fit.entries
        results: list[Any] = [None] * len(gammas)
        norms, misfits = np.zeros((2, len(gammas)))
        for k in with_progress_bar(np.argsort(gammas).tolist(), len(gammas), progress):
            limits = replace(self._options.limits, start=time.perf_counter())
            options = replace(self._options, limits=limits)
            start = result = self._solve(float(gammas[k]), options, start)
            errors = result.predict(known.rows, known.columns) - known.values
            norms[k], misfits[k] = result.singular_values.sum(), np.linalg.norm(errors) ** 2
            results[k] = self._finish(result, options)
        return TradeOffCurve(gammas, tuple(results), norms, misfits)

    def _choose_gamma(self, tick: Callable[[], object]) -> tuple[float, dict[float, float]]:
        allowed = self._options.limits.time_limit
        limits = replace(self._options.limits, time_limit=allowed / 2)
        gamma, errors = self._folds.choose_gamma(limits, tick)
        if not limits.time_left:
            warn(
                f"gamma='cv' used up its half of time_limit={allowed:g} s after {len(errors)} "
                "values of gamma, so a larger one may predict better",
                self.category,
            )
        elif not self._folds.beats_column_means():
            warn(
                f"the held-out entries of {self._table.name} are predicted no better than by the "
                "means of their columns: the data show no low rank, or too few are known",
                UserWarning,
            )
        return gamma, errors

    def _solve(self, gamma: float | None, options: Options, start: Start | None) -> LeastNormResult:
        misfit = self._fit.misfit if gamma is None else MisfitRule(gamma)
        result = solve_fit(replace(self._fit, misfit=misfit), self._plan, options, start)
        if misfit.max_error and result.y.any() and result.status != Status.INFEASIBLE:
            gamma = float(np.linalg.norm(result.y)) / (2 * misfit.max_error)
        return warn_unless_optimal(result._with(gamma=gamma), self.category)

    def _finish(self, result: LeastNormResult, options: Options) -> LeastNormResult:
        limits = replace(options.limits, tol=self._plan.tol)
        if self._refit and result.gamma and result.rank:
            result = self._folds.refit(result, result.gamma, limits)
            if not limits.time_left:
                warn(f"time_limit={limits.time_limit:g} s cut the refit short", self.category)
        result = self._units.restored(result, self._box) if self._units else result
        return self._table.dressed(result._with(solve_time=limits.elapsed), self.has_labels)

    def _warn_of_noise(self, result: LeastNormResult) -> None:
        rank, known = result.rank, len(self._table.entries)
        freedom = rank * (sum(self._table.entries.shape) - rank)
        if result.success and known < freedom:
            warn(
                f"the exact fit has rank {rank}, and so more degrees of freedom ({freedom}) than M "
                f"has known entries ({known}): they are noisy, or too few. For noise, pass "
                "gamma='cv' or max_error",
                UserWarning,
            )
