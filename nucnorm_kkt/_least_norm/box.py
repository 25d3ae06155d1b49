"""Bounds on the entries of a completed matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validation import Array, Indices, as_array, is_pandas, two_bounds, without_none
from .entries import Entries
from .result import positions_of


@dataclass(frozen=True, eq=False)
class Box:
    """The lower and upper bounds, as (p, q) views that take no more memory than was given."""

    lower: Array
    upper: Array

    def clip(self, values: Array, rows: Indices, columns: Indices) -> Array:
        return np.clip(values, self.lower[rows, columns], self.upper[rows, columns])

    def require_inside(self, entries: Entries) -> None:
        rows, columns, values = entries.rows, entries.columns, entries.values
        for k in np.flatnonzero(self.clip(values, rows, columns) != values)[:1]:
            raise ValueError(
                f"M[{rows[k]}, {columns[k]}] = {values[k]:g} is outside the bounds, so no exact "
                "fit exists: pass gamma or max_error"
            )


def read_box(bounds: Any, shape: tuple[int, int], labels: Any, is_complex: bool) -> Box | None:
    """Check the argument ``bounds``. Return None if it bounds nothing."""
    if bounds is None:
        return None
    lower, upper = two_bounds(bounds)
    lower = _read_side("bounds[0]", lower, -np.inf, labels)
    upper = _read_side("bounds[1]", upper, np.inf, labels)
    try:
        box = Box(np.broadcast_to(lower, shape), np.broadcast_to(upper, shape))
    except ValueError:
        raise ValueError(
            f"bounds of the shapes {lower.shape} and {upper.shape} do not broadcast to {shape}"
        ) from None
    if np.any(lower > upper) or np.any(lower == np.inf) or np.any(upper == -np.inf):
        raise ValueError("bounds leave an entry no value: each lower one must be at most the upper")
    if np.isinf(lower).all() and np.isinf(upper).all():
        return None
    if is_complex:
        raise ValueError("bounds have no meaning for complex data")
    return box


def _read_side(name: str, side: Any, infinity: float, labels: Any) -> Array:
    """A Series has a bound for each column, and a DataFrame for each entry. Labels must match."""
    if not is_pandas(side):
        return as_array(name, without_none(side, infinity), inf=True)
    values = side.to_numpy(float, na_value=infinity)  # pandas stores None as missing
    for axis, own in zip(range(-side.ndim, 0), side.axes, strict=True):
        if labels is None or own.equals(wanted := labels[axis]):
            continue
        # A Series without an index of its own counts from zero, and so goes by position.
        if type(own).__name__ != "RangeIndex" or wanted.isin(own).any():
            values = values.take(positions_of(name, own, wanted, ValueError), axis)
    return values
