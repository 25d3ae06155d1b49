"""Linear equations on each window of a signal, and how the values in its gaps enter them."""

import numpy as np
from scipy import sparse

from ..._operators import block_hankel
from ..._validation import Array, Mask


def windows_of(w: Array, lags: int) -> Array:
    """Return the columns (1, w(t - lags), ..., w(t))."""
    return np.vstack([np.ones(len(w) - lags), block_hankel(w, lags + 1)])


def gap_effects(equations: Array, gaps: Mask) -> sparse.csr_array:
    """Return the derivative of ``(equations @ windows).T.ravel()``, with a row for each gap."""
    count, (length, q) = len(equations), gaps.shape
    lags = (equations.shape[1] - 1) // q - 1
    times, channels = np.nonzero(gaps)
    starts = times[:, None] - np.arange(lags + 1)  # of the windows that hold each gap
    inside = (starts >= 0) & (starts < length - lags)
    values = equations[:, 1:].reshape(count, lags + 1, q).T[channels][inside]
    columns = count * starts[inside][:, None] + np.arange(count)
    pointers = count * np.r_[0, np.cumsum(inside.sum(axis=1))]
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), pointers), shape=(len(times), count * (length - lags))
    )


def gram_band(effects: sparse.csr_array, least_width: int = 0) -> Array:
    """Return ``effects @ effects.T`` in LAPACK's upper band storage."""
    gram = sparse.triu(effects @ effects.T, format="coo")
    width = max(int(np.max(gram.col - gram.row, initial=0)), least_width)
    band = np.zeros((width + 1, effects.shape[0]))
    band[width + gram.row - gram.col, gram.col] = gram.data
    return band
