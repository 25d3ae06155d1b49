"""Completion and robust PCA of large, noisy matrices, at the default tolerance.

The matrices are products of Gaussian factors, with noise of deviation 0.1. "Noise level" is the
gamma whose threshold 1/(2 gamma) is a quarter above the spectral norm of the noise.
"""

import importlib.util
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from nucnorm_kkt import complete_matrix, robust_pca

from timing import in_fresh_process, timed

from common import command_line

NOISE, RANK = 0.1, 10


def noisy_sample(p: int, q: int, count: int) -> tuple[sparse.coo_array, np.ndarray, np.ndarray]:
    """Return about this many entries, and the true factors."""
    rng = np.random.default_rng(0)
    L, R = rng.standard_normal((RANK, p)), rng.standard_normal((RANK, q))
    positions = np.cumsum(rng.geometric(count / (p * q), count + count // 10)) - 1
    rows, columns = np.divmod(positions[positions < p * q], q)
    values = NOISE * rng.standard_normal(len(rows))
    for left, right in zip(L, R, strict=True):
        values += left[rows] * right[columns]
    return sparse.coo_array((values, (rows, columns)), shape=(p, q)), L.T, R.T


def as_long_table(M: sparse.coo_array) -> Any:
    import pandas

    labels = [np.arange(size) for size in M.shape]
    return pandas.Series(M.data, pandas.MultiIndex(labels, [M.row, M.col]))


def complete(
    p: int, q: int, count: int, form: str = "noise level", is_long: bool = False
) -> tuple[float, str]:
    M, L, R = noisy_sample(p, q, count)
    keywords = {
        "noise level": {"gamma": 0.4 / (NOISE * (np.sqrt(M.nnz / p) + np.sqrt(M.nnz / q)))},
        "max_error": {"max_error": NOISE * np.sqrt(M.nnz)},
        "cv": {"gamma": "cv"},
    }[form]
    M = as_long_table(M) if is_long else M
    seconds, result = timed(partial(complete_matrix, M, **keywords))
    rows, columns = np.random.default_rng(1).integers([p, q], size=(10_000, 2)).T
    error = np.sqrt(np.mean((result.predict(rows, columns) - np.sum(L[rows] * R[columns], 1)) ** 2))
    return seconds, (
        f"{p} x {q}, {count} entries, {form}: {result.status} in {seconds:.2f} s, "
        f"{result.iterations} iterations, rank {result.rank}, error {error:.3f}"
    )


def against_an_svd(quick: bool) -> None:
    n = 150 if quick else 1000
    svd = timed(partial(np.linalg.svd, np.random.default_rng(0).random((n, n))), repeats=3)[0]
    print(f"One dense SVD of order {n}: {svd:.3f} s")
    for form in ("noise level", "max_error", "cv"):
        seconds, line = complete(n, n, n * n // 2 if quick else n * n // 10, form)
        print(f"{line}; {seconds / svd:.1f} SVDs", flush=True)


def at_scale(quick: bool) -> None:
    """The smaller table has a tenth of the entries, and as many of them for each parameter."""
    large = (2000, 1000, 100_000) if quick else (50_000, 10_000, 5_000_000)
    times = []
    for size in (tuple(n // 10 for n in large), large):
        (seconds, line), peak = in_fresh_process(complete, *size)
        times.append(seconds)
        print(f"{line}; {peak:.2f} GB", flush=True)
    print(f"The larger took {times[1] / times[0]:.1f} times as long.")
    if importlib.util.find_spec("pandas"):
        (seconds, _), long_peak = in_fresh_process(complete, *large, "noise level", True)
        print(f"As a long table: {seconds:.2f} s and {long_peak:.2f} GB")


def with_outliers(quick: bool) -> None:
    rng, shape = np.random.default_rng(0), (600, 30) if quick else (20_000, 100)
    truth = rng.standard_normal((shape[0], 5)) @ rng.standard_normal((5, shape[1]))
    outliers = 10 * rng.standard_normal(shape) * (rng.random(shape) < 0.05)
    M = truth + outliers + NOISE * rng.standard_normal(shape)
    warnings.filterwarnings("ignore", "the exact split")
    for max_error in (NOISE * np.sqrt(M.size), None):
        seconds, result = timed(partial(robust_pca, M, max_error=max_error))
        error = np.sqrt(np.mean((result.matrix - truth) ** 2))
        print(
            f"robust_pca {shape} of rank 5, {'with' if max_error else 'without'} max_error: "
            f"{result.status} in {seconds:.2f} s, rank {result.rank}, error {error:.3f}",
            flush=True,
        )


def main() -> None:
    parts = {"svd": against_an_svd, "scale": at_scale, "outliers": with_outliers}
    parser = command_line(__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.quick)


if __name__ == "__main__":
    main()
