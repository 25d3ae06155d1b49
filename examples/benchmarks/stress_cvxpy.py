"""Solve random CVXPY models by the plain call, and judge each answer against Clarabel's.

The models are those of grammar.py. To look at one: `from stress_cvxpy import model`, then
`model(seed)[0].solve(method="nucnorm_kkt", verbose=True)`.
"""

import sys
import time
import warnings
from collections import Counter
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import nucnorm_kkt.cvxpy  # noqa: F401  it registers the method

import timing  # noqa: F401  it puts the examples on the path

from common import command_line
from grammar import dense_value, draw_model
from stress import run_all

ACCURACY = 1e-5  # of the objective and the constraints, which Clarabel's defaults mostly reach
REFUTING = 1e-9  # a point with no larger violation shows what can be reached
LIMITS = {"time_limit": 60}
DECIDED = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
FAULTS = ("false status", "exception", "warning")
_TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def model(seed: int, stream: int = 0, is_large: bool | None = None) -> tuple[cp.Problem, list[str]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return draw_model(np.random.default_rng([stream, seed]), is_large)


def clarabel(problem: cp.Problem, **options: float) -> tuple[str, float]:
    """Return its status and value. Of a ray it says "unbounded" even if no point is feasible."""
    twin = cp.Problem(problem.objective, problem.constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            twin.solve(solver="CLARABEL", **options)
        except KeyboardInterrupt:
            raise
        except BaseException:  # a panic of its Rust code is no Exception
            return "failed", np.nan
    if twin.status == cp.UNBOUNDED:
        level = 0 * sum(cp.sum(cp.abs(variable)) for variable in problem.variables())
        status, _ = clarabel(cp.Problem(cp.Minimize(level), problem.constraints))
        return twin.status if status == cp.OPTIMAL else status, twin.value
    return twin.status, twin.value


def violation(problem: cp.Problem) -> float:
    """Return the worst one at the variables' values, beside the size of the constraint's sides."""

    def relative(constraint: Any) -> float:
        size = max(abs(side.value).max() for side in map(cp.abs, constraint.args))
        if isinstance(constraint, cp.SOC) and constraint.args[1].is_complex():
            constraint = cp.SOC(constraint.args[0], cp.abs(constraint.args[1]), constraint.axis)
        return float(np.max(constraint.violation())) / (1 + size)

    for variable in problem.variables():  # not every atom takes a diagonal's sparse value
        variable.save_value(dense_value(variable))
    domains = [each for variable in problem.variables() for each in variable.domain]
    return max(map(relative, [*problem.constraints, *domains]), default=0.0)


def judge(problem: cp.Problem) -> tuple[str, str]:
    """Return a verdict and its reason."""
    truth, optimum = clarabel(problem)
    if truth not in DECIDED:
        return "undecided", f"Clarabel says {truth}"
    for variable in problem.variables():
        variable.value = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for of_cvxpy in ("Solution may be inaccurate", "Reading from a sparse CVXPY"):
            warnings.filterwarnings("ignore", of_cvxpy)
        try:
            value = problem.solve(method="nucnorm_kkt", **LIMITS)
        except cp.SolverError as error:
            is_failure = str(error).startswith("nucnorm_kkt failed")
            return "stopped short" if is_failure else "refused", f"truly {truth}: {error}"
        except Exception as error:
            return "refused" if "not be convex" in str(error) else "exception", repr(error)[:150]
    if problem.status not in DECIDED:
        return "stopped short", f"{problem.status}, truly {truth}"
    if problem.status == cp.OPTIMAL and (worst := violation(problem)) > ACCURACY:
        return "false status", f"optimal, with a violation of {worst:.1e}"
    if doubt := disagreement(problem, value, truth, optimum):
        return doubt
    ours = [each for each in caught if "nucnorm_kkt" in each.filename]
    return ("warning", f"{ours[0].message} ({ours[0].filename})") if ours else ("solved", "")


def disagreement(problem: cp.Problem, value: float, truth: str, optimum: float) -> Any:
    """Return a verdict and its reason, unless Clarabel confirms the status and the value."""
    is_feasible = problem.status == cp.OPTIMAL and violation(problem) < REFUTING

    def agrees(status: str, optimum: float) -> bool:
        is_close = np.isclose(value, optimum, rtol=ACCURACY, atol=ACCURACY)
        return status.startswith(problem.status) and (problem.status != cp.OPTIMAL or is_close)

    if not (agrees(truth, optimum) or agrees(*clarabel(problem, **_TIGHT))):
        sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
        if is_feasible and sign * (value - optimum) < 0:
            return "undecided", "our point is feasible, and better than Clarabel's"
        if problem.status == cp.UNBOUNDED and truth == cp.OPTIMAL:
            lower = sign * problem.objective.expr <= sign * optimum - 10 * (1 + abs(optimum))
            beyond = cp.Problem(cp.Minimize(0), [*problem.constraints, lower])
            if clarabel(beyond)[0] == cp.OPTIMAL:
                return "undecided", "Clarabel itself finds a point far better than its optimum"
        return "false status", f"{problem.status} {value:.8g}, truly {truth} {optimum:.8g}"
    return None


def trial(seed: int, stream: int, is_large: bool | None) -> tuple[str, str, float]:
    """Return the verdict, a line about it and the CPU time."""
    start = time.process_time()
    problem, rules = model(seed, stream, is_large)
    verdict, why = judge(problem)
    return verdict, f"seed {seed}: {verdict}: {why} {rules}", time.process_time() - start


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="which stream of models")
    parser.add_argument("--start", type=int, default=0, help="the first model of the stream")
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=1, help="give each one BLAS thread")
    parser.add_argument("--size", choices=["any", "small", "large"], default="any")
    options = parser.parse_args()
    seeds = range(options.start, options.start + (20 if options.quick else options.count))
    is_large = None if options.size == "any" else options.size == "large"
    counts, seconds = Counter[str](), 0.0
    run = partial(trial, stream=options.seed, is_large=is_large)
    for verdict, line, cost in run_all(run, seeds, options.jobs):
        counts[verdict] += 1
        seconds += cost
        if verdict not in ("solved", "undecided"):
            print(line, flush=True)
    for verdict in ("solved", "stopped short", "refused", *FAULTS, "undecided"):
        print(f"{verdict:14}{counts[verdict]:>8}")
    decided = counts.total() - counts["undecided"]
    print(
        f"{counts['solved'] / decided:.2%} of those that Clarabel decides, in {seconds:.0f} CPU s"
    )
    sys.exit(any(counts[fault] for fault in FAULTS))


if __name__ == "__main__":
    main()
