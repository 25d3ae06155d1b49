"""Passing a model to the core, in the form and at the tolerance that suit its method."""

from dataclasses import replace
from typing import Any

import cvxpy as cp

from .._driver import solve
from .._methods.options import Options
from .._planning import make_plan
from .._problem.build import build_problem
from .._problem.model import Point, Problem
from .._problem.report import as_warm_start
from .._problem.result import Result
from .._status import Status
from ._model import Model
from ._program import Program
from ._separable import separate

# Large problems get a looser default tolerance, at which SCS would often be the more accurate.
# Most of them reach this one a few iterations later, so it is tried first, for so many.
_SHARP_TOL, _SHARP_ITERATIONS = 1e-7, 100


def run(
    model: Model, program: Program, algorithm: str, options: Options, last: Any
) -> tuple[Program, Result]:
    """Solve the program, or its separable form if it has one and ADMM is the method anyway."""
    problem, limits = build_problem(**program.arguments), options.limits
    try:
        plan = make_plan(problem, algorithm, options)
    except (ValueError, MemoryError) as error:  # to a user of CVXPY, method= is something else
        Error = cp.SolverError if isinstance(error, ValueError) else MemoryError
        raise Error(str(error).replace("method=", "algorithm=")) from None
    is_default = (algorithm, limits.tol, limits.max_iter) == ("auto", None, None)
    attempt = _sharp_first if is_default and plan.tol > _SHARP_TOL else solve
    options = _with_limits(options, tol=plan.tol) if plan.method == "admm" else options
    if plan.method == "admm" and (found := separate(model)) is not None:
        simpler, separable = found
        result = attempt(simpler, "admm", options, separable.start(simpler, last))
        has_stalled = result.status == Status.ITERATION_LIMIT and limits.max_iter is None
        if not has_stalled or plan.successor is None:
            return separable, result
        algorithm = plan.successor
    return program, attempt(problem, algorithm, options, program.start(problem, last))


def _sharp_first(problem: Problem, method: str, options: Options, start: Point | None) -> Result:
    sharp = _with_limits(options, tol=_SHARP_TOL, max_iter=_SHARP_ITERATIONS)
    first = solve(problem, method, sharp, start)
    if first.status != Status.ITERATION_LIMIT:
        return first
    second = solve(problem, method, options, as_warm_start(problem, first))
    return replace(second, iterations=first.iterations + second.iterations)


def _with_limits(options: Options, **changes: Any) -> Options:
    return replace(options, limits=replace(options.limits, **changes))
