"""Least-squares fits of a model's simulation error (K = 0) or prediction error.

``filters`` has a matrix for each output, with which `apply_filter` weights or whitens its errors.
"""

from functools import lru_cache

import numpy as np
from scipy import optimize

from ..._models.recursion import largest_simulable_radius, spectral_radius
from ..._validation import Array
from .estimate import Estimate, Experiment, LocalCoordinates, apply_filter, count_measured

EXACT = 1e-14  # a mean square error below this, in scaled units, is rounding
_RIDGE = 1e-13  # relative to the Gram matrix's diagonal: the coordinates may be redundant
_TOL = 1e-3
_EVALUATIONS = (25, 5)  # in full, and in brief: from a good start, a few steps gain the most


def largest_usable_radius(record: list[Experiment]) -> float:
    return largest_simulable_radius(max(len(experiment.y) for experiment in record))


def equalizer(estimate: Estimate, record: list[Experiment]) -> Array:
    """Return the filters that give every output's error unit variance."""
    return (estimate.mean_squares(record)[:, None, None] + EXACT) ** -0.5


def solve_linear(local: LocalCoordinates, record: list[Experiment], filters: Array) -> Estimate:
    """Minimize the error over coordinates in which it is linear: B, D and x0, as in (13)."""
    gram = local.gram(local.centre, record, filters)
    matrix, scale = _equilibrate(gram[1:, 1:])
    theta = np.linalg.solve(matrix, gram[1:, 0] / scale) / scale
    if theta @ gram[1:, 0] > (1 - 1e-8) * gram[0, 0]:
        # On exact data, a second step recovers the digits that the normal equations lost.
        gradient = local.gram(local.at(theta), record, filters)[1:, 0]
        theta += np.linalg.solve(matrix, gradient / scale) / scale
    return local.at(theta)


def minimize_error(
    local: LocalCoordinates, record: list[Experiment], filters: Array, brief: bool = False
) -> Estimate:
    """Minimize the error by the Levenberg-Marquardt method.

    The optimizer sees the errors rotated onto the first axis, and the Jacobian rotated with
    them into a triangle. Its steps are the same, and its work does not grow with the record.
    """
    start = local.centre
    limit = max(largest_usable_radius(record), spectral_radius(start.A - start.K @ start.C))

    def errors(theta: Array) -> Array:
        estimate, rotated = local.at(theta), np.zeros(1 + local.size)
        if spectral_radius(estimate.A - estimate.K @ estimate.C) > limit:
            return rotated + 1e100
        for W, runs in zip(filters, estimate.errors(record), strict=True):
            rotated[0] += sum(np.sum(apply_filter(W, run) ** 2) for run in runs)
        return np.sqrt(rotated)

    @lru_cache(maxsize=1)
    def jacobian(theta: tuple[float, ...]) -> Array:
        matrix, scale = _equilibrate(local.gram(local.at(np.array(theta)), record, filters))
        return -(np.linalg.cholesky(matrix).T * scale)[:, 1:]

    if not local.size:
        return start
    # One more parameter would gain 1 / count by chance alone.
    tol = min(_TOL, 3 / count_measured(record).sum())
    # MINPACK calls no BLAS, whose threads in SciPy would fight NumPy's. Its first step is at
    # most 100 x_scale long.
    settings = {"ftol": tol, "xtol": 1e-12, "x_scale": 0.01, "max_nfev": _EVALUATIONS[brief]}
    solution = optimize.least_squares(
        errors, np.zeros(local.size), lambda theta: jacobian(tuple(theta)), method="lm", **settings
    )
    return local.at(solution.x)


def standard_deviations(
    local: LocalCoordinates, record: list[Experiment], filters: Array, prior: Array | None = None
) -> Array:
    """Return changes of [A B K; C D 0] whose outer products sum to its covariance, σ² (J'J)⁻¹.

    ``prior`` holds the inverse variances of the first coordinates, as known before the record.
    """
    gram = local.gram(local.centre, record, filters)
    variance = gram[0, 0] / max(count_measured(record).sum() - local.size, 1)
    # Exact data leave no error, but must not seem to determine what they do not excite.
    variance = max(variance, EXACT**0.75 * filters[:, -1, -1].min() ** 2)
    if prior is not None:
        gram[1:, 1:][np.diag_indices(len(prior))] += variance * prior
    matrix, scale = _equilibrate(gram[1:, 1:])
    return local.steps(np.sqrt(variance) * np.linalg.inv(np.linalg.cholesky(matrix)) / scale)


def _equilibrate(gram: Array) -> tuple[Array, Array]:
    """Return a Gram matrix scaled to a unit diagonal and made definite, and the scale."""
    norms = np.sqrt(np.diag(gram))
    # A column that is only rounding error must not be blown up to the size of the others.
    scale = np.maximum(norms, 1e-7 * norms.max(initial=0) or 1)
    return gram / np.outer(scale, scale) + _RIDGE * np.eye(len(gram)), scale
