"""The block Hankel matrix of a sequence, and the adjoint of that map."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._validation import Array


def block_hankel(blocks: Array, rows: int) -> Array:
    """Return a new matrix whose block (i, j) is ``blocks[i + j]``, with this many block rows.

    The blocks are scalars, column vectors or matrices: a (T,), (T, m) or (T, m, l) array.
    """
    length, height, width = (*blocks.shape, 1, 1)[:3]
    columns = length - rows + 1
    windows = sliding_window_view(blocks.reshape(length, height, width), columns, axis=0)
    return windows.transpose(0, 1, 3, 2).copy().reshape(rows * height, columns * width)


def sum_antidiagonals(matrix: Array, block_shape: tuple[int, int]) -> Array:
    """Apply the adjoint of `block_hankel`, giving a (T, m, l) array."""
    height, width = block_shape
    grid = matrix.reshape(len(matrix) // height, height, -1, width).transpose(0, 2, 1, 3)
    if grid.shape[0] > grid.shape[1]:
        grid = grid.transpose(1, 0, 2, 3)
    sums = np.zeros((grid.shape[0] + grid.shape[1] - 1, height, width), dtype=matrix.dtype)
    for i, line in enumerate(grid):
        sums[i : i + len(line)] += line
    return sums
