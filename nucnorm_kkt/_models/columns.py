"""The named columns of a table, as numbers."""

import re
from typing import Any

import numpy as np

from .._validation import Array, as_array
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


def as_numbers(label: str, value: Any) -> Array:
    """Return a float copy, with NaN for each library's missing value."""
    if hasattr(value, "iloc") and value.ndim == 2 and value.shape[1]:
        columns = (value.iloc[:, i] for i in range(value.shape[1]))
        return np.column_stack([as_numbers(label, column) for column in columns])
    if hasattr(value, "iloc") and value.ndim == 1:
        label = label if value.name is None else f"column {value.name!r} of {label}"
        return as_array(label, _from_series(label, value), nan=True)
    return as_array(label, value, nan=True)


def _from_series(label: str, series: Any) -> Any:
    if series.dtype.kind in "Mm":
        raise ValueError(f"{label} holds times, not a signal: make it the index, with set_index")
    if series.dtype.kind != "O":
        return series
    cells = series.to_numpy(dtype=object, na_value=np.nan)
    for row, cell in enumerate(cells):
        try:
            float(cell)
        except (TypeError, ValueError):
            raise ValueError(
                f"{label} is not numeric: row {row} holds {cell!r}. {_remedy(cell)}"
            ) from None
    return cells.astype(float)


def _remedy(cell: Any) -> str:
    if isinstance(cell, str) and _DECIMAL_COMMA.fullmatch(cell):
        return "For decimal commas, read the file with decimal=','"
    if looks_like_a_date(cell) or hasattr(cell, "isoformat"):
        return "Make dates the index, with index_col and parse_dates"
    return "Leave out a column of text, or list its marks for missing values in na_values"
