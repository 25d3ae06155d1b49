"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

from .._validation import Array


class Anderson:
    """Extrapolates v ← v + g(v) from its last few steps, and backs off where that does harm."""

    def __init__(self, size: int, memory: int) -> None:
        self._residual_changes, self._image_changes = np.empty((2, memory, size))
        self._gram = np.empty((memory, memory))
        self.reset()

    def reset(self) -> None:
        """Forget the past, as the map has changed."""
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def next(self, v: Array, g: Array) -> Array:
        """Given v and its residual g, return the next v. Both arrays are kept."""
        image, size, memory = v + g, float(g @ g), len(self._gram)
        if not memory:
            return image
        last, self._last = self._last, (image, g, size)
        if last is None:
            return image
        if self._count and size > 2 * last[2]:
            self.reset()
            return last[0]  # the plain step from before the extrapolation

        slot, self._count = self._count % memory, self._count + 1
        used = min(self._count, memory)
        np.subtract(image, last[0], out=self._image_changes[slot])
        np.subtract(g, last[1], out=self._residual_changes[slot])
        changes = self._residual_changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        gram = self._gram[:used, :used]
        # The part from the residual keeps the weights bounded when the iterates only drift.
        ridge = 1e-10 * np.trace(gram) + 1e-8 * size + 1e-300
        weights = np.linalg.solve(gram + ridge * np.eye(used), changes @ g)
        return image - weights @ self._image_changes[:used]
