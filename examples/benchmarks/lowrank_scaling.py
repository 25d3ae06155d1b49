"""The cost of slra on a Hankel matrix, against the length of the signal."""

from functools import partial

import numpy as np

from nucnorm_kkt import hankel_structure, slra

from timing import timed

from common import is_quick


def main() -> None:
    lengths = [300, 3000] if is_quick(__doc__) else [10_000, 100_000]
    costs = []
    for n in lengths:
        rng, t = np.random.default_rng(0), np.arange(n)
        exact = np.sin(0.4 * t + 1) + 0.7 * np.cos(1.3 * t)
        p = exact + 0.3 * rng.standard_normal(n)
        seconds, result = timed(partial(slra, hankel_structure(5, n - 4), p, 4), repeats=3)
        costs.append(seconds)
        print(
            f"{n:7} parameters: {result.status}, {seconds:.2f} s, {result.iterations} iterations; "
            f"misfit {result.misfit / np.linalg.norm(p - exact):.5f} "
            "of the exact signal's"
        )
    print(f"Ten times the length costs {costs[1] / costs[0]:.1f} times as much.")


if __name__ == "__main__":
    main()
