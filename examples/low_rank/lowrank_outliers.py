"""Remove 15% of outliers from a 50 x 100 matrix of rank 5, as in Markovsky's section 3.3."""

import sys
from pathlib import Path

import numpy as np

from nucnorm_kkt import robust_pca

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def outlier_problem(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the true matrix and the data, whose first entry is missing."""
    rng = np.random.default_rng(seed)
    truth = rng.random((50, 5)) @ rng.random((5, 100))
    M = truth.copy()
    M.flat[rng.permutation(M.size)[:750]] += 0.4
    M[0, 0] = np.nan
    return truth, M


def main() -> None:
    print("sample  error before  error after  error in the missing entry")
    for seed in range(1 if is_quick(__doc__) else 10):
        truth, M = outlier_problem(seed)
        error = robust_pca(M, gamma=0.1).matrix - truth
        before, after = np.linalg.norm(np.nan_to_num(M - truth)), np.linalg.norm(error)
        print(f"{seed:6} {before:13.4f} {after:12.4f} {abs(error[0, 0]):27.1e}")


if __name__ == "__main__":
    main()
