"""The caller's signals as (samples, channels) arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validation import Array, as_array


def as_signal(name: str, value: Any, channels: int | None = None, *, nan: bool = False) -> Array:
    """Return a (samples, channels) copy. The orientation is checked, and never guessed."""
    array = as_array(name, value, nan=nan)
    if array.ndim not in (1, 2) or not len(array):
        raise ValueError(
            f"{name} must have shape (samples,) or (samples, channels), not {array.shape}"
        )
    shape = array.shape
    if array.ndim == 1:
        array = array[:, None]
    if channels is None:
        transposed = array.shape[1] > len(array)
    else:
        transposed = len(shape) == 2 and array.shape[1] != channels == len(array)
    if transposed:
        raise ValueError(
            f"{name} has shape {shape} and looks transposed: signals are (samples, channels), "
            f"with time first. Pass {name}.T"
        )
    if channels is not None and array.shape[1] != channels:
        raise ValueError(f"{name} must have {channels} channel(s), but has shape {shape}")
    return array


def check_same_length(u: Array, y: Array, where: str = "") -> None:
    if len(u) != len(y):
        raise ValueError(
            f"u and y must have the same length{where}, but u has {len(u)} samples "
            f"and y has {len(y)}"
        )


def is_flat(value: Any) -> bool:
    """Say whether the caller gave one channel as a 1-D array."""
    return np.ndim(value) == 1


class IdentificationWarning(UserWarning):
    """The data do not determine the model well. The message says why."""


@dataclass(frozen=True)
class Signals:
    """One side, input or output, of every experiment, and the form in which it was given."""

    arrays: list[Array]
    names: tuple[str, ...]
    templates: list[Any]
    is_list: bool

    @classmethod
    def read(cls, name: str, value: Any, channels: int | None = None) -> "Signals":
        # A list of numbers or of lists is one array; a list of arrays is several experiments.
        is_list = isinstance(value, list | tuple) and len(value) > 0
        is_list = is_list and all(hasattr(item, "ndim") and item.ndim > 0 for item in value)
        templates = list(value) if is_list else [value]
        arrays: list[Array] = []
        for k, item in enumerate(templates):
            label = f"{name}[{k}]" if is_list else name
            arrays.append(as_signal(label, item, channels, nan=True))
            channels = arrays[0].shape[1]
        labelled = [names for item in templates if (names := _column_names(item))]
        if len(set(labelled)) > 1:
            raise ValueError(f"the experiments in {name} have different columns: {labelled}")
        default = tuple(f"{name[-1]}[{i}]" for i in range(arrays[0].shape[1]))
        return cls(arrays, labelled[0] if labelled else default, templates, is_list)

    @property
    def stacked(self) -> Array:
        return np.vstack(self.arrays)

    def like(self, arrays: list[Array]) -> Any:
        """Return new values in the caller's form: 1-D, pandas, or a list of experiments."""
        shaped = [_like(*pair) for pair in zip(self.templates, arrays, strict=True)]
        return shaped if self.is_list else shaped[0]


def read_record(u: Any, y: Any, like: Any = None, prefix: str = "") -> tuple[Signals, Signals]:
    """Read inputs (or None) and outputs. ``like`` is a record whose channels they must have."""
    m, p = (None, None) if like is None else (len(side.names) for side in like)
    outputs = Signals.read(prefix + "y", y, p)
    if u is None:
        empty = [np.zeros((len(array), 0)) for array in outputs.arrays]
        u = empty if outputs.is_list else empty[0]
    inputs = Signals.read(prefix + "u", u, m)
    if not outputs.names:
        raise ValueError("y must have at least one channel")
    if len(inputs.arrays) != len(outputs.arrays):
        raise ValueError(
            f"{prefix}u has {len(inputs.arrays)} experiment(s) but {prefix}y has "
            f"{len(outputs.arrays)}; a list of arrays is read as several experiments"
        )
    for k, pair in enumerate(zip(inputs.arrays, outputs.arrays, strict=True)):
        where = f" in {prefix}experiment {k}" if outputs.is_list or prefix else ""
        check_same_length(*pair, where)
    for mine, theirs in zip((inputs, outputs), like or (), strict=False):
        if mine.names != theirs.names and sorted(mine.names) == sorted(theirs.names):
            raise ValueError(
                f"the {prefix}columns {mine.names} must be in the order {theirs.names}"
            )
    return inputs, outputs


def _column_names(item: Any) -> tuple[str, ...]:
    if hasattr(item, "columns"):
        return tuple(map(str, item.columns))
    return () if getattr(item, "name", None) is None else (str(item.name),)


def _like(template: Any, array: Array) -> Any:
    if not hasattr(template, "iloc"):
        return array[:, 0] if is_flat(template) else array
    if is_flat(template):
        return type(template)(array[:, 0], index=template.index, name=template.name)
    return type(template)(array, index=template.index, columns=template.columns)
