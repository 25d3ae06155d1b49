"""The two common divisors of Markovsky's section 3.2, and one whose degree a tolerance sets."""

import sys
from pathlib import Path

import numpy as np

from nucnorm_kkt import approximate_gcd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def main() -> None:
    is_quick(__doc__)
    examples = [
        ([20.05, 18.03, 9.04, 2], [20.04, 14.02, 7.01, 1], 2),
        ([5, -6, 1], [5.72, -6.3, 1], 1),
    ]
    for p, q, degree in examples:
        print(f"p = {p}, q = {q}, in ascending powers")
        for method in ("svd", "local"):
            result = approximate_gcd(p, q, degree, method=method)
            print(f"  {method:5} divisor {np.round(result.divisor, 4)}, error {result.error:.5e}")

    print("Roots 2000, 3000 and 5000 against 2000, 3001 and -7000:")
    p, q = (np.poly1d(roots, r=True) for roots in ([2e3, 3e3, 5e3], [2e3, 3001, -7e3]))
    for tol in (1e-8, 1e-4):
        roots = np.polynomial.Polynomial(approximate_gcd(p, q, tol=tol).divisor).roots()
        print(f"  coefficients known to {tol:.0e}: common roots {roots.round(1)}")


if __name__ == "__main__":
    main()
