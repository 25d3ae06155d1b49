"""The completion of rows that were not in the table."""

import numpy as np

from .._validation import Array
from .factored.subproblem import normal_matrices

_BATCH_FLOATS = 2**21


def complete_rows(table: Array, s: Array, Vt: Array, gamma: float, has_effects: bool) -> Array:
    """Return the estimate of each real row, whose gaps are NaN, by the model's own optimality.

    With R = V √s, a row of the penalized solution is R l, plus an offset if there are effects,
    where l minimizes ``‖l‖²/2 + gamma ‖e‖²`` on the row's known entries.
    """
    R, estimates = Vt.T * np.sqrt(s), np.empty(table.shape)
    height = _BATCH_FLOATS // (len(s) ** 2 + table.shape[1]) + 1
    for top in range(0, len(table), height):
        known = ~np.isnan(table[top : top + height])
        values = np.where(known, table[top : top + height], 0.0)
        blocks, sides = normal_matrices(2 * gamma * known, R), 2 * gamma * values @ R
        level, means = np.zeros(len(known)), np.zeros(sides.shape)
        if has_effects:  # eliminating the offset centres the regression
            counts = np.maximum(known.sum(axis=1), 1)
            level, means = values.sum(axis=1) / counts, known @ R / counts[:, None]
            weighted = 2 * gamma * counts[:, None] * means
            blocks -= weighted[:, :, None] * means[:, None, :]
            sides -= weighted * level[:, None]
        L = np.linalg.solve(blocks, sides[:, :, None])[:, :, 0]
        estimates[top : top + height] = L @ R.T + (level - np.sum(means * L, axis=1))[:, None]
    return estimates
