"""The least nuclear norm subject to equations: problem (7) of Liu and Vandenberghe (2009)."""

from typing import Any

from .._methods.options import Callback
from .._status import warn_unless_optimal
from .equations import as_equations
from .fit import Fit
from .methods import plan_fit, read_options, solve_fit
from .result import LeastNormResult, as_start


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
    callback: Callback = None,
    warm_start: Any = None,
) -> LeastNormResult:
    """Minimize ``‖X‖*`` subject to ``<F_i, X> = g_i`` for i = 0, ..., m - 1.

    Parameters
    ----------
    F : (m, p, q) array_like, sequence of m matrices, (p * q, m) matrix or Operator
        In the third form, column i holds ``F_i`` in column-major order. Sparse matrices stay
        sparse. An operator maps y to the sum of the ``y[i] * F_i``. They may be dependent.
    g : (m,) array_like
        If F or g is complex, so is X, and ``<F_i, X>`` sums ``conj(F_i) * X``.
    shape : (int, int), optional
        The shape (p, q) of X. Only the third form of F needs it.
    method : {"auto", "cvxopt", "admm"}, default "auto"
        "auto" is the interior-point method "cvxopt" if m <= 500 and p + q <= 150, or
        half of those for complex data; above m = 150, ADMM first has a brief try at its
        tolerance.
    tol : float, optional
        The largest relative gap and residual that count as optimal. By default 1e-7 for
        "cvxopt" and 1e-6 for "admm".
    max_iter : int, optional
        By default 150 for "cvxopt" and 10,000 for "admm".
    time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`.
    callback : callable, optional
        Called with a `Progress` at every iteration. Returning True ends the solve. Its ``x`` is
        the matrix in "admm", and the multipliers y in "cvxopt".
    warm_start : LeastNormResult or (p, q) array_like, optional
        The solution of a similar problem. Method "cvxopt" has no use for it.

    Returns
    -------
    LeastNormResult

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``. Inconsistent equations give ``infeasible``.
    """
    options = read_options(
        method, tol, max_iter, time_limit, memory_limit, verbose, callback=callback, has_table=False
    )
    fit = Fit(as_equations(F, g, shape, options.limits.memory_limit))
    start = as_start(warm_start, fit.data.shape, fit.data.is_complex)
    return warn_unless_optimal(solve_fit(fit, plan_fit(fit, method, options), options, start))
