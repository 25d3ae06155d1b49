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
    return np.asarray(matrix).ravel("F")


def from_cvxopt(value: Any) -> Any:
    """Turn a CVXOPT matrix into a NumPy or SciPy one, and let anything else through."""
    if isinstance(value, cvxopt.spmatrix):
        indices = (view(value.I), view(value.J))
        return sparse.csr_array((view(value.V), indices), shape=value.size)
    if isinstance(value, cvxopt.matrix):
        return np.array(value)
    return value


def to_cvxopt_sparse(matrix: Any, columns: int | None = None) -> cvxopt.spmatrix:
    """Copy a dense or sparse matrix into a sparse CVXOPT one, with this many columns in all."""
    size = (int(matrix.shape[0]), int(matrix.shape[1] if columns is None else columns))
    if not size[0]:
        return cvxopt.spmatrix([], [], [], size)
    entries = sparse.coo_array(matrix)
    return cvxopt.spmatrix(entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), size)


def accumulate(y: Any, alpha: float, beta: float, parts: list[NDArray[Any]]) -> None:
    """Set y to beta y plus alpha times the parts, one after another and then zeros."""
    target, start = view(y), 0
    if beta == 0:
        target[:] = 0  # an old NaN must not survive
    elif beta != 1:
        target *= beta
    for part in parts:
        target[start : start + len(part)] += part if alpha == 1 else alpha * part
        start += len(part)
