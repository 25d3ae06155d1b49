"""Problems (1) and (2) of Liu and Vandenberghe (2009)."""

from collections.abc import Callable, Mapping
from typing import Any

from ._driver import solve
from ._methods.options import Progress
from ._planning import make_options
from ._problem.build import PROBLEM_KEYWORDS, build_problem
from ._problem.report import as_warm_start
from ._problem.result import Result
from ._status import warn_unless_optimal


def nucnorm_approx(
    A: Any = None,
    B: Any = None,
    *,
    terms: Any = (),
    constraints: Any = (),
    complex_variables: bool = False,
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

        minimize    ‖A(x) - B‖* + sum(terms) + (x - x0)' Q (x - x0) + c' x
        subject to  constraints,   h - G x in K,   A_eq x = b_eq,   lower <= x <= upper

    where ``A(x) = x[0] A_0 + ... + x[n-1] A_{n-1}``, and ``‖X‖*`` sums the singular values of X.

    Parameters
    ----------
    A : (n, p, q) array_like, sequence of n matrices, (p * q, n) matrix or Operator, optional
        In the third form, dense, sparse or a LinearOperator, column i holds ``A_i`` in column-major
        order.
    B : (p, q) array_like, optional
        Zero by default. A and B may be complex.
    terms : sequence, optional
        Of `NuclearNorm`, `SpectralNorm`, `SumSquares`, `L1Norm`, `L2Norm`, `GroupNorm`, `Huber`,
        `Hinge`, `Logistic` and `NegativeLogDet`.
    constraints : sequence of NormConstraint, optional
        Such as ``NuclearNorm(A, B) <= 5``, of any of the norms or a `SumSquares`.
    complex_variables : bool, default False
        Let x be complex. The linear term is then the real part of ``c' x``, where ``'`` also
        conjugates, and there can be no G and no bounds.
    Q : float, (n,) array_like or (n, n) matrix, optional
        Positive semidefinite: a multiple of the identity, a diagonal, or dense or sparse.
    x0, c : (n,) array_like, optional
        Zero by default. x0 may be NaN where the diagonal of Q is zero.
    G : (m, n) matrix, LinearOperator or Operator, optional
    h : (m,) array_like, optional
    dims : dict, optional
        The cone K in CVXOPT's way: ``{"l": rows, "q": [sizes], "s": [orders]}``. Only the lower
        triangle of a semidefinite block is read. By default the constraint is ``G x <= h``.
    A_eq : (k, n) matrix, LinearOperator or Operator, optional
    b_eq : (k,) array_like, optional
    bounds : (lower, upper), optional
        Each is a scalar, an (n,) array_like or None, and may be infinite. Equal bounds fix a
        variable.
    method : {"auto", "cvxopt", "reduced", "admm", "apg", "smoothed"}, default "auto"
        The first two after ``"auto"`` are interior-point methods, and the last three are
        first-order methods. ``"auto"`` takes ``"cvxopt"`` for small problems, and otherwise the
        one that it expects to be fastest, with a hand-over if that proves wrong.
    tol : float, optional
        The largest relative gap and residuals that count as optimal. By default 1e-7, but 1e-4
        for ``"admm"`` and ``"apg"``, and 1e-3 for ``"smoothed"``. ``"auto"`` settles for 1e-5 where
        a first-order method converges slowly and no interior-point method would be quick. The
        result's ``message`` names the tolerance that was met.
    max_iter : int, optional
        By default 150 for the interior-point methods, 10,000 for ``"admm"`` and ``"apg"``, and
        20,000 for ``"smoothed"``.
    time_limit : float, optional
        In seconds. It is tested once an iteration.
    memory_limit : float, optional
        In bytes; 8e9 by default. A solve that is estimated to need more is refused at once.
    verbose : bool, default False
        Print an iteration log.
    callback : callable, optional
        Called with a `Progress` at every iteration. Returning True ends the solve.
    warm_start : Result or (n,) array_like, optional
        The solution of a similar problem.
    factorization : {"auto", "cholesky", "qr"}, optional
        For ``"cvxopt"``; see `make_kktsolver`.
    x_update : {"auto", "direct", "cg", "linearized", "gradient", "bfgs"}, optional
        For ``"admm"``: an exact solve, conjugate gradients, one scaled gradient step, or a short
        descent with gradient or BFGS directions. ``"auto"``, the default, picks one of the first
        two.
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
        If an argument is invalid, or the method does not take the terms or constraints.
    MemoryError
        If the solve would not fit in ``memory_limit``.

    Examples
    --------
    Choose the entry x of ``[[1, 2], [2, x]]`` that gives the least nuclear norm:

    >>> from nucnorm_kkt import nucnorm_approx
    >>> A, B = [[[0, 0], [0, 1]]], [[-1, -2], [-2, 0]]
    >>> result = nucnorm_approx(A, B)
    >>> print(result.status, round(result.objective, 4), result.x.round(2))
    optimal 4.0 [1.]
    """
    return warn_unless_optimal(solve_quietly(**locals()))


def solve_quietly(*, method: str = "auto", warm_start: Any = None, **arguments: Any) -> Result:
    """`nucnorm_approx` without its warning, for wrappers that word their own."""
    data = {key: arguments.pop(key) for key in PROBLEM_KEYWORDS if key in arguments}
    options, problem = make_options(method, **arguments), build_problem(**data)
    return solve(problem, method, options, as_warm_start(problem, warm_start))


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

    Examples
    --------
    With the matrix itself as the variable, each singular value shrinks by 1 / (2 Q):

    >>> import numpy as np
    >>> from nucnorm_kkt import IdentityOperator, nucnorm_regularized
    >>> x0 = np.diag([3.0, 0.2]).ravel("F")
    >>> result = nucnorm_regularized(IdentityOperator((2, 2)), None, 1.0, x0)
    >>> print(result.singular_values.round(3), result.rank)
    [2.5 0. ] 1
    """
    if Q is None:
        raise TypeError("Q must be a scalar, a diagonal or a matrix, not None")
    return nucnorm_approx(A, B, Q=Q, x0=x0, **keywords)
