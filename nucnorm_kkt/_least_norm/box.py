"""Bounds on the entries of a completed matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validation import Array, Indices, as_array, two_bounds
from .entries import Entries


@dataclass(frozen=True, eq=False)
class Box:
    """The lower and upper bounds, as (p, q) views that take no more memory than was given."""

    lower: Array
    upper: Array

    def clip(self, values: Array, rows: Indices, columns: Indices) -> Array:
        return np.clip(values, self.lower[rows, columns], self.upper[rows, columns])

    def require_inside(self, entries: Entries) -> None:
        is_outside = self.clip(entries.values, entries.rows, entries.columns) != entries.values
        if is_outside.any():
            k = np.argmax(is_outside)
            raise ValueError(
                f"M[{entries.rows[k]}, {entries.columns[k]}] = {entries.values[k]:g} is outside "
                "the bounds, so no exact fit exists: pass gamma or max_error"
            )


def read_box(bounds: Any, shape: tuple[int, int], is_complex: bool) -> Box | None:
    """Check the argument ``bounds``. Return None if it bounds nothing."""
    if bounds is None:
        return None
    lower, upper = two_bounds(bounds)
    lower = as_array("bounds[0]", -np.inf if lower is None else lower, inf=True)
    upper = as_array("bounds[1]", np.inf if upper is None else upper, inf=True)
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
