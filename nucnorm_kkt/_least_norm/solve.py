"""The front door of problem (7)."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._memory import as_memory_limit
from .._validation import as_choice, as_count, as_positive, as_tolerance
from . import admm, interior
from .equations import Equations, as_equations
from .referee import LeastNormResult, Referee

# For each method: its function, and the default tol and max_iter.
_METHODS = {"cvxopt": (interior.run, 1e-7, 100), "admm": (admm.run, 1e-6, 10_000)}


@dataclass(frozen=True)
class Settings:
    """Validated settings. None leaves one to the method."""

    method: str
    tol: float | None
    max_iter: int | None
    time_limit: float
    memory_limit: float
    verbose: bool
    start: float


def as_settings(
    method: Any, tol: Any, max_iter: Any, time_limit: Any, memory_limit: Any, verbose: Any
) -> Settings:
    time_limit = np.inf if time_limit is None else time_limit
    return Settings(
        as_choice("method", method, ("auto", *_METHODS)),
        None if tol is None else as_tolerance("tol", tol),
        None if max_iter is None else as_count("max_iter", max_iter),
        as_positive("time_limit", time_limit, zero=True, inf=True),
        as_memory_limit(memory_limit),
        bool(verbose),
        time.perf_counter(),
    )


def solve(equations: Equations, settings: Settings) -> LeastNormResult:
    method = settings.method
    if method == "auto":
        method = "cvxopt" if equations.F.n <= 500 and sum(equations.F.shape) <= 150 else "admm"
    run, tol, max_iter = _METHODS[method]
    max_iter = max_iter if settings.max_iter is None else settings.max_iter
    limits = max_iter, settings.time_limit, settings.verbose
    referee = Referee(equations, settings.tol or tol, settings.start, *limits)
    if not referee.is_finished:
        run(referee, settings.memory_limit)
    return referee.result(method, "rounding errors stopped the iterates from improving")


def least_nucnorm(
    F: Any,
    g: Any,
    *,
    shape: tuple[int, int] | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> LeastNormResult:
    """Minimize ``‖X‖*`` subject to ``<F_i, X> = g_i`` for i = 0, ..., m - 1.

    Parameters
    ----------
    F : (m, p, q) array_like, sequence of m matrices, (p * q, m) matrix or Operator
        In the third form, column i holds ``F_i`` in column-major order. Sparse matrices stay
        sparse. An operator maps y to the sum of the ``y[i] * F_i``. They may be dependent.
    g : (m,) array_like
    shape : (int, int), optional
        The shape (p, q) of X. Only the third form of F needs it.
    method : {"auto", "cvxopt", "admm"}, default "auto"
        "auto" is the interior-point method "cvxopt" if m <= 500 and p + q <= 150.
    tol : float, optional
        The largest relative gap and residual that count as optimal. By default 1e-7 for
        "cvxopt" and 1e-6 for "admm".
    max_iter : int, optional
        By default 100 for "cvxopt" and 10,000 for "admm".
    time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`.

    Returns
    -------
    LeastNormResult

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``. Inconsistent equations give ``infeasible``.
    """
    settings = as_settings(method, tol, max_iter, time_limit, memory_limit, verbose)
    return solve(as_equations(F, g, shape, settings.memory_limit), settings)
