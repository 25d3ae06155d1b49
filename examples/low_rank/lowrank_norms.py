"""The misfit's norm decides what counts as noise: a response with two spikes, in all three.

Each fit is the closest whose Hankel matrix has the nuclear norm of the exact response.
"""

import sys
from pathlib import Path

import numpy as np

from nucnorm_kkt import hankel_structure, slra_bounded, slra_regularized

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def main() -> None:
    norms = [1] if is_quick(__doc__) else [1, 2, np.inf]
    structure, t = hankel_structure(12, 12), np.arange(23)
    exact = 0.9**t * np.cos(0.5 * t)
    measured = exact + 0.8 * np.isin(t, [7, 15])
    bound = np.linalg.norm(exact[structure - 1], "nuc")
    for norm in norms:
        result = slra_bounded(structure, measured, bound, norm=norm)
        error = np.linalg.norm(result.parameters - exact)
        print(f"{norm}-norm under a bound: misfit {result.misfit:.4f}, error {error:.1e}")

    # With a weight in place of the bound, and the knowledge that no sample is below -0.5.
    result = slra_regularized(structure, measured, 1.5, norm=1, G=-np.eye(23), h=np.full(23, 0.5))
    print(f"1-norm with a weight: rank {result.rank}, least sample {result.parameters.min():.3f}")


if __name__ == "__main__":
    main()
