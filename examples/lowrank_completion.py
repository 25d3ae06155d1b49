"""Complete a matrix of rank 5 from ever more of its entries, until it is exact."""

import numpy as np

from nucnorm_kkt import complete_matrix

from common import is_quick


def main() -> None:
    size, fractions = (80, [0.5]) if is_quick(__doc__) else (200, [0.1, 0.2, 0.3])
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((size, 5)) @ rng.standard_normal((5, size))
    for fraction in fractions:
        result = complete_matrix(np.where(rng.random(truth.shape) < fraction, truth, np.nan))
        error = np.linalg.norm(result.matrix - truth) / np.linalg.norm(truth)
        print(f"{fraction:.0%} known: {result.status}, rank {result.rank}, error {error:.1e}")


if __name__ == "__main__":
    main()
