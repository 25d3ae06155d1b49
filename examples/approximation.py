"""Problems (1) and (2): find a low-rank matrix in an affine set, and trace the trade-off."""

import numpy as np

from nucnorm_kkt import nucnorm_approx, nucnorm_path, nucnorm_regularized

from common import is_quick


def main() -> None:
    n, p, q = (10, 12, 10) if is_quick(__doc__) else (60, 40, 30)
    rng = np.random.default_rng(0)
    A, hidden = rng.standard_normal((n, p, q)), rng.standard_normal(n)
    B = np.tensordot(hidden, A, 1) + rng.standard_normal((p, 2)) @ rng.standard_normal((2, q))

    print("Problem (1). B is A(x) plus a matrix of rank 2.")
    result = nucnorm_approx(A, B)
    least_squares = np.linalg.lstsq(A.reshape(n, -1).T, B.ravel(), rcond=None)[0]
    print(result)
    print(f"Error in x: {np.abs(result.x - hidden).max():.0e}", end="; ")
    print(f"by least squares, {np.abs(least_squares - hidden).max():.0e}")

    print("\nProblem (2), with x drawn to zero and kept within [-1, 1].")
    print(nucnorm_regularized(A, B, 5.0, np.zeros(n), bounds=(-1, 1)))

    print("\nThe trade-off between the two terms.")
    print(nucnorm_path(A, B, 1.0, np.zeros(n), np.geomspace(0.1, 100, 7)))


if __name__ == "__main__":
    main()
