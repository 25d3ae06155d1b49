"""Conversions between NumPy and CVXOPT."""

from typing import Any

import cvxopt
import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def to_cvxopt(array: NDArray[Any]) -> cvxopt.matrix:
    """Copy a vector or a matrix into a dense CVXOPT matrix."""
    shape = array.shape if array.ndim == 2 else (array.size, 1)
    result = cvxopt.matrix(0.0, shape)
    view(result)[:] = array.ravel(order="F")
    return result


def view(matrix: cvxopt.matrix) -> NDArray[np.float64]:
    """Return the entries in column-major order, as a flat array that shares their memory."""
    return np.asarray(matrix).reshape(-1, order="F")


def from_cvxopt(value: Any) -> Any:
    """Turn a CVXOPT matrix into a NumPy or SciPy one, and let anything else through."""
    if isinstance(value, cvxopt.spmatrix):
        indices = (view(value.I), view(value.J))
        return sparse.csr_array((view(value.V), indices), shape=value.size)
    if isinstance(value, cvxopt.matrix):
        return np.array(value)
    return value


def to_cvxopt_sparse(matrix: Any) -> cvxopt.spmatrix:
    """Copy a SciPy sparse matrix into a CVXOPT one."""
    entries = matrix.tocoo()
    size = (int(matrix.shape[0]), int(matrix.shape[1]))
    return cvxopt.spmatrix(entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), size)


def accumulate(y: Any, beta: float, head: NDArray[Any], tail: NDArray[Any] | float) -> None:
    """Set y to beta y plus the vector (head, tail)."""
    target = view(y)
    if beta == 0:
        target[: len(head)], target[len(head) :] = head, tail  # an old NaN must not survive
        return
    if beta != 1:
        target *= beta
    target[: len(head)] += head
    target[len(head) :] += tail
