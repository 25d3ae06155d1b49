"""Solve CVXPY problems. Importing this registers ``problem.solve(method="nucnorm_kkt")``."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

try:
    import cvxpy as cp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'nucnorm_kkt.cvxpy needs CVXPY: pip install "nucnorm_kkt[cvxpy]"', name=error.name
    ) from error
from cvxpy.reductions import Solution

from .._driver import solve as solve_problem
from .._methods import METHODS
from .._methods.options import Progress
from .._planning import make_options, make_plan
from .._problem.build import build_problem
from .._problem.result import Result
from .._status import Status
from .._validation import as_choice
from ._checks import check_keywords, check_problem
from ._model import Model
from ._program import Program
from ._variables import columns_at, store_diagonals

__all__ = ["solve"]

_NAME = "nucnorm_kkt"
_STATUSES = {
    Status.OPTIMAL: cp.OPTIMAL,
    Status.INACCURATE: cp.OPTIMAL_INACCURATE,
    Status.INFEASIBLE: cp.INFEASIBLE,
    Status.UNBOUNDED: cp.UNBOUNDED,
    Status.ITERATION_LIMIT: cp.USER_LIMIT,
    Status.TIME_LIMIT: cp.USER_LIMIT,
}
_WORST_INACCURATE = 1e-2  # CVXPY's "optimal_inaccurate" still promises a point near the optimum
# `Problem.unpack_results` is the public way to set solver_stats. It asks for the chain of
# reductions that CVXPY ran, and ours has none left to undo.
_CHAIN: Any = SimpleNamespace(
    invert=lambda solution, _: solution, solver=SimpleNamespace(name=lambda: _NAME)
)


def solve(
    problem: cp.Problem,
    *,
    algorithm: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
    callback: Callable[[Progress], Any] | None = None,
    warm_start: bool = True,
    **keywords: Any,
) -> float:
    """Solve a CVXPY problem, as ``problem.solve(method="nucnorm_kkt", ...)`` does.

    Every nuclear and spectral norm stays a norm, and keeps the structure of its argument. The
    problem's ``value``, ``status`` and ``solver_stats``, its variables' values and its
    constraints' dual values are set as by CVXPY's own solvers. ``solver_stats.extra_stats`` is
    the `Result` of the problem that was solved in the end.

    Parameters
    ----------
    problem : cvxpy.Problem
    algorithm : str, default "auto"
        The ``method`` of `nucnorm_approx`.
    tol, max_iter, time_limit, memory_limit, verbose, callback
        As in `nucnorm_approx`. Reading the problem counts towards ``time_limit``.
    warm_start : bool, default True
        Start from the values that the variables have. If this function found them, start from its
        multipliers too.
    **keywords
        The other keywords of ``cvxpy.Problem.solve``. ``solver``, ``gp``, ``qcp``, ``nlp``,
        ``requires_grad`` and ``bibtex`` must be at their defaults. ``ignore_dpp`` and
        ``canon_backend`` have no effect, since the problem is read anew at each solve.

    Returns
    -------
    float
        The optimal value, which is infinite if the problem is infeasible or unbounded.

    Raises
    ------
    cvxpy.error.DCPError
        If the problem does not follow the rules of disciplined convex programming.
    cvxpy.error.SolverError
        If it has integer variables, or needs exponential or power cones other than for ``logistic``
        and ``log_det``; if ``algorithm`` does not take it; or if rounding errors stop the solve far
        from an optimum.
    cvxpy.error.ParameterError
        If a parameter has no value.
    MemoryError
        If the solve would not fit in ``memory_limit``.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import nucnorm_kkt.cvxpy
    >>> X = cp.Variable((3, 3))
    >>> problem = cp.Problem(cp.Minimize(cp.normNuc(X) + cp.sum_squares(X - 1)))
    >>> round(float(problem.solve(method="nucnorm_kkt")), 4), problem.status
    (2.75, 'optimal')
    """
    options = make_options(
        as_choice("algorithm", algorithm, ("auto", *METHODS)),
        tol=tol,
        max_iter=max_iter,
        time_limit=time_limit,
        memory_limit=memory_limit,
        verbose=verbose,
        callback=callback,
    )
    check_problem(problem)
    check_keywords(problem, keywords)
    with np.errstate(invalid="ignore"):  # NaN in the data is refused once it is known to count
        model = Model(problem, options.limits.memory_limit)
        program = Program(model)
    setup_time = options.limits.elapsed
    core = build_problem(**program.arguments)
    try:
        make_plan(core, algorithm, options)
    except (ValueError, MemoryError) as error:  # to a user of CVXPY, method= is something else
        Error = cp.SolverError if isinstance(error, ValueError) else MemoryError
        raise Error(str(error).replace("method=", "algorithm=")) from None
    start, last = None, getattr(problem.solver_stats, "extra_stats", None)
    if warm_start:
        start = program.start(core, columns_at(problem.variables(), model.variables, model.n), last)
    result = solve_problem(core, algorithm, options, start)
    solution = _solution(problem, model, program, result, setup_time)
    worst = max(result.relative_gap, result.primal_residual, result.dual_residual)
    if result.status == Status.INACCURATE and not worst <= _WORST_INACCURATE:
        if callback is None:
            raise cp.SolverError(
                f"nucnorm_kkt failed, with errors of {worst:.0e}: {result.message}"
            )
        solution.status = cp.USER_LIMIT
    problem.unpack_results(solution, _CHAIN, None)
    solution.opt_val, problem._compilation_time = problem.value, setup_time
    store_diagonals(problem.variables())
    return problem.value


def _solution(
    problem: cp.Problem, model: Model, program: Program, result: Result, setup_time: float
) -> Solution:
    x, multipliers = program.point(result), program.multipliers(result)
    values = {
        each.id: model.variables[each.id].at(x).reshape(each.shape, order="F")
        for each in problem.variables()
    }
    duals = {key: dual(multipliers) for key, dual in model.duals.items()}
    statistics = {
        cp.settings.SOLVE_TIME: result.solve_time,
        cp.settings.SETUP_TIME: setup_time,
        cp.settings.NUM_ITERS: result.iterations,
        cp.settings.EXTRA_STATS: result,
    }
    value = -result.objective if isinstance(problem.objective, cp.Maximize) else result.objective
    is_unbounded = result.status == Status.UNBOUNDED
    duals = {key: z for key, z in duals.items() if z is not None and not is_unbounded}
    return Solution(_STATUSES[result.status], value, values, duals, statistics)


cp.Problem.register_solve(_NAME, solve)
