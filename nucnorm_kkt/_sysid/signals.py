"""The caller's signals as (samples, channels) arrays."""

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
