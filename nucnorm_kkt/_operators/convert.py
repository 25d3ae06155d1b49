"""From the forms in which users give A to an operator."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from .._cvxopt import from_cvxopt
from .._validation import as_array, as_shape, as_sparse
from .base import Operator
from .dense import DenseOperator
from .foreign import Foreign, Reshaped, guarded
from .sparse import SparseOperator


def shape_of(A: Any, name: str, remedy: str) -> tuple[int, int]:
    """Return the shape of the matrices of A. ``remedy`` is the argument that otherwise gives it."""
    A = from_cvxopt(A)
    if isinstance(A, Operator):
        return as_shape(f"{name}.shape", getattr(A, "shape", None))
    if isinstance(A, list | tuple):
        shape = np.shape(from_cvxopt(A[0])) if A else ()
    else:
        shape = () if sparse.issparse(A) or hasattr(A, "matvec") else np.shape(A)[1:]
    if len(shape) != 2:
        raise ValueError(
            f"{name} must be an (n, p, q) array, a sequence of n matrices or an Operator; "
            f"a (p * q, n) matrix of columns needs {remedy}"
        )
    return as_shape(f"the shape of the matrices in {name}", shape)


def as_operator(A: Any, shape: tuple[int, int], name: str = "A") -> Operator:
    """Return A as an operator whose matrices have this shape, which is that of B."""
    A = from_cvxopt(A)
    if isinstance(A, Operator):
        operator = guarded(A, name)
    elif hasattr(A, "matvec"):
        columns = _checked_columns(aslinearoperator(A), shape, name)
        operator = Foreign(Reshaped(columns, shape, name), name)
    elif sparse.issparse(A):
        columns = _checked_columns(as_sparse(name, A, complex=True), shape, name)
        operator = SparseOperator(columns, shape)
    elif isinstance(A, list | tuple) and (not A or np.ndim(from_cvxopt(A[0])) == 2):
        operator = _from_matrices([from_cvxopt(item) for item in A], shape, name)
    else:
        array = as_array(name, A, complex=True)
        if array.ndim != 3:
            columns = _checked_columns(array, shape, name)
            array = columns.reshape(shape[1], shape[0], columns.shape[1]).T
        operator = DenseOperator._from_checked(array)
    if tuple(operator.shape) != shape:
        raise ValueError(
            f"the matrices of {name} have shape {tuple(operator.shape)}, but B has shape {shape}; "
            f"a 3-D {name} must be (n, p, q), with the variable's index first"
        )
    return operator


def _checked_columns(columns: Any, shape: tuple[int, int], name: str) -> Any:
    p, q = shape
    if columns.ndim != 2 or columns.shape[0] != p * q:
        raise ValueError(
            f"{name} has shape {columns.shape}, but B has shape {shape}: {name} must be "
            f"(n, {p}, {q}), or ({p * q}, n) with one column-major matrix in each column"
        )
    return columns


def _from_matrices(matrices: list[Any], shape: tuple[int, int], name: str) -> Operator:
    is_sparse = bool(matrices) and all(sparse.issparse(matrix) for matrix in matrices)
    convert = as_sparse if is_sparse else as_array
    matrices = [convert(f"{name}[{i}]", matrix, complex=True) for i, matrix in enumerate(matrices)]
    for i, matrix in enumerate(matrices):
        if matrix.shape != shape:
            raise ValueError(f"{name}[{i}] has shape {matrix.shape}, but B has shape {shape}")
    if is_sparse:
        rows = [matrix.reshape((1, -1), order="F") for matrix in matrices]
        return SparseOperator(sparse.vstack(rows).T, shape)
    return DenseOperator(np.reshape(matrices, (len(matrices), *shape)))
