"""What further norms, a norm as a constraint and complex data cost, at n = p = q = 100.

The constrained problem has the penalized one's solution: its bound is the norm found there.
"""

from functools import partial
from typing import Any

import numpy as np

from nucnorm_kkt import NuclearNorm, nucnorm_approx

from timing import fastest, timed

from common import command_line
from problems import random_problem
from workloads import Data, complex_dense, several_norms


def run(problem: Data, method: str, budget: float) -> tuple[float, Any]:
    call = partial(nucnorm_approx, **problem, method=method, tol=1e-7)
    seconds, result = fastest(partial(timed, call), budget)
    if result.status != "optimal":
        raise RuntimeError("the solve failed, so its time means nothing")
    return seconds, result


def compare(method: str, order: int, budget: float) -> None:
    def show(label: str, problem: Data, base: float, aim: float | None) -> Any:
        seconds, result = run(problem, method, budget)
        line = f"{method:8}{label:12}{seconds:8.3f} s / {base:.3f} s = {seconds / base:5.2f}"
        verdict = f" (aim {aim:g}{', missed' * (seconds > aim * base)})" if aim else ""
        print(line + verdict, flush=True)
        return result

    plain = random_problem(order)
    one = run(plain, method, budget)[0]
    for count in (2, 4):
        show(f"{count} norms", several_norms(count, order), one, 1.3 * count)
    square = {"Q": 0.5 * order, "x0": np.random.default_rng(1).standard_normal(order)}
    penalized, answer = run(plain | square, method, budget)
    ball = NuclearNorm(plain["A"], plain["B"]) <= answer.singular_values.sum()
    if not np.allclose(
        show("constrained", square | {"constraints": [ball]}, penalized, 2).x, answer.x, atol=1e-2
    ):
        raise RuntimeError("the constrained and the penalized form disagree")
    show("complex", complex_dense(order), one, 5 if method == "reduced" else None)


def main() -> None:
    parser, methods = command_line(__doc__), ["auto", "reduced", "cvxopt", "admm"]
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    options = parser.parse_args()
    for method in options.methods:
        compare(method, *((8, 0.0) if options.quick else (100, 1.0)))


if __name__ == "__main__":
    main()
