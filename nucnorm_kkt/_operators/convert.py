"""From the forms in which users give A to an operator."""

from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt
from .._validation import as_array, as_count, as_shape, as_sparse
from .base import Operator
from .dense import DenseOperator
from .sparse import SparseOperator


def as_operator(A: Any, shape: tuple[int, int], name: str = "A") -> Operator:
    """Return A as an operator whose matrices have this shape, which is that of B."""
    A = from_cvxopt(A)
    if isinstance(A, Operator):
        _check_contract(A, name)
        operator = A
    elif sparse.issparse(A):
        operator = SparseOperator(_checked_columns(as_sparse(name, A), shape, name), shape)
    elif isinstance(A, list | tuple) and (not A or np.ndim(from_cvxopt(A[0])) == 2):
        operator = _from_matrices([from_cvxopt(item) for item in A], shape, name)
    else:
        array = as_array(name, A)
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
    matrices = [convert(f"{name}[{i}]", matrix) for i, matrix in enumerate(matrices)]
    for i, matrix in enumerate(matrices):
        if matrix.shape != shape:
            raise ValueError(f"{name}[{i}] has shape {matrix.shape}, but B has shape {shape}")
    if is_sparse:
        rows = [matrix.reshape((1, -1), order="F") for matrix in matrices]
        return SparseOperator(sparse.vstack(rows).T, shape)
    return DenseOperator(np.reshape(matrices, (len(matrices), *shape)))


def _check_contract(A: Operator, name: str) -> None:
    """Probe an operator once: with a wrong adjoint, a wrong answer would pass the check."""
    n = as_count(f"{name}.n", getattr(A, "n", None))
    shape = as_shape(f"{name}.shape", getattr(A, "shape", None))
    generator = np.random.default_rng(0)
    x, Z = generator.standard_normal(n), generator.standard_normal(shape)
    X = as_array(f"{name}.apply(x)", A.apply(x))
    g = as_array(f"{name}.adjoint(Z)", A.adjoint(Z))
    if X.shape != shape or g.shape != (n,):
        raise ValueError(
            f"{name}.apply and {name}.adjoint must return the shapes {shape} and {(n,)}, "
            f"not {X.shape} and {g.shape}"
        )
    mismatch = abs(np.sum(X * Z) - g @ x)
    # A projector can leave nothing but rounding errors in X, so compare with the A_i as well.
    if mismatch > 1e-7 * np.linalg.norm(X) and mismatch > 1e-7 * np.linalg.norm(A._norms()):
        raise ValueError(f"{name}.adjoint is not the adjoint of {name}.apply")
