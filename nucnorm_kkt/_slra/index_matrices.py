"""Index matrices of the common structures.

Entry k > 0 of an index matrix stands for the parameter p[k - 1], and 0 for no parameter.
"""

from typing import Any

import numpy as np

from .._operators import block_hankel
from .._validation import Indices, as_count, as_shape


def hankel_structure(rows: int, columns: int, *, block_shape: tuple[int, int] = (1, 1)) -> Indices:
    """Return the index matrix of a block Hankel matrix, whose block (i, j) is number i + j.

    The parameters are the rows + columns - 1 blocks in time order, each by rows. For a
    (samples, channels) signal w, they are ``w.ravel()`` with ``block_shape=(channels, 1)``.

    Parameters
    ----------
    rows, columns : int
        The numbers of block rows and block columns.
    block_shape : (int, int), optional
        The shape (a, b) of a block.

    Returns
    -------
    (rows * a, columns * b) ndarray of int

    Examples
    --------
    >>> from nucnorm_kkt import hankel_structure
    >>> print(hankel_structure(2, 3))
    [[1 2 3]
     [2 3 4]]
    """
    rows, columns = as_count("rows", rows, 1), as_count("columns", columns, 1)
    height, width = as_shape("block_shape", block_shape)
    numbers = np.arange(1.0, (rows + columns - 1) * height * width + 1)
    return block_hankel(numbers.reshape(-1, height, width), rows).astype(np.intp)


def toeplitz_structure(
    rows: int, columns: int, *, block_shape: tuple[int, int] = (1, 1)
) -> Indices:
    """Return the index matrix of a block Toeplitz matrix.

    The parameters are the rows + columns - 1 blocks, each by rows, from the top right corner
    to the bottom left one: block (i, j) is number columns - 1 + i - j.

    Parameters
    ----------
    rows, columns : int
        The numbers of block rows and block columns.
    block_shape : (int, int), optional
        The shape (a, b) of a block.

    Returns
    -------
    (rows * a, columns * b) ndarray of int

    Examples
    --------
    >>> from nucnorm_kkt import toeplitz_structure
    >>> print(toeplitz_structure(2, 3))
    [[3 2 1]
     [4 3 2]]
    """
    hankel = hankel_structure(rows, columns, block_shape=block_shape)
    return hankel.reshape(len(hankel), columns, -1)[:, ::-1].reshape(hankel.shape)


def sylvester_structure(p_degree: int, q_degree: int, degree: int = 1) -> Indices:
    """Return the index matrix of the Sylvester (sub)matrix of two polynomials p and q.

    The parameters are the coefficients of p and then of q, in ascending powers. The rows are
    shifts of p and then of q. They are dependent exactly when p and q have a common divisor
    of the given degree or more, so the rank to ask for is the number of rows less one.

    Parameters
    ----------
    p_degree, q_degree : int
        The degrees m and n of p and q.
    degree : int, optional
        The degree d of the divisor. The default gives the square Sylvester matrix.

    Returns
    -------
    (m + n - 2 d + 2, m + n - d + 1) ndarray of int

    Examples
    --------
    >>> from nucnorm_kkt import sylvester_structure
    >>> print(sylvester_structure(2, 1))
    [[1 2 3]
     [4 5 0]
     [0 4 5]]
    """
    m, n = as_count("p_degree", p_degree, 1), as_count("q_degree", q_degree, 1)
    degree = as_count("degree", degree, 1, min(m, n))
    p_numbers, q_numbers = np.split(np.arange(1, m + n + 3), [m + 1])
    return np.vstack([shifts(p_numbers, n - degree + 1), shifts(q_numbers, m - degree + 1)])


def shifts(polynomial: Any, count: int) -> Any:
    """Return the matrix whose rows are the polynomial times 1, z, ..., z^(count - 1)."""
    padded = np.pad(polynomial, count - 1)
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(polynomial) + count - 1)
    return windows[::-1].copy()
