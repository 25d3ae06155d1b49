"""robust_pca and complete_matrix against CVXPY with SCS.

The error is the relative distance from a reference solution. SCS is timed at the loosest
tolerance that brings it to 1e-5, and this library at its defaults, which must do as well.
"""

import importlib.util
from collections.abc import Callable
from functools import partial

import numpy as np

from nucnorm_kkt import complete_matrix, robust_pca

from timing import timed

from common import is_quick
from low_rank.lowrank_outliers import outlier_problem

ACCURACY = 1e-5


def by_scs(M: np.ndarray, gamma: float | None, eps: float) -> np.ndarray:
    import cvxpy as cp

    X, known = cp.Variable(M.shape), ~np.isnan(M)
    if gamma is None:
        problem = cp.Problem(cp.Minimize(cp.normNuc(X)), [X[known] == M[known]])
    else:
        problem = cp.Problem(cp.Minimize(cp.normNuc(X) + gamma * cp.norm1(X[known] - M[known])))
    problem.solve(solver="SCS", eps=eps)
    return X.value


def compare(
    name: str,
    ours: Callable[[], np.ndarray],
    theirs: Callable[[float], np.ndarray],
    reference: np.ndarray,
) -> None:
    def error(X: np.ndarray) -> float:
        return float(np.linalg.norm(X - reference) / np.linalg.norm(reference))

    seconds, X = timed(ours, repeats=3)
    for eps in 10.0 ** -np.arange(3, 9):
        rival_seconds, rival = timed(partial(theirs, eps))
        if error(rival) <= ACCURACY:
            break
    print(
        f"{name}: {seconds:.3f} s (error {error(X):.0e}); SCS at {eps:.0e}: {rival_seconds:.2f} s "
        f"(error {error(rival):.0e}); {rival_seconds / seconds:.0f} times as fast",
        flush=True,
    )


def main() -> None:
    size, seeds = (50, range(1)) if is_quick(__doc__) else (200, range(10))
    if importlib.util.find_spec("scs") is None:
        print("SCS is not installed: it comes with the 'bench' extra.")
        return
    by_scs(np.eye(2), None, 1e-3)  # the import is not to be timed
    for seed in seeds:
        M = outlier_problem(seed)[1][: size // 4, : size // 2]
        compare(
            f"robust_pca {M.shape}",
            lambda M=M: robust_pca(M, gamma=0.1).matrix,
            partial(by_scs, M, 0.1),
            robust_pca(M, gamma=0.1, method="admm", tol=1e-10).matrix,
        )
    for seed in seeds[:3]:
        rng, rank = np.random.default_rng(seed), size // 40
        truth = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
        M = np.where(rng.random(truth.shape) < 0.3, truth, np.nan)
        solve = partial(by_scs, M, None)
        compare(f"complete_matrix {M.shape}", lambda M=M: complete_matrix(M).matrix, solve, truth)


if __name__ == "__main__":
    main()
