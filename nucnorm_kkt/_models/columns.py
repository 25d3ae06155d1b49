"""The named columns of a table, as numbers."""

import re
import sys
from numbers import Number
from typing import Any

import numpy as np

from .._validation import Array, as_array, is_pandas
from .indexes import looks_like_a_date

_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*,\d+([eE][-+]?\d+)?\s*")


def column_names(value: Any) -> tuple[str, ...]:
    """Return the names of a table's columns or of a series, or none."""
    if hasattr(value, "columns"):
        return tuple(map(str, value.columns))
    # A Dask array has a name too, but it is a key in the task graph.
    is_series = hasattr(value, "to_numpy") and np.ndim(value) == 1
    name = getattr(value, "name", None) if is_series else None
    return () if name is None else (str(name),)


def as_numbers(label: str, value: Any, missing: Any = None, *, complex: bool = False) -> Array:
    """Return a copy with NaN for masks, for pandas' own missing values, and for ``missing``."""
    if is_pandas(value) and value.ndim == 2:
        if any(value.dtypes != np.float64) or np.isinf(value.to_numpy()).any():
            # As one array, the columns would be cast to a common type, which may have no NaN.
            columns = [as_numbers(label, c, missing, complex=complex) for _, c in value.items()]
            return np.column_stack(columns)
        value = value.to_numpy()
    elif is_pandas(value):
        label = label if value.name is None else f"column {value.name!r} of {label}"
        value = _from_series(label, value, missing)
    if isinstance(value, np.ndarray) and value.dtype == object and "pandas" in sys.modules:
        value = np.ma.where(sys.modules["pandas"].isna(value), np.nan, value)
    if missing is not None:
        value = np.ma.where(np.asarray(value) == missing, np.nan, value)
    return as_array(label, value, nan=True, complex=complex)


def _from_series(label: str, series: Any, missing: Any) -> Any:
    if series.dtype.kind in "Mm":
        raise ValueError(f"{label} holds times, not numbers: make it the index, with set_index")
    if series.dtype.kind != "O":  # which includes text and categories
        return series.to_numpy()
    cells = series.astype(object).to_numpy(na_value=np.nan)
    for row, cell in enumerate(cells):
        if not (isinstance(cell, Number) or (isinstance(cell, str) and cell == missing)):
            try:
                float(cell)
            except (TypeError, ValueError):
                raise ValueError(
                    f"{label} is not numeric: row {row} holds {cell!r}. {_remedy(cell)}"
                ) from None
    return cells


def _remedy(cell: Any) -> str:
    if isinstance(cell, str) and _DECIMAL_COMMA.fullmatch(cell):
        return "For decimal commas, read the file with decimal=','"
    if looks_like_a_date(cell) or hasattr(cell, "isoformat"):
        return "Make dates the index, with index_col and parse_dates"
    return "Leave out a column of text, or list its marks for missing values in na_values"
