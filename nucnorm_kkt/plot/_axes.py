"""What the pictures share: their axes, their legends and the model that they show."""

from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

from .._models import StateSpace
from .._sysid import Identification


def one_axes(ax: Axes | None) -> Axes:
    return pyplot.subplots(layout="constrained")[1] if ax is None else ax


def grid(ax: Any, rows: int, columns: int, purpose: str, **options: Any) -> Any:
    """Return a (rows, columns) array of the caller's axes, or of new ones."""
    if ax is None:
        size = (min(5 + 3 * columns, 16), 1.5 + 1.9 * rows)
        ax = pyplot.subplots(rows, columns, figsize=size, layout="constrained", **options)[1]
    if np.size(ax) != rows * columns:
        raise ValueError(f"ax must hold {rows * columns} axes, {purpose}, not {np.size(ax)}")
    return np.reshape(ax, (rows, columns))


def legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


def as_model(value: Any, others: str = "") -> StateSpace:
    model = value.model if isinstance(value, Identification) else value
    if not isinstance(model, StateSpace):
        raise TypeError(
            f"this plot takes {others}a StateSpace or an Identification, "
            f"not a {type(value).__name__}"
        )
    return model
