"""The weights of the log-det heuristic, which bring the nuclear norm closer to the rank."""

import numpy as np

from .._validation import Array


def log_det_weight(X: Array, level: float, sides: int = 1) -> Array:
    """Return W = (I + XXᵀ/level²)^(−1/(2 sides)), to multiply the next solve's matrix on the left.

    Singular values of X far below the level keep the weight 1, and those far above it count
    alike, as they do in the rank. With ``sides=2``, the factor on the right is that of Xᵀ.
    """
    U, sigma, _ = np.linalg.svd(X, full_matrices=False)
    weights = np.hypot(1, sigma / level) ** (-1 / sides)
    return np.eye(len(X)) + (U * (weights - 1)) @ U.T
