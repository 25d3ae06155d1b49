"""The front door: problems (1) and (2) of Liu and Vandenberghe (2009)."""

from collections.abc import Callable, Mapping
from typing import Any

from ._driver import as_warm_start, choose_method, make_options, solve
from ._methods.options import Progress
from ._problem.build import build_problem
from ._problem.referee import warn_unless_optimal
from ._problem.result import Result


def nucnorm_approx(
    A: Any,
    B: Any,
    *,
    Q: Any = None,
    x0: Any = None,
    c: Any = None,
    G: Any = None,
    h: Any = None,
    dims: Mapping[str, Any] | None = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
    callback: Callable[[Progress], Any] | None = None,
    warm_start: Any = None,
    factorization: str | None = None,
    x_update: str | None = None,
    line_search: str | None = None,
    accelerate: bool | None = None,
    smoothing: float | None = None,
) -> Result:
    """Minimize the nuclear norm of an affine matrix function.

    The problem is ::

        minimize    ‖A(x) - B‖* + (x - x0)' Q (x - x0) + c' x
        subject to  h - G x in K,   A_eq x = b_eq,   lower <= x <= upper

    where ``A(x) = x[0] A_0 + ... + x[n-1] A_{n-1}``, and ``‖X‖*`` sums the singular values of X.

    Parameters
    ----------
    A : (n, p, q) array_like, sequence of n matrices, (p * q, n) matrix or Operator
        In the third form, dense or sparse, column i holds ``A_i`` in column-major order.
    B : (p, q) array_like
    Q : float, (n,) array_like or (n, n) matrix, optional
        Positive semidefinite: a multiple of the identity, a diagonal, or dense or sparse.
    x0, c : (n,) array_like, optional
        Zero by default.
    G : (m, n) matrix, optional
    h : (m,) array_like, optional
    dims : dict, optional
        The cone K in CVXOPT's way: ``{"l": rows, "q": [sizes], "s": [orders]}``. Only the lower
        triangle of a semidefinite block is read. By default the constraint is ``G x <= h``.
    A_eq : (k, n) matrix, optional
    b_eq : (k,) array_like, optional
    bounds : (lower, upper), optional
        Each is a scalar, an (n,) array_like or None, and may be infinite. Equal bounds fix a
        variable.
    method : {"auto", "cvxopt", "reduced", "admm", "smoothed"}, default "auto"
        The first two after ``"auto"`` are interior-point methods, and the last two are
        first-order methods. ``"auto"`` is ``"cvxopt"``, unless one side of the matrix is at least
        twice the other, ``p + q > 60`` and all constraints are linear; then it is ``"reduced"``.
    tol : float, optional
        The largest relative gap and residuals that count as optimal. By default 1e-7 for the
        interior-point methods, 1e-4 for ``"admm"`` and 1e-3 for ``"smoothed"``.
    max_iter : int, optional
        By default 150 for the interior-point methods, 10,000 for ``"admm"`` and 20,000 for
        ``"smoothed"``.
    time_limit : float, optional
        In seconds. It is tested once an iteration.
    memory_limit : float, optional
        In bytes; 8e9 by default. A solve that is estimated to need more is refused at once.
    verbose : bool, default False
        Print an iteration log.
    callback : callable, optional
        Called with a `Progress` at every iteration. Returning True ends the solve.
    warm_start : Result or (n,) array_like, optional
        The solution of a similar problem. Method ``"cvxopt"`` has no use for it.
    factorization : {"auto", "cholesky", "qr"}, optional
        For ``"cvxopt"``; see `make_kktsolver`.
    x_update : {"auto", "direct", "linearized", "gradient", "bfgs"}, optional
        For ``"admm"``: an exact solve, one scaled gradient step, or a short descent with
        gradient or BFGS directions. ``"auto"``, the default, picks one of the first two.
    line_search : {"barzilai-borwein", "armijo", "wolfe"}, optional
        For the last two x-updates; the first is the default.
    accelerate : bool, optional
        For ``"admm"``: False turns off over-relaxation and Anderson acceleration.
    smoothing : float, optional
        For ``"smoothed"``: a fixed μ, in the units of B. By default μ falls as far as needed.

    Returns
    -------
    Result

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid, or the method does not take the constraints.
    MemoryError
        If the solve would not fit in ``memory_limit``.
    """
    problem = build_problem(
        A, B, Q=Q, x0=x0, c=c, G=G, h=h, dims=dims, A_eq=A_eq, b_eq=b_eq, bounds=bounds
    )
    method = choose_method(problem, method)
    options = make_options(
        method,
        tol=tol,
        max_iter=max_iter,
        time_limit=time_limit,
        memory_limit=memory_limit,
        verbose=verbose,
        callback=callback,
        factorization=factorization,
        x_update=x_update,
        line_search=line_search,
        accelerate=accelerate,
        smoothing=smoothing,
    )
    return warn_unless_optimal(solve(problem, method, options, as_warm_start(problem, warm_start)))


def nucnorm_regularized(A: Any, B: Any, Q: Any, x0: Any = None, **keywords: Any) -> Result:
    """Minimize ``‖A(x) - B‖* + (x - x0)' Q (x - x0)``.

    Parameters
    ----------
    A : (n, p, q) array_like, sequence of n matrices, (p * q, n) matrix or Operator
    B : (p, q) array_like
    Q : float, (n,) array_like or (n, n) matrix
        Positive semidefinite. Note that the quadratic term has no factor of one half.
    x0 : (n,) array_like, optional
        Zero by default.
    **keywords
        The constraints and settings of `nucnorm_approx`.

    Returns
    -------
    Result
    """
    if Q is None:
        raise TypeError("Q must be a scalar, a diagonal or a matrix, not None")
    return nucnorm_approx(A, B, Q=Q, x0=x0, **keywords)
