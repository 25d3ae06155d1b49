"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

from .._validation import Array

# The extrapolation is only a guess, so a long history is kept in single precision.
_LONGEST_DOUBLE = 20_000
# An Anderson step may be as long as so many plain steps, plus this share of v.
_SAFE_STEPS, _SAFE_SHARE = 5.0, 0.05


def history_floats(size: float) -> float:
    return _memory(size) * size * (2 if size <= _LONGEST_DOUBLE else 1)


def _memory(size: float) -> int:
    """The number of past steps to extrapolate from; fewer where streaming them would dominate."""
    return 10 if size < 200_000 else 5 if size < 10_000_000 else 3


class Anderson:
    """Extrapolates v ← v + g(v) from its last few steps, and backs off where that does harm."""

    def __init__(self, size: int, is_on: bool = True) -> None:
        memory, dtype = is_on * _memory(size), np.float64 if size <= _LONGEST_DOUBLE else np.float32
        self._residual_changes, self._image_changes = np.empty((2, memory, size), dtype)
        self._gram, self._products = np.empty((memory, memory)), np.zeros(memory)
        self._ridge = max(1e-10, float(np.finfo(dtype).eps))
        self.reset()

    def reset(self) -> None:
        """Forget the past, as the map has changed."""
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def next(self, v: Array, g: Array, size: float) -> Array:
        """Given v, its residual g and g'g, return the next v. The old one is overwritten."""
        image, memory = np.add(v, g, out=v), len(self._gram)
        if not memory:
            return image
        g = g.astype(self._image_changes.dtype)
        last, self._last = self._last, (image, g, size)
        if last is None:
            return image.copy()
        if self._count and size > 2 * last[2]:
            self.reset()
            return last[0]  # the plain step from before the extrapolation

        slot, self._count = self._count % memory, self._count + 1
        used = min(self._count, memory)
        np.subtract(image, last[0], out=self._image_changes[slot], casting="same_kind")
        np.subtract(g, last[1], out=self._residual_changes[slot])
        changes = self._residual_changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        # The products with g follow from those with the last one, which saves a pass.
        self._products[:used] += self._gram[slot, :used]
        self._products[slot] = changes[slot] @ g
        gram = self._gram[:used, :used].copy()
        # The part from the residual keeps the weights bounded when the iterates only drift.
        np.einsum("ii->i", gram)[:] += self._ridge * gram.diagonal() + 1e-8 * size + 1e-300
        weights = np.linalg.solve(gram, self._products[:used]).astype(g.dtype)
        step = weights @ self._image_changes[:used]
        # Where the residual is constant, a step far past the solution would look no worse.
        if (length := np.sqrt(step @ step)) > (safe := _SAFE_STEPS * np.sqrt(size)):
            step *= min(1.0, (safe + _SAFE_SHARE * np.sqrt(image @ image)) / length)
        return np.subtract(image, step, out=last[0])
