"""The plugin's share of conelp's time, and Table 1 of Liu and Vandenberghe (2009).

conelp runs with its default options. The share counts G, the factorizations and the solves.
"""

import time
from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np

from nucnorm_kkt import cone_program, make_kktsolver

from timing import in_fresh_process, timed

from common import NO_DAISY, has_daisy, is_quick
from problems import centred_record, controller_problem, denoising_problem, random_problem

QUIET = {"show_progress": False}
PAPER = {20: 0.03, 50: 0.15, 75: 0.34, 100: 0.93, 150: 2.7, 200: 8.3, 275: 23, 350: 50}
LARGEST_STOCK = 50  # at 75 its explicit G has 130 million entries


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    def around(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapped(*arguments: Any, **keywords: Any) -> Any:
            start = time.perf_counter()
            value = function(*arguments, **keywords)
            self.seconds += time.perf_counter() - start
            return self.around(value) if callable(value) else value

        return wrapped


def run_conelp(problem: dict[str, Any]) -> tuple[float, float, int]:
    """Return the seconds in all, the seconds in the plugin, and the iterations."""
    program, watch = cone_program(**problem), Stopwatch()
    arguments = (program.c, watch.around(program.G), program.h, program.dims, program.A, program.b)
    kktsolver = watch.around(make_kktsolver(program))
    total, raw = timed(
        lambda: cvxopt.solvers.conelp(*arguments, kktsolver=kktsolver, options=QUIET)
    )
    if program.unpack(raw).status != "optimal":
        raise RuntimeError("the solve failed, so its time means nothing")
    return total, watch.seconds, raw["iterations"]


def run_random(n: int) -> tuple[float, float, int]:
    return min(run_conelp(random_problem(n)) for _ in range(3 if n <= 100 else 1))


def stock_time_per_iteration(n: int) -> float:
    program = cone_program(**random_problem(n))
    G = cvxopt.matrix(0.0, (len(program.h), len(program.c)))
    column = cvxopt.matrix(program.h)
    for j in range(len(program.c)):
        program.G(cvxopt.matrix(np.eye(1, len(program.c), j)[0]), column)
        G[:, j] = column
    seconds, raw = timed(
        lambda: cvxopt.solvers.conelp(program.c, G, program.h, program.dims, options=QUIET)
    )
    return seconds / raw["iterations"]


def main() -> None:
    quick = is_quick(__doc__)
    problems = {"dense 20": random_problem(20)}
    if not quick:
        problems = {"dense 150": random_problem(150), "controller": controller_problem(160)}
        if has_daisy():
            problems["exchanger, N = 500"] = denoising_problem(
                *centred_record("exchanger", 500), 30, 1
            )
        else:
            print(NO_DAISY)
    for label, problem in problems.items():
        total, ours, iterations = min(run_conelp(problem) for _ in range(3))
        print(
            f"{label:20} {iterations} iterations, {total:.2f} s, {ours / total:.0%} in the plugin"
        )

    print("\nSeconds per iteration; the paper's are from a machine of 2008.")
    print("n = p = q   plugin    stock    paper  iterations  peak GB")
    for n in list(PAPER)[: 1 if quick else None]:
        (total, _, iterations), peak = in_fresh_process(run_random, n)
        stock = f"{stock_time_per_iteration(n):.3f}" if n <= LARGEST_STOCK else "-"
        row = f"{n:9} {total / iterations:8.3f} {stock:>8} {PAPER[n]:8} {iterations:11} {peak:8.2f}"
        print(row, flush=True)


if __name__ == "__main__":
    main()
