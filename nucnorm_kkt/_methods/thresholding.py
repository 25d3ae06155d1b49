"""Singular value thresholding."""

import numpy as np

from .._linalg import small_gram
from .._validation import Array

_WIDEST_RANGE = 1e4  # of σ over the threshold, in which a Gram matrix keeps eight digits


def clip_singular_values(V: Array, threshold: float) -> Array:
    """Return V with its singular values cut down to the threshold.

    V less the result is the soft thresholding of V. The work is done on the small side of V.
    """
    squares, basis = np.linalg.eigh(small_gram(V))
    if squares[-1] > (_WIDEST_RANGE * threshold) ** 2:
        left, sigma, right = np.linalg.svd(V, full_matrices=False)
        return (left * np.minimum(sigma, threshold)) @ right
    kept = threshold / np.sqrt(np.maximum(squares, threshold**2))
    shrink = (basis * kept) @ basis.T
    if V.shape[0] < V.shape[1]:
        return shrink @ V
    return (shrink @ V.T).T if V.flags.f_contiguous else V @ shrink
