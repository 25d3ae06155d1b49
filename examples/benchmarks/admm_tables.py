"""Table 2 of Liu, Hansson and Vandenberghe (2013) and Table 4.1 of Deshmane (2014), for this code.

The published times are from laptops of their day, and are printed for scale only.
"""

import warnings
from typing import Any

import numpy as np

from nucnorm_kkt import ConvergenceWarning, DenseOperator, HankelOperator, nucnorm_approx

from timing import timed

from common import NO_DAISY, has_daisy, is_quick
from problems import centred_record, denoising_problem

# Channels: {N: the paper's seconds by FFT}
GRAM_TIMES = {
    1: {250: 0.31, 500: 0.87, 1000: 2.4, 2000: 9.4, 4000: 37},
    3: {100: 0.73, 250: 1.9, 500: 5.8, 1000: 19, 2000: 110},
    5: {100: 1.4, 250: 5.4, 500: 18, 1000: 64},
}
# Samples, and the thesis's weight on the norm.
RECORDS = {"dryer": (250, 0.119), "CD_player_arm": (200, 5.298)}


def gram_table(quick: bool) -> None:
    print("Seconds for the Gram matrix of L H(x) R, with 30 block rows")
    print("channels     N      FFT    dense  the paper's FFT")
    rng = np.random.default_rng(0)
    for channels, times in GRAM_TIMES.items():
        for N, published in list(times.items())[: 1 if quick else None]:
            rows = 30 * channels
            L, R = rng.standard_normal((rows, rows)), rng.standard_normal((N, 2 * rows))
            A = HankelOperator(30, N, block_shape=(channels, 1), left=L, right=R)
            dense = "-"
            if A.n * rows**2 < (1e6 if quick else 2e7):
                units = np.eye(A.n)
                seconds, _ = timed(lambda A=A, e=units: DenseOperator(list(map(A.apply, e))).gram())
                dense = f"{seconds:.3f}"
            print(f"{channels:8} {N:5} {timed(A.gram, 2)[0]:8.3f} {dense:>8} {published:16}")


def variants() -> dict[str, dict[str, Any]]:
    plain = {"method": "admm", "tol": 1e-3, "accelerate": False}
    runs: dict[str, dict[str, Any]] = {
        "plugin": {"method": "cvxopt"},
        "reduced": {"method": "reduced"},
    }
    for update in ("linearized", "direct"):
        runs[f"ADMM, {update}"] = plain | {"x_update": update}
    for direction in ("gradient", "bfgs"):
        for rule in ("armijo", "wolfe", "barzilai-borwein"):
            runs[f"ADMM, {direction}, {rule}"] = plain | {
                "x_update": direction,
                "line_search": rule,
            }
    for update in ("linearized", "direct"):
        runs[f"ADMM, {update}, accelerated"] = plain | {"x_update": update, "accelerate": True}
    return runs


def thesis_table() -> None:
    print("\nIterations, seconds and relative error; ADMM at tol = 1e-3, with 30 block rows")
    print(f"{'':34}" + "".join(f"{name:>26}" for name in RECORDS))
    problems = [
        denoising_problem(*centred_record(name, samples), 30, 1 / (2 * weight))
        for name, (samples, weight) in RECORDS.items()
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # nine digits are ample, if not ten
        optima = [nucnorm_approx(**problem, method="reduced", tol=1e-10) for problem in problems]
    for label, settings in variants().items():
        print(f"{label:34}", end="")
        for problem, optimum in zip(problems, optima, strict=True):
            seconds, result = timed(lambda p=problem, s=settings: nucnorm_approx(**p, **s), 2)
            error = abs(result.objective / optimum.objective - 1)
            print(f"{result.iterations:10} {seconds:7.3f} {error:7.0e}", end="")
        print(flush=True)


def main() -> None:
    quick = is_quick(__doc__)
    gram_table(quick)
    if not has_daisy():
        print(NO_DAISY)
    elif not quick:
        thesis_table()


if __name__ == "__main__":
    main()
