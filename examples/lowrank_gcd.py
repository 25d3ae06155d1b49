"""The two approximate common divisors of Markovsky's section 3.2, by both of its algorithms."""

import numpy as np

from nucnorm_kkt import approximate_gcd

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


if __name__ == "__main__":
    main()
