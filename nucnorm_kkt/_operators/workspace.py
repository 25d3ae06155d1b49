"""Scratch memory that lasts for one solve."""

import math

import numpy as np
from numpy.typing import DTypeLike

from .._validation import Array


class Workspace:
    """Named buffers. Fresh arrays of tens of megabytes cost more in page faults than to fill."""

    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}
        self.is_rough = False  # whether single precision will do, where that is faster

    def array(self, name: str, *shape: int, dtype: DTypeLike = float) -> Array:
        """Return an uninitialized array, valid until the next request for the same name."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size, dtype=np.uint8)
        return self._buffers[name][:size].view(dtype).reshape(shape)
