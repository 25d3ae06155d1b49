"""CVXPY models solved by ``method="nucnorm_kkt"`` and by SCS, each at its defaults.

Each time is that of a whole ``problem.solve`` on a newly built problem. The gap bounds our
relative error, so a difference from our objective that is larger is SCS's error.
"""

import runpy
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg

import nucnorm_kkt.cvxpy  # noqa: F401  registers the method

from timing import timed

from common import NO_DAISY, command_line, has_daisy
from mixed_models import MIXED_SIZES, Builder
from problems import centred_record, input_hankel, random_problem

REPEAT_BELOW = 1.0  # seconds; a shorter time is the least of three


def hankel(x: cp.Expression, rows: int) -> cp.Expression:
    return cp.vstack([x[i : x.size - rows + 1 + i] for i in range(rows)])


def low_rank(rng: np.random.Generator, p: int, q: int) -> np.ndarray:
    rank = max(min(p, q) // 20, 2)
    return rng.standard_normal((p, rank)) @ rng.standard_normal((rank, q)) / np.sqrt(rank)


def noisy(rng: np.random.Generator, M: np.ndarray) -> np.ndarray:
    return M + 0.1 * rng.standard_normal(M.shape)


def dense(n: int, rng: np.random.Generator) -> cp.Problem:
    data, x = random_problem(n), cp.Variable(n)
    X = sum(x[i] * data["A"][i] for i in range(n)) - data["B"]
    return cp.Problem(cp.Minimize(cp.normNuc(X)))


def hair_dryer(samples: int, rng: np.random.Generator) -> cp.Problem:
    (u, y), x, rows = centred_record("dryer", samples), cp.Variable(samples), min(30, samples // 4)
    X = hankel(x, rows) @ linalg.null_space(input_hankel(u, rows))
    return cp.Problem(cp.Minimize(cp.normNuc(X) + 4.2 * cp.sum_squares(x - y[:, 0])))


def penalized_completion(n: int, rng: np.random.Generator) -> cp.Problem:
    M, mask, X = noisy(rng, low_rank(rng, n, n)), rng.random((n, n)) < 0.5, cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(X) + 0.25 * cp.sum_squares(cp.multiply(mask, X - M))))


def complex_hankel(samples: int, rng: np.random.Generator) -> cp.Problem:
    poles = np.exp(2j * np.pi * rng.random(5) - rng.random(5) / samples)
    y = np.vander(poles, samples, increasing=True).T @ (1 + rng.random(5))
    x, known = cp.Variable(samples, complex=True), rng.permutation(samples)[: samples // 2]
    return cp.Problem(cp.Minimize(cp.normNuc(hankel(x, samples // 2 + 1))), [x[known] == y[known]])


def exact_completion(n: int, rng: np.random.Generator) -> cp.Problem:
    M, mask, X = low_rank(rng, n, n), rng.random((n, n)) < 0.5, cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [X[mask] == M[mask]])


def completion_in_a_ball(n: int, rng: np.random.Generator) -> cp.Problem:
    M, mask, X = noisy(rng, low_rank(rng, n, n)), rng.random((n, n)) < 0.5, cp.Variable((n, n))
    error = cp.norm(cp.multiply(mask, X - M), "fro")
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [error <= 0.1 * np.sqrt(mask.sum())])


def robust_pca(n: int, rng: np.random.Generator) -> cp.Problem:
    M = low_rank(rng, n, n) + 5 * rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.05)
    L, S = cp.Variable((n, n)), cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(L) + cp.sum(cp.abs(S)) / np.sqrt(n)), [L + S == M])


def regression_in_a_ball(n: int, rng: np.random.Generator) -> cp.Problem:
    A, truth, W = rng.standard_normal((4 * n, n)), low_rank(rng, n, n), cp.Variable((n, n))
    loss, radius = cp.sum_squares(A @ W - noisy(rng, A @ truth)), np.linalg.norm(truth, "nuc")
    return cp.Problem(cp.Minimize(loss), [cp.normNuc(W) <= 0.9 * radius])


def matrix_sensing(n: int, rng: np.random.Generator) -> cp.Problem:
    A, X = rng.standard_normal((n * n // 2, n * n)), cp.Variable((n, n))
    measured = A @ cp.vec(X, order="F") == A @ low_rank(rng, n, n).ravel("F")
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [measured])


def self_representation(n: int, rng: np.random.Generator) -> cp.Problem:
    D, Z = noisy(rng, low_rank(rng, n // 2, n)), cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(Z) + 0.3 * cp.sum(cp.norm(D - D @ Z, 2, axis=0))))


def weighted_norm(n: int, rng: np.random.Generator) -> cp.Problem:
    M, mask, X = noisy(rng, low_rank(rng, n, n)), rng.random((n, n)) < 0.5, cp.Variable((n, n))
    L, R = np.eye(n) + 0.3 * rng.standard_normal((2, n, n)) / np.sqrt(n)
    return cp.Problem(cp.Minimize(cp.normNuc(L @ X @ R) + cp.sum_squares((X - M)[mask])))


def least_spectral_norm(n: int, rng: np.random.Generator) -> cp.Problem:
    x = cp.Variable(n)
    X = cp.reshape(rng.standard_normal((n * n, n)) @ x, (n, n), order="F")
    return cp.Problem(cp.Minimize(cp.sigma_max(X - rng.standard_normal((n, n)))))


def correlation_matrix(n: int, rng: np.random.Generator) -> cp.Problem:
    M, X = np.corrcoef(noisy(rng, low_rank(rng, n, n))), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.normNuc(X - noisy(rng, M))), [cp.diag(X) == 1])


def total_variation(n: int, rng: np.random.Generator) -> cp.Problem:
    M, mask, X = noisy(rng, low_rank(rng, n, n)), rng.random((n, n)) < 0.5, cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(X) + cp.tv(X) / 20 + cp.sum_squares((X - M)[mask])))


def max_cut_without_a_norm(n: int, rng: np.random.Generator) -> cp.Problem:
    C, X = rng.standard_normal((n, n)), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(C + C.T, X))), [cp.diag(X) == 1])


def lasso_without_a_norm(n: int, rng: np.random.Generator) -> cp.Problem:
    A, x = rng.standard_normal((n // 2, n)), cp.Variable(n)
    b = noisy(rng, A[:, : n // 20].sum(axis=1))
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 10 * cp.norm1(x)))


SIZES: dict[Builder, int] = {
    dense: 100,
    hair_dryer: 250,
    penalized_completion: 200,
    complex_hankel: 255,
    exact_completion: 100,
    completion_in_a_ball: 100,
    robust_pca: 100,
    regression_in_a_ball: 40,
    matrix_sensing: 30,
    self_representation: 60,
    weighted_norm: 40,
    least_spectral_norm: 50,
    correlation_matrix: 50,
    total_variation: 60,
    max_cut_without_a_norm: 80,
    lasso_without_a_norm: 1000,
    **MIXED_SIZES,
}


def run(build: Callable[[], cp.Problem], **settings: Any) -> tuple[float, cp.Problem]:
    times: list[float] = []
    while len(times) < 3 and min(times, default=0) < REPEAT_BELOW:
        problem = build()
        times.append(timed(lambda problem=problem: problem.solve(**settings))[0])
    return min(times), problem


def violation(problem: cp.Problem) -> float:
    return max((np.max(each.violation()) for each in problem.constraints), default=0.0)


def compare(name: str, build: Callable[[], cp.Problem]) -> float:
    """Print a line, and return the ratio of the times."""
    (ours, found), (theirs, rival) = run(build, method="nucnorm_kkt"), run(build, solver="SCS")
    result = found.solver_stats.extra_stats
    print(
        f"{name:27}{ours:8.3f}{result.relative_gap:8.0e}{violation(found):10.0e}{theirs:9.3f}"
        f"{abs(rival.value / found.value - 1):11.0e}{violation(rival):10.0e}{theirs / ours:7.1f}"
        f"  {found.status}, {result.iterations} of {result.method}",
        flush=True,
    )
    return theirs / ours


def seeded(build: Builder, size: int) -> cp.Problem:
    return build(size, np.random.default_rng(0))


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("models", nargs="*", help="the names of the models to run; all by default")
    parser.add_argument("--more", help="a Python file whose MODELS maps names to further builders")
    arguments = parser.parse_args()
    models = {
        build.__name__: partial(seeded, build, max(size // 12, 6) if arguments.quick else size)
        for build, size in SIZES.items()
    }
    models |= runpy.run_path(arguments.more)["MODELS"] if arguments.more else {}
    if unknown := set(arguments.models) - set(models):
        parser.error(f"unknown models: {', '.join(sorted(unknown))}")
    names = arguments.models or list(models)
    if "hair_dryer" in names and not has_daisy():
        print(NO_DAISY)
        names.remove("hair_dryer")
    print(f"{'Model':27} Ours, s     Gap Violation   SCS, s Difference Violation  Ratio")
    if ratios := [compare(name, models[name]) for name in names]:
        print(f"Geometric mean {np.exp(np.mean(np.log(ratios))):.1f}; worst {min(ratios):.2f}")


if __name__ == "__main__":
    main()
