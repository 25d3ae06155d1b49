"""Checks of the caller's arguments. Every error names the argument and the cause."""

import contextlib
import numbers
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ._cvxopt import from_cvxopt
from ._status import warn

Array: TypeAlias = NDArray[Any]  # float64, or complex128 where the data may be complex
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy CSR array; SciPy ships no types
Matrix: TypeAlias = Any  # an Array or a Sparse, whichever is faster at its size

_PAIR_NAMES = ("bounds[0]", "bounds[1]")


def as_array(
    name: str,
    value: Any,
    *,
    ndim: int | None = None,
    nan: bool = False,
    inf: bool = False,
    complex: bool = False,
) -> Array:
    """Return a float64 copy of real data, or a complex128 one. Masked entries become NaN.

    ``nan``, ``inf`` and ``complex`` say whether such values are allowed.
    """
    if isinstance(value, list | tuple) and _holds_masks(value):
        value = _stack_masked(name, value)
    array = _as_numbers(name, value)
    if array.dtype.kind == "c" and not complex:
        raise ValueError(f"{name} is complex, but must be real")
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


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def _holds_masks(items: Any) -> bool:
    kinds = set(map(type, items))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    return bool(kinds & {list, tuple}) and any(
        _holds_masks(item) for item in items if isinstance(item, list | tuple)
    )


def _stack_masked(name: str, items: Any) -> Any:
    """NumPy drops the masks of the arrays in a list."""
    if not isinstance(items, list | tuple) or not items:
        return items
    try:
        return np.ma.stack([_stack_masked(name, item) for item in items])
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None


def _as_numbers(name: str, value: Any) -> Array:
    value = from_cvxopt(value)
    if value is None:
        raise TypeError(f"{name} must be an array of numbers, not None")
    if sparse.issparse(value):
        value = value.toarray()
    try:
        raw = np.asarray(value)
        if raw.dtype.kind in "USMm":
            raise TypeError(f"its type is {raw.dtype}")
        is_complex = raw.dtype.kind == "c"
        if raw.dtype == object:
            if hasattr(value, "isna"):  # pandas' own missing value becomes NaN
                raw = np.where(np.asarray(value.isna()), np.nan, raw)
            is_complex = any(isinstance(entry, complex) for entry in raw.flat)
        return np.array(raw, dtype=np.complex128 if is_complex else np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None


def as_vector(
    name: str,
    value: Any,
    size: int | None = None,
    *,
    nan: bool = False,
    inf: bool = False,
    complex: bool = False,
) -> Array:
    """Return a 1-D copy of a vector, a row or a column. A scalar is repeated ``size`` times."""
    array = as_array(name, value, nan=nan, inf=inf, complex=complex)
    if array.ndim == 0 and size is not None:
        return np.full(size, array)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} must have length {size}, but has shape {array.shape}")
    return array.ravel()


def as_matrix(name: str, value: Any, *, complex: bool = False) -> Matrix:
    """Return a copy of a matrix: CSR if it is sparse, or else dense. A vector is one row."""
    value = from_cvxopt(value)
    if not sparse.issparse(value):
        array = np.atleast_2d(as_array(name, value, complex=complex))
        if array.ndim != 2:
            raise ValueError(f"{name} must be 2-dimensional, but has shape {array.shape}")
        return array
    matrix = sparse.csr_array(value if value.ndim == 2 else value.reshape(1, -1), copy=True)
    matrix.data = as_array(name, matrix.data, complex=complex)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def as_linear_map(name: str, value: Any) -> Any:
    """Return a copy of a real or complex matrix, or else a LinearOperator."""
    if not (isinstance(value, np.ndarray) or sparse.issparse(value)):
        with contextlib.suppress(TypeError):
            return aslinearoperator(value)
    return as_matrix(name, value, complex=True)


def as_sparse(name: str, value: Any, *, complex: bool = False) -> Sparse:
    """Return a CSR copy of a dense or sparse matrix. A vector is one row."""
    return sparse.csr_array(as_matrix(name, value, complex=complex))


def as_rows(
    name: str,
    matrix: Any,
    side_name: str,
    side: Any,
    n: int,
    *,
    inf: bool = False,
    complex: bool = False,
) -> tuple[Matrix, Array]:
    """Return the rows of linear constraints on n variables, and their right-hand side."""
    if matrix is None and side is None:
        return np.zeros((0, n)), np.zeros(0)
    if matrix is None or side is None:
        raise ValueError(f"{name} and {side_name} must be given together")
    rows = as_matrix(name, matrix, complex=complex)
    if rows.shape == (1, 0) and not np.size(side):  # an empty list
        rows = np.zeros((0, n))
    if rows.shape[1] != n:
        raise ValueError(
            f"{name} must have {n} columns, one for each variable, but has shape {rows.shape}"
        )
    return rows, as_vector(side_name, side, rows.shape[0], inf=inf, complex=complex)


def as_bounds(lower: Any, upper: Any, size: int, names: tuple[str, str]) -> tuple[Array, Array]:
    """Return two vectors of bounds. None, alone or as an entry, is no bound."""
    lower = as_vector(names[0], without_none(lower, -np.inf), size, inf=True)
    upper = as_vector(names[1], without_none(upper, np.inf), size, inf=True)
    if (lower == np.inf).any() or (upper == -np.inf).any():
        raise ValueError(f"{names[0]} must not be +inf, nor {names[1]} -inf")
    return lower, upper


def without_none(bound: Any, infinity: float) -> Any:
    if isinstance(bound, np.ndarray) and bound.dtype == object:
        bound = bound.tolist()
    if isinstance(bound, list | tuple):
        return [without_none(entry, infinity) for entry in bound]
    return infinity if bound is None else bound


def as_bound_pair(bounds: Any, size: int) -> tuple[Array, Array]:
    """Read the argument ``bounds``: None, (lower, upper) or a ``scipy.optimize.Bounds``."""
    if bounds is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    lower, upper = two_bounds(bounds)
    if size == 2 and all(
        isinstance(side, list | tuple) and len(side) == 2 for side in (lower, upper)
    ):
        return _read_two_pairs(lower, upper)
    if hasattr(bounds, "lb"):
        lower, upper = np.squeeze(lower), np.squeeze(upper)
    return as_bounds(lower, upper, size, _PAIR_NAMES)


def two_bounds(bounds: Any) -> tuple[Any, Any]:
    try:
        lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a pair (lower, upper), each a scalar, an array or None; for a pair "
            "for each variable, as in linprog, pass list(zip(*bounds))"
        ) from None
    return lower, upper


def _read_two_pairs(first: Any, second: Any) -> tuple[Array, Array]:
    """They are (lower, upper) here, but one variable's bounds each in ``linprog``."""
    ours = as_bounds(first, second, 2, _PAIR_NAMES)
    theirs = (
        as_vector("bounds", without_none([first[0], second[0]], -np.inf), inf=True),
        as_vector("bounds", without_none([first[1], second[1]], np.inf), inf=True),
    )
    if np.any(theirs[0] > theirs[1]) or np.array_equal(ours, theirs):
        return ours
    advice = "pass scipy.optimize.Bounds(lower, upper), or two NumPy arrays, to leave no doubt"
    if any(entry is None for entry in (*first, *second)):  # which is how linprog writes them
        raise ValueError(f"bounds could be (lower, upper) or a pair for each variable; {advice}")
    warn(
        f"bounds is read as lower={first} and upper={second}, and not as a pair for each "
        f"variable; {advice}",
        UserWarning,
    )
    return ours


def check_lines(name: str, known: Mask, needed: int = 1) -> None:
    """Refuse a matrix with too few known entries in a row or a column."""
    for line, counts in (("row", known.sum(axis=1)), ("column", known.sum(axis=0))):
        k = int(np.argmin(counts))
        if counts[k] == 0:
            raise ValueError(f"{line} {k} of {name} has no known entry, so nothing determines it")
        if counts[k] < needed:
            raise ValueError(
                f"{line} {k} of {name} has {counts[k]} known entries, "
                f"too few to determine it at rank {needed}"
            )


def as_count(name: str, value: Any, minimum: int = 0, maximum: int | None = None) -> int:
    """Return a Python integer within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    count = int(value)
    if count < minimum or (maximum is not None and count > maximum):
        limits = f"at least {minimum}" if maximum is None else f"between {minimum} and {maximum}"
        raise ValueError(f"{name} must be {limits}, not {count}")
    return count


def as_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_generator(seed: Any) -> np.random.Generator:
    """Read ``seed``: an integer, None for fresh entropy, or a generator to draw from."""
    is_ready = seed is None or isinstance(seed, np.random.Generator)
    return np.random.default_rng(seed if is_ready else as_count("seed", seed))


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


def check_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")


def as_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"unknown {name} {value!r}: choose one of {listed}")
    return value
