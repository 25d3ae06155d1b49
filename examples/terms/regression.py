"""Regression with many responses, Y = F X + noise, where X stays within a nuclear norm ball."""

import sys
from pathlib import Path

import numpy as np
from scipy import linalg, sparse

from nucnorm_kkt import IdentityOperator, NuclearNorm, SumSquares, nucnorm_approx

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def main() -> None:
    (p, q), rng = (8, 6) if is_quick(__doc__) else (30, 20), np.random.default_rng(0)
    truth = rng.standard_normal((p, 2)) @ rng.standard_normal((2, q))
    F = rng.standard_normal((2 * p, p))
    Y = F @ truth + 2 * rng.standard_normal((2 * p, q))

    fit = SumSquares(sparse.block_diag([F] * q), Y.ravel("F"))  # x is X, column by column
    ball = NuclearNorm(IdentityOperator((p, q))) <= 0.9 * linalg.norm(truth, "nuc")
    result = nucnorm_approx(terms=[fit], constraints=[ball])

    print(f"{result.status}; {result.norms[0]}")
    for name, X in [("within the ball", result.matrix), ("without it", linalg.lstsq(F, Y)[0])]:
        print(f"Error {name}: {linalg.norm(X - truth) / linalg.norm(truth):.1%}")


if __name__ == "__main__":
    main()
