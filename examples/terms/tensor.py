"""Complete a three-way tensor by the sum of the nuclear norms of its three unfoldings."""

import sys
from pathlib import Path

import numpy as np
from scipy import sparse

from nucnorm_kkt import NuclearNorm, SparseOperator, nucnorm_approx

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def unfolding(shape: tuple[int, ...], axis: int) -> SparseOperator:
    """Return the map from T.ravel() to the matrix that has a row for each index along this axis."""
    index = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, 0).reshape(shape[axis], -1)
    return SparseOperator(sparse.identity(index.size, format="csr")[index.ravel("F")], index.shape)


def main() -> None:
    shape, rng = (10, 11, 12) if is_quick(__doc__) else (20, 25, 30), np.random.default_rng(0)
    truth = np.einsum("ir,jr,kr->ijk", *(rng.standard_normal((size, 2)) for size in shape)).ravel()
    known = rng.random(truth.size) < 0.7

    norms = [NuclearNorm(unfolding(shape, axis)) for axis in range(3)]
    bounds = np.where(known, truth, -np.inf), np.where(known, truth, np.inf)
    result = nucnorm_approx(terms=norms, bounds=bounds)

    error = np.linalg.norm(result.x - truth) / np.linalg.norm(truth)
    print(f"{result.status}, ranks {[norm.rank for norm in result.norms]}, error {error:.0e}")


if __name__ == "__main__":
    main()
