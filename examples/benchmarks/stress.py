"""Solve 2000 seeded hard problems with each accurate method, and check every answer.

Half are given in random units, from 1e-8 to 1e8 for each variable, constraint and the objective.
An answer counts as solved if it agrees with Clarabel to 1e-6 and passes an independent check of
the optimality conditions or of its certificate. Where Clarabel fails or disagrees, they decide.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np

from nucnorm_kkt import ConvergenceWarning, nucnorm_approx

from timing import timed

from common import is_quick
from families import FAMILIES, Rescaling
from reference import certificate_error, clarabel_optimum, optimality_error

VERDICTS = ("solved", "solved, unlike Clarabel", "stopped short", "false status", "exception")


def verdict(problem: dict[str, Any], result: Any, optimum: float) -> str:
    if result.status in ("infeasible", "unbounded"):
        is_proved, agrees = certificate_error(problem, result) < 1e-6, result.objective == optimum
    elif result.status == "optimal":
        is_proved = optimality_error(problem, result) < 1e-6
        agrees = abs(result.objective - optimum) <= 1e-6 * (1 + abs(result.objective))
    else:
        return "stopped short"
    if not is_proved:
        return "false status"
    return "solved" if agrees else "solved, unlike Clarabel"


def trial(seed: int, counts: dict[str, Counter[str]]) -> None:
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    problem = FAMILIES[family](rng)
    units = Rescaling.draw(rng, problem) if rng.random() < 0.5 else None
    try:
        optimum = clarabel_optimum(problem)
    except Exception:
        optimum = np.nan
    for method, count in counts.items():
        if method == "reduced" and "dims" in problem:
            continue
        try:
            result = nucnorm_approx(
                **units.of_problem(problem) if units else problem, method=method
            )
            outcome = verdict(problem, units.undo(result) if units else result, optimum)
            count["handed to the plugin"] += result.method != method
        except Exception:
            outcome = "exception"
        count[outcome] += 1
        if outcome != "solved":
            print(f"seed {seed} ({family}{', rescaled' if units else ''}), {method}: {outcome}")


def main() -> None:
    total = 2 * len(FAMILIES) if is_quick(__doc__) else 2000
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ConvergenceWarning)
    counts: dict[str, Counter[str]] = {"cvxopt": Counter(), "reduced": Counter()}
    seconds, _ = timed(lambda: [trial(seed, counts) for seed in range(total)])
    print(f"\n{total} problems in {seconds:.0f} s; 'reduced' skips those with nonlinear cones")
    print(f"{'':26}" + "".join(f"{method:>9}" for method in counts))
    for row in (*VERDICTS, "handed to the plugin"):
        print(f"{row:26}" + "".join(f"{count[row]:9}" for count in counts.values()))


if __name__ == "__main__":
    main()
