"""Solve seeded hard problems in every way, and count false statuses and other failures.

The problems are those of planted.py: kinds composed at random, with the truth known. Each answer is
checked in natural units by the plain NumPy of reference.py, and Clarabel checks the truth of some
small problems. To look at one: `from stress import problem_with_terms, solve`, then
`solve(problem_with_terms(seed).given, "reduced", verbose=True)`.
"""

import multiprocessing
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
from cvxopt import solvers

from nucnorm_kkt import ConvergenceWarning, cone_program, make_kktsolver, nucnorm_approx

import timing  # noqa: F401  it puts the examples on the path

from common import command_line
from planted import KINDS, TERM_KINDS, Planted, draw_kinds, plant
from reference import (
    Data,
    arguments,
    certificate,
    clarabel_optimum,
    filled,
    multiplier_error,
    objective_terms,
    violation,
    with_all_norms,
)

# The ways to solve, with the tolerance that each answers for. The last two are calls by hand.
TOLERANCES = {
    "auto": 1e-7,
    "cvxopt": 1e-7,
    "reduced": 1e-7,
    "admm": 1e-5,
    "smoothed": 1e-3,
    "conelp": 1e-5,
    "coneqp": 1e-5,
}
FIRST_ORDER_ITERATIONS = 2000  # keeps the run short; more would solve more
SLACK = 10  # an error of this many tolerances is false, as the library's units differ from ours
CLARABEL_EVERY = 10
FAULTS = ("false status", "unproved", "exception", "warning")


def problem(
    seed: int, always: Collection[str] = (), never: Collection[str] = (), stream: int = 0
) -> Planted:
    """Return the problem of a seed. `reference.arguments(problem(seed).given)` are its keywords."""
    rng = np.random.default_rng([stream, seed])
    return plant(rng, draw_kinds(rng).union(always).difference(never))


def problem_with_terms(
    seed: int, always: Collection[str] = (), never: Collection[str] = (), stream: int = 0
) -> Planted:
    """Return the same, but at times with terms other than matrix norms and squares."""
    rng = np.random.default_rng([stream, seed, 1])
    kinds = {kind for kind, chance in TERM_KINDS.items() if rng.random() < chance}
    return problem(seed, kinds.union(always), never, stream)


def takes(method: str, given: Data) -> bool:
    """Say whether the manual offers this method for this problem."""
    others = [each for key in ("terms", "constraints") for each in given.get(key, [])]
    if method not in ("auto", "admm") and needs_admm(given):
        return False
    if method == "smoothed":
        is_plain = set(given) <= {"A", "B", "Q", "x0", "c", "bounds"}
        return is_plain and not np.iscomplexobj(given["B"])
    if method == "coneqp":
        return "Q" in given or bool(filled(given)["squares"])
    return method != "reduced" or not ("dims" in given or any(map(_needs_cones, others)))


def _needs_cones(term: Any) -> bool:
    order = getattr(term, "order", None)
    return order in ("l2", "groups", "squares") or (
        order in ("l1", "huber") and np.iscomplexobj(term.B)
    )


def needs_admm(given: Data) -> bool:
    return any(
        getattr(each, "order", "") in ("logistic", "log det") for each in given.get("terms", [])
    )


def solve(given: Data, method: str, **options: Any) -> Any:
    if method in ("admm", "smoothed"):
        options = {"tol": TOLERANCES[method], "max_iter": FIRST_ORDER_ITERATIONS} | options
    if method not in ("conelp", "coneqp"):
        return with_all_norms(given, nucnorm_approx(**arguments(given), method=method, **options))
    p = cone_program(**arguments(given), solver=method)
    cone = [p.P] * (method == "coneqp") + [p.c, p.G, p.h, p.dims, p.A, p.b]
    log = {"show_progress": options.get("verbose", False)}
    raw = getattr(solvers, method)(*cone, kktsolver=make_kktsolver(p), options=log)
    return with_all_norms(given, p.unpack(raw))


def _objective_error(given: Data, result: Any) -> float:
    """Return the error of the reported objective, beyond the rounding errors of forming it."""
    d, x = filled(given), np.abs(result.x)
    terms, far = objective_terms(given, result.x), x + np.abs(d["x0"])
    size = np.abs(d["c"]) @ x + np.abs(result.x - d["x0"]) @ np.abs(d["Q"]) @ far
    for norm in d["norms"]:
        size += norm.weight * (np.tensordot(x, np.abs(norm.A), 1) + np.abs(norm.B)).sum()
    for term in d["squares"]:
        size += term.weight * np.abs(term.F @ result.x - term.g) @ (np.abs(term.F) @ x)
    return max(abs(result.objective - sum(terms)) - 1e-12 * size, 0) / (np.abs(terms).sum() or 1)


def _errors(planted: Planted, result: Any, tol: float) -> Iterator[tuple[str, str, float]]:
    """Yield the verdict, the name and the ratio to its limit of each error in a true status."""
    natural, answer = planted.natural, planted.undo(result)
    if result.status != "infeasible":
        # The size of a row's terms at the planted point, not at one that may have run off.
        limit = SLACK * tol * np.sqrt(len(planted.x)) + 1e-13 * np.abs(answer.x).max()
        yield "false status", "violation", violation(natural, answer.x) / limit
    # Multipliers are as accurate as x, which is the root of the objective's accuracy.
    limit = 3 * np.sqrt(tol) * planted.amplification
    if result.status != "optimal":
        value, error = certificate(natural, answer)
        yield "unproved", "certificate", error / (-value * limit) if value < 0 else np.inf
        return
    size = 1 + np.abs(objective_terms(natural, planted.x)).sum()
    excess = sum(objective_terms(natural, answer.x)) - planted.optimum
    yield "false status", "excess objective", abs(excess) / (SLACK * tol * size)
    yield "false status", "reported objective", _objective_error(planted.given, result) / tol
    yield "unproved", "multiplier error", multiplier_error(natural, answer) / limit


def judge(planted: Planted, result: Any, tol: float) -> tuple[str, str]:
    """Return a verdict and its reason."""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return "stopped short", f"{result.status}, truly {planted.status}"
    if result.status != planted.status:
        return "false status", f"{result.status}, truly {planted.status}"
    for verdict, name, ratio in _errors(planted, result, tol):
        if not ratio <= 1:
            return verdict, f"{result.status}, with {name} {ratio:.2g} times its limit"
    return "solved", ""


def attempt(planted: Planted, method: str) -> tuple[str, str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            result = solve(planted.given, method)
        except Exception as error:
            return "exception", repr(error)[:100]
    verdict, reason = judge(
        planted, result, TOLERANCES["admm" if needs_admm(planted.given) else method]
    )
    if caught and verdict != "false status":
        return "warning", f"{caught[0].message} ({caught[0].filename}:{caught[0].lineno})"
    return verdict, reason


def second_opinion(planted: Planted) -> tuple[str, str]:
    """Judge Clarabel, on the problem in natural units, by the planted optimum."""
    # Where there is a direction of descent too, Clarabel may report either.
    level = {"c": 0} if planted.status == "infeasible" else {}
    try:
        value = clarabel_optimum(planted.natural | level)
    except Exception as error:
        return "stopped short", type(error).__name__
    if np.isclose(value, planted.optimum, rtol=1e-5, atol=1e-5):
        return "solved", ""
    return "stopped short", f"{value:.8g}, but {planted.optimum:.8g} was planted"


def trial(seed: int, methods: list[str], **choice: Any) -> list[tuple[str, str, str, float]]:
    """Return the method, the verdict, a line about it and the CPU time of each solve."""
    planted, rows = problem_with_terms(seed, **choice), []
    is_small = not planted.kinds & {"medium", "large"}
    is_checked = is_small and (seed % CLARABEL_EVERY == 0 or methods == ["clarabel"])
    for method in methods:
        if is_checked if method == "clarabel" else takes(method, planted.given):
            start = time.process_time()
            verdict, why = (
                second_opinion(planted) if method == "clarabel" else attempt(planted, method)
            )
            line = f"seed {seed}, {method}: {verdict}: {why} [{' '.join(sorted(planted.kinds))}]"
            rows.append((method, verdict, line, time.process_time() - start))
    return rows


def run_all(run: Callable[[int], Any], seeds: range, jobs: int) -> Iterator[Any]:
    if jobs == 1:
        yield from map(run, seeds)
        return
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        yield from pool.imap(run, seeds, 10)


def report(counts: dict[str, Counter[str]], seconds: Counter[str]) -> None:
    def row(label: str, cells: Any) -> None:
        print(f"{label:14}" + "".join(f"{cell:>10}" for cell in cells))

    row("", counts)
    row("problems", (count.total() for count in counts.values()))
    for verdict in ("solved", "stopped short", *FAULTS):
        row(verdict, (count[verdict] for count in counts.values()))
    row("share solved", (f"{c['solved'] / max(c.total(), 1):.2%}" for c in counts.values()))
    row("CPU seconds", (f"{seconds[method]:.0f}" for method in counts))


def main() -> None:
    parser, methods = command_line(__doc__), [*TOLERANCES, "clarabel"]
    parser.add_argument("--seed", type=int, default=0, help="which stream of problems")
    parser.add_argument("--start", type=int, default=0, help="the first problem of the stream")
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=1, help="give each one BLAS thread")
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument(
        "--always", nargs="+", choices=KINDS | TERM_KINDS, default=[], metavar="KIND"
    )
    parser.add_argument(
        "--never", nargs="+", choices=KINDS | TERM_KINDS, default=[], metavar="KIND"
    )
    options = parser.parse_args()
    seeds = range(options.start, options.start + (20 if options.quick else options.count))
    choice = {"always": options.always, "never": options.never, "stream": options.seed}
    run = partial(trial, methods=options.methods, **choice)
    counts, seconds = {method: Counter() for method in options.methods}, Counter()
    for rows in run_all(run, seeds, options.jobs):
        for method, verdict, line, cost in rows:
            counts[method][verdict] += 1
            seconds[method] += cost
            if verdict in FAULTS or (verdict != "solved" and method not in ("admm", "smoothed")):
                print(line, flush=True)
    report(counts, seconds)
    sys.exit(any(count[fault] for count in counts.values() for fault in FAULTS))


if __name__ == "__main__":
    main()
