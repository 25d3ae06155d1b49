"""Matrix completion."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._methods.options import Callback, Options
from .._path import TradeOffCurve
from .._planning import Plan
from .._progress import with_progress_bar
from .._status import Status, warn, warn_unless_optimal
from .._validation import Array, as_choice, as_flag, as_generator, as_positive, as_vector
from .box import read_box
from .cross_validation import choose_gamma
from .fit import Fit
from .methods import plan_fit, progress_ticker, read_options, solve_fit
from .misfit import MisfitRule
from .result import LeastNormResult, Start, as_start
from .table import Table, read_table


def complete_matrix(
    M: Any,
    gamma: Any = None,
    max_error: float | None = None,
    bounds: Any = None,
    effects: bool = False,
    *,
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
    M : (p, q) array_like, DataFrame or sparse matrix
        Real or complex. NaN or a mask marks a missing entry. Of a sparse matrix the stored
        entries are the known ones, zeros included.
    gamma : float, sequence of floats or "cv", optional
        A larger one fits more closely, with a higher rank. A sequence gives a path, each point
        of which starts from the last. ``"cv"`` takes the one that best predicts held-out entries.
    max_error : float, optional
        For noise of deviation σ in m known entries, about ``σ √m``.
    bounds : (lower, upper), optional
        On every entry of the result. Each is None or broadcasts to (p, q), and may be infinite.
        They need the whole matrix in memory.
    effects : bool, default False
        Add to X an offset for each row and one for each column, which cost nothing.
    method : {"auto", "cvxopt", "admm", "factored"}, default "auto"
        "factored" keeps only thin factors of X, and takes bounds only with ``gamma``. "auto" is
        "cvxopt" for small problems, "admm" for the exact fit of a dense M and for bounds on up to
        250,000 entries, and otherwise "factored".
    tol : float, optional
        The largest relative gap and residual that count as optimal. By default 1e-7 for
        "cvxopt" and 1e-6 for "admm"; for "factored" 1e-7 up to 10,000 known entries, then 1e-5.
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
        For a DataFrame, ``matrix`` has its labels if any of ``gamma``, ``max_error``, ``bounds``
        and ``effects`` is given, and ``to_frame()`` always has.

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``.
    UserWarning
        If a row or column has no known entry, or an exact fit has a rank that suggests noise.
    """
    options = read_options(
        method, tol, max_iter, time_limit, memory_limit, verbose, callback=callback
    )
    if gamma is not None and max_error is not None:
        raise ValueError(
            "give gamma or max_error, not both: each of them sets the closeness of fit"
        )
    effects = as_flag("effects", effects)
    gamma = _read_gamma(gamma)
    radius = 0.0 if max_error is None else as_positive("max_error", max_error, zero=True)
    table = read_table(M)
    box = read_box(bounds, table.entries.shape, table.entries.is_complex)
    start = as_start(warm_start, table.entries.shape, table.entries.is_complex)
    is_plain = gamma is None and max_error is None and bounds is None and not effects
    is_exact = gamma is None and not radius
    if box is not None and is_exact:
        box.require_inside(table.entries)
    # The plan depends on the kind of misfit, but not on its weight.
    misfit = MisfitRule(
        np.inf if gamma is None else gamma if isinstance(gamma, float) else 1.0, radius
    )
    fit = Fit(table.entries, misfit, box, effects, table.is_sparse, as_generator(seed))
    job = _Completion(table, fit, plan_fit(fit, method, options), not is_plain)
    nearest = "" if box is None else ", as far as the bounds allow"
    filling = f"with zeros{nearest}; effects=True gives means"
    table.warn_of_empty_lines("with the means of the others" if effects else filling)

    if isinstance(gamma, np.ndarray):
        return job.path(gamma, options, start, progress)
    tick = progress_ticker(progress)
    options = options.ticking(tick) if progress else options
    if isinstance(gamma, str):
        return job.cross_validated(options, start, tick)
    result = job.solve(misfit, options, start)
    if is_exact:
        _warn_of_noise(result, table)
    return result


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


def _warn_of_noise(result: LeastNormResult, table: Table) -> None:
    (p, q), rank, known = table.entries.shape, result.rank, len(table.entries)
    freedom = rank * (p + q - rank)
    if result.success and known < freedom:
        warn(
            f"the exact fit has rank {rank}, and so more degrees of freedom ({freedom}) than M has "
            f"known entries ({known}): they are noisy, or too few. For noise, pass gamma='cv' or "
            "max_error",
            UserWarning,
        )


@dataclass(frozen=True, eq=False)
class _Completion:
    """Solves for one γ, several, or the best one, and gives the results the table's form."""

    table: Table
    fit: Fit
    plan: Plan
    has_labels: bool

    def solve(self, misfit: MisfitRule, options: Options, start: Start | None) -> LeastNormResult:
        result = solve_fit(replace(self.fit, misfit=misfit), self.plan, options, start)
        gamma = misfit.gamma if misfit.is_penalty else None
        if misfit.max_error and result.y.any() and result.status != Status.INFEASIBLE:
            gamma = float(np.linalg.norm(result.y)) / (2 * misfit.max_error)
        result = result._with(gamma=gamma)
        return warn_unless_optimal(self.table.dressed(result, self.has_labels))

    def path(
        self, gammas: Array, options: Options, start: Start | None, progress: bool
    ) -> TradeOffCurve:
        """Solve from the smallest γ up, so that the rank grows."""
        solved: dict[int, Any] = {}
        for k in with_progress_bar(np.argsort(gammas).tolist(), len(gammas), progress):
            limits = replace(options.limits, start=time.perf_counter())
            start = solved[k] = self.solve(
                MisfitRule(float(gammas[k])), replace(options, limits=limits), start
            )
        results, entries = tuple(solved[k] for k in range(len(gammas))), self.table.entries
        errors = (r.predict(entries.rows, entries.columns) - entries.values for r in results)
        misfits = np.array([np.linalg.norm(e) ** 2 for e in errors])
        norms = np.array([result.singular_values.sum() for result in results])
        return TradeOffCurve(gammas, results, norms, misfits)

    def cross_validated(
        self, options: Options, start: Start | None, tick: Callable[[], object]
    ) -> LeastNormResult:
        choice = choose_gamma(self.table.entries, self.fit, options.limits, tick)
        if choice.is_cut_short:
            warn(
                f"gamma='cv' used up its half of time_limit={options.limits.time_limit:g} s after "
                f"{len(choice.errors)} values of gamma, so a larger one may predict better"
            )
        result = self.solve(MisfitRule(choice.gamma), options, start or choice.start)
        return result._with(held_out_errors=choice.errors)
