"""Fit an impulse response to a short record, with a Hankel nuclear norm that favours low order."""

import sys
from pathlib import Path

import numpy as np
from scipy import linalg, signal

from nucnorm_kkt import HankelOperator, SumSquares, nucnorm_approx

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def main() -> None:
    rows, rng = 15 if is_quick(__doc__) else 30, np.random.default_rng(0)
    truth = signal.lfilter([1, 0.5], [1, -1.2, 0.6], np.eye(2 * rows - 1)[0])
    U = linalg.toeplitz(rng.standard_normal(3 * rows), np.zeros(len(truth)))
    y = U @ truth + 0.3 * rng.standard_normal(len(U))

    result = nucnorm_approx(HankelOperator(rows, rows), terms=[SumSquares(U, y, weight=0.2)])

    print(f"{result.status}; Hankel singular values {result.singular_values[:5].round(3)}")
    for name, fit in [("nuclear norm", result.x), ("least squares", linalg.lstsq(U, y)[0])]:
        print(f"Error by {name}: {linalg.norm(fit - truth) / linalg.norm(truth):.1%}")


if __name__ == "__main__":
    main()
