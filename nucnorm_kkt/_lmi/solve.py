"""`rank_lmi` and its result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._limits import Budget, read_limits
from .._status import SuccessMixin, warn
from .._validation import Array, as_choice, as_count, as_generator, as_positive, as_vector
from .arguments import read_problem
from .balance import LMIScaling, balance
from .problem import LMISystem, evaluate
from .relaxation import LMICertificate
from .search import PLAIN_STEPS, SCALED_STEPS, LMIStatus, TangentSearch

_STEPS = {"scaled": SCALED_STEPS, "plain": PLAIN_STEPS}
# Tolerances in balanced units, where the entries of the data are near one.
_DEFAULT_TOL = 1e-10
_LOOSEST_TOL = 1e-3
_DEFAULT_MAX_ITER = 1000


@dataclass(frozen=True, eq=False)
class LMIResult(SuccessMixin):
    """What `rank_lmi` found.

    Attributes
    ----------
    x : ndarray, shape (m,)
        The solution, or else the point that came nearest to passing the test.
    status : LMIStatus
        ``"feasible"``, ``"infeasible"`` or ``"not_converged"``. The last proves nothing.
    success : bool
        Whether the status is ``"feasible"``.
    message : str
        Why the search ended.
    iterations : int
        Tangent steps and semidefinite programs; the trace heuristic is the first.
    restarts : int
        How many times the search stalled and began again.
    matrices : list of ndarray
        Each block at x, (n, n).
    violation : float
        The least absolute tolerance at which x passes the test.
    certificate : LMICertificate or None
        Present if the status is ``"infeasible"``.
    solve_time : float
        In seconds.

    Examples
    --------
    >>> from nucnorm_kkt import rank_lmi
    >>> result = rank_lmi([lambda x: [[1, 2], [2, x[0]]]], [1], variables=1)
    >>> print(result.success, result.matrices[0].round(6).tolist())
    True [[1.0, 2.0], [2.0, 4.0]]
    """

    x: Array
    status: LMIStatus
    iterations: int
    restarts: int
    matrices: list[Array]
    violation: float
    certificate: LMICertificate | None
    solve_time: float
    message: str = ""


def rank_lmi(
    blocks: Any,
    ranks: Any,
    *,
    variables: int | None = None,
    G: Any = None,
    h: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    x0: Any = None,
    tol: float | None = None,
    max_iter: int | None = _DEFAULT_MAX_ITER,
    time_limit: float | None = None,
    max_restarts: int | None = None,
    step: str = "scaled",
    seed: Any = 0,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> LMIResult:
    """Find x with F_k(x) ⪰ 0 and rank F_k(x) ≤ r_k for each block, G x ≤ h and A_eq x = b_eq.

    Each block is F(x) = F_0 + x_1 F_1 + ... + x_m F_m. The method is tangent and lift (Orsi,
    Helmke and Moore, Automatica 42, 2006), restarted where it stalls. The problem is not convex,
    so the search may miss a solution; it then warns with `ConvergenceWarning`.

    Parameters
    ----------
    blocks : sequence
        Each is an (m + 1, n, n) array or a list of the symmetric matrices F_0..F_m, or an affine
        function that takes x, shape (m,), and returns a symmetric (n, n) matrix.
    ranks : sequence of int or None
        The bound for each block, from 0 to n. None is no bound.
    variables : int, optional
        The length m of x. Needed only if every block is a function and there is no `x0`.
    G, h : array_like, shapes (inequalities, m) and (inequalities,), optional
        Linear inequalities. Entries of h may be +inf.
    A_eq, b_eq : array_like, shapes (equalities, m) and (equalities,), optional
        Linear equalities. They may be redundant.
    x0 : array_like, shape (m,), optional
        The start. By default it minimizes the trace of the blocks that have a rank bound.
    tol : float, optional
        The paper's absolute test: no eigenvalue is below ``-tol``, at most r_k are above `tol`,
        and the linear rows hold to `tol`. It is never looser than 1e-3 of the size of the data.
        By default the test is relative, at 1e-10 of the size of the data.
    max_iter : int, optional
        The limit on tangent steps and semidefinite programs, over all restarts.
    time_limit : float, optional
        In seconds, checked between factorizations.
    max_restarts : int, optional
        By default only `max_iter` limits them. The last run never counts as stalled.
    step : {"scaled", "plain"}, optional
        ``"plain"`` is the paper's step. ``"scaled"`` also spares small positive eigenvalues,
        and usually needs far fewer iterations.
    seed : int or numpy.random.Generator, optional
        Seeds the restarts.
    memory_limit : float, optional
        In bytes; by default 8e9. A problem that would need more is refused with `MemoryError`.
    verbose : bool, optional
        Print a line for each iteration.

    Returns
    -------
    LMIResult

    Examples
    --------
    The positive root of x² = 2 makes this matrix semidefinite and of rank one:

    >>> from nucnorm_kkt import rank_lmi
    >>> result = rank_lmi([lambda x: [[1, x[0]], [x[0], 2]]], [1], variables=1, G=[-1], h=0)
    >>> print(result.status, result.x.round(6))
    feasible [1.414214]
    """
    limits = read_limits(None, max_iter, time_limit, memory_limit, verbose)
    budget = Budget(limits, _DEFAULT_MAX_ITER)
    tol = None if tol is None else as_positive("tol", tol)  # absolute, so it may be above one
    max_restarts = None if max_restarts is None else as_count("max_restarts", max_restarts)
    stiffnesses = _STEPS[as_choice("step", step, _STEPS)]
    rng = as_generator(seed)
    if x0 is not None and variables is None:
        variables = as_vector("x0", x0).size
    problem = read_problem(blocks, ranks, variables, G, h, A_eq, b_eq, limits.memory_limit)
    is_finite = np.isfinite(problem.inequalities[0])
    problem = replace(problem, inequalities=problem.inequalities[:, is_finite])

    scaling = balance(problem)
    balanced = scaling.apply(problem)
    start = None if x0 is None else as_vector("x0", x0, problem.variables) / scaling.variables
    test = _test(problem, balanced, scaling, tol)
    search = TangentSearch(balanced, test, budget, rng, stiffnesses, verbose)
    search.run(start, max_restarts)

    x = search.best * scaling.variables
    violation = problem.violation(x)
    if search.status == LMIStatus.FEASIBLE:
        message = f"The constraints and rank bounds hold to {violation:.2g}."
    elif search.status == LMIStatus.INFEASIBLE:
        message = "The constraints have no solution, even without the rank bounds."
    else:
        message = (
            f"rank_lmi found no solution: {budget.describe()}. The best point violates the "
            f"constraints by {violation:.2g}, {search.least_excess:.2g} times the tolerance."
        )
        warn(message)
    certificate = search.certificate if search.status == LMIStatus.INFEASIBLE else None
    return LMIResult(
        x=x,
        status=search.status,
        iterations=budget.used,
        restarts=search.restarts,
        matrices=[evaluate(block, x) for block in problem.blocks],
        violation=violation,
        certificate=None if certificate is None else _unscale(certificate, scaling, is_finite),
        solve_time=limits.elapsed,
        message=message,
    )


def _test(
    problem: LMISystem, balanced: LMISystem, scaling: LMIScaling, tol: float | None
) -> Callable[[Array], float]:
    """Return the stopping test: the violation at a balanced point, over what is allowed."""

    def relative(x: Array) -> float:
        # Some LMIs, like [[x, 1], [1, 0]], are met only at infinity: far away, ask for more.
        return balanced.violation(x) / _DEFAULT_TOL * max(1, 1e-6 * np.abs(x).max(initial=0))

    if tol is None:
        return relative
    # Every point would pass an absolute test on data that are small enough.
    return lambda x: max(
        problem.violation(x * scaling.variables) / tol, balanced.violation(x) / _LOOSEST_TOL
    )


def _unscale(certificate: LMICertificate, scaling: LMIScaling, is_finite: Any) -> LMICertificate:
    Z = [Z * np.outer(d, d) for Z, d in zip(certificate.Z, scaling.blocks, strict=True)]
    z = np.zeros(len(is_finite))
    z[is_finite] = certificate.z * scaling.inequalities
    return LMICertificate(Z, z, certificate.y * scaling.equalities)
