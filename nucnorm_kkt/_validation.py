"""Checks of the caller's arguments. Every error names the argument and the cause."""

import numbers
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._cvxopt import from_cvxopt

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy CSR array; SciPy ships no types


def as_array(
    name: str, value: Any, *, ndim: int | None = None, nan: bool = False, inf: bool = False
) -> Array:
    """Return a float64 copy of real data. Masked entries become NaN.

    ``nan`` and ``inf`` say whether those values are allowed.
    """
    array = _as_real(name, value)
    if np.ma.is_masked(value):
        if not nan:
            raise ValueError(f"{name} has masked entries, but it cannot have missing values")
        array[np.ma.getmaskarray(value)] = np.nan
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    if not np.isfinite(array).all():
        if not nan and np.isnan(array).any():
            raise ValueError(f"{name} contains NaN; its entries must be finite numbers")
        if not inf and np.isinf(array).any():
            raise ValueError(f"{name} contains an infinite value; its entries must be finite")
    return array


def _as_real(name: str, value: Any) -> Array:
    value = from_cvxopt(value)
    if value is None:
        raise TypeError(f"{name} must be an array of real numbers, not None")
    if sparse.issparse(value):
        value = value.toarray()
    try:
        if hasattr(value, "to_numpy") and not np.iscomplexobj(np.asarray(value)):
            value = value.astype(float)  # pandas' own missing value becomes NaN
        raw = np.asarray(value)
        if raw.dtype.kind in "USMm":
            raise TypeError(f"its type is {raw.dtype}")
        array = np.array(raw.real, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if np.iscomplexobj(raw):
        raise ValueError(f"{name} is complex; only real data are supported")
    return array


def as_vector(
    name: str, value: Any, size: int | None = None, *, nan: bool = False, inf: bool = False
) -> Array:
    """Return a 1-D copy of a vector, a row or a column. A scalar is repeated ``size`` times."""
    array = as_array(name, value, nan=nan, inf=inf)
    if array.ndim == 0 and size is not None:
        return np.full(size, array)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} must have length {size}, but has shape {array.shape}")
    return array.ravel()


def as_sparse(name: str, value: Any) -> Sparse:
    """Return a CSR copy of a dense or sparse matrix. A vector is one row."""
    value = from_cvxopt(value)
    if not sparse.issparse(value):
        return sparse.csr_array(as_array(name, np.atleast_2d(as_array(name, value)), ndim=2))
    matrix = sparse.csr_array(value if value.ndim == 2 else value.reshape(1, -1), copy=True)
    matrix.data = as_array(name, matrix.data)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def as_count(name: str, value: Any, minimum: int = 0, maximum: int | None = None) -> int:
    """Return a Python integer within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    count = int(value)
    if count < minimum or (maximum is not None and count > maximum):
        limits = f"at least {minimum}" if maximum is None else f"between {minimum} and {maximum}"
        raise ValueError(f"{name} must be {limits}, not {count}")
    return count


def as_shape(name: str, value: Any) -> tuple[int, int]:
    """Return a pair of positive integers."""
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair of positive integers, not {value!r}")
    return as_count(name, value[0], 1), as_count(name, value[1], 1)


def as_positive(name: str, value: Any, *, zero: bool = False, inf: bool = False) -> float:
    """Return a positive float. ``zero`` and ``inf`` say whether those values are allowed."""
    number = float(as_array(name, value, ndim=0, inf=inf))
    if number < 0 or (number == 0 and not zero):
        raise ValueError(f"{name} must be {'nonnegative' if zero else 'positive'}, not {number:g}")
    return number


def as_tolerance(name: str, value: Any) -> float:
    """Return a relative accuracy."""
    tol = as_positive(name, value)
    if tol >= 1:
        raise ValueError(f"{name} is a relative accuracy and must be below 1, not {tol:g}")
    return tol


def as_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"unknown {name} {value!r}: choose one of {listed}")
    return value
