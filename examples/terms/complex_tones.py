"""Recover the missing samples of three complex damped tones, whose Hankel matrix has rank 3."""

import sys
from pathlib import Path

import numpy as np
from scipy import sparse

from nucnorm_kkt import HankelOperator, nucnorm_approx

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def main() -> None:
    rows, rng = 24 if is_quick(__doc__) else 64, np.random.default_rng(0)
    t = np.arange(2 * rows - 1)
    truth = np.exp(np.outer(t, [-0.01 + 0.5j, -0.02 - 1.3j, -0.005 + 2.1j])) @ [1, 0.7j, -0.5]
    known = rng.random(len(t)) < 0.6
    picks = sparse.identity(len(t), format="csr")[known]

    A = HankelOperator(rows, rows)
    result = nucnorm_approx(A, A_eq=picks, b_eq=truth[known], complex_variables=True)

    error = np.abs(result.x - truth).max()
    print(
        f"{known.sum()} of {len(t)} known: {result.status}, rank {result.rank}, error {error:.0e}"
    )


if __name__ == "__main__":
    main()
