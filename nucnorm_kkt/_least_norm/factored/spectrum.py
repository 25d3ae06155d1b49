"""The spectral norm of the dual matrix Y, and the directions in which it is too large.

Near a solution Y has a singular value close to one for each column of V. Lanczos is slow on such
a cluster, so it gets only the complement of V, and the norm is bounded from the blocks of YᴴY.
"""

import numpy as np

from ..._validation import Array, Matrix
from ..entries import adjoint_product

_DEPTH = 4  # blocks in the Krylov space that proposes new directions
_LANCZOS_STEPS = 400
_NEARLY_ONE = 0.97  # so short a Krylov space underrates singular values


class Spectrum:
    """YᴴY in the basis of V and its complement. Y should be no wider than it is tall.

    ``directions`` holds up to ``count`` leading vectors of the complement, the first ``wanted`` of
    which X may lack. ``estimate`` approaches ‖Y‖₂, though maybe from below.
    """

    def __init__(
        self, Y: Matrix, V: Array, guess: Array, count: int, rng: np.random.Generator
    ) -> None:
        self._Y, self._V, self._rng = Y, V, rng
        image = adjoint_product(Y, Y @ V)
        block = V.conj().T @ image
        self._inside = _largest(block)
        coupling = image - V @ block
        self._coupling = np.sqrt(_largest(coupling.conj().T @ coupling))

        room = len(V) - V.shape[1]
        self._is_exact = room <= _DEPTH * count
        width = room if self._is_exact else count
        start = np.hstack([guess[:, :width], self._random(max(width - guess.shape[1], 0))])
        values, vectors, _ = self._krylov(start, 1 if self._is_exact else _DEPTH, 0.0)
        self._outside = float(values.max(initial=0.0))
        self.directions = vectors[:, :count]
        self.wanted = int(np.sum(values[:count] > _NEARLY_ONE**2))
        self.estimate = self._norm(self._outside)

    def bound(self, tol: float) -> float:
        """Bound ‖Y‖₂ from above, by Lanczos from a random start plus its residual."""
        if self._is_exact:
            return self.estimate
        (outside,), vector, error = self._krylov(self._random(1), _LANCZOS_STEPS, tol)
        if outside > max(self._outside, 1.0):
            self.directions, self.wanted = np.hstack([vector, self.directions]), self.wanted + 1
        return self._norm(max(outside + error, self._outside))

    def _norm(self, outside: float) -> float:
        mean, half = (self._inside + outside) / 2, (self._inside - outside) / 2
        return float(np.sqrt(mean + np.hypot(half, self._coupling)))

    def _krylov(self, block: Array, steps: int, tol: float) -> tuple[Array, Array, float]:
        """Return the leading Ritz values and vectors, and the first one's residual."""
        (q, k), width = self._V.shape, block.shape[1]
        if not width:
            return np.zeros(0), block, 0.0
        steps = min(steps, (q - k) // width)
        basis = np.empty((q, k + steps * width), self._V.dtype, order="F")
        basis[:, :k] = self._V
        H = np.zeros((steps * width, steps * width), basis.dtype)
        for step in range(1, steps + 1):
            size = step * width
            old = basis[:, : k + size - width]
            # The noise gives a new direction where the space has become invariant.
            block = block + 1e-15 * (np.abs(block).max() or 1.0) * self._random(width)
            for _ in range(2):
                block = np.linalg.qr(block - old @ adjoint_product(old, block))[0]
            basis[:, k + size - width : k + size] = block
            block = adjoint_product(self._Y, self._Y @ block)
            known = basis[:, : k + size]
            weights = adjoint_product(known, block)
            H[:size, size - width : size] = weights[k:]
            block -= known @ weights
            if step == steps or step % 20 == 0:
                values, vectors = np.linalg.eigh(H[:size, :size], "U")
                error = float(np.linalg.norm(block @ vectors[-width:, -1]))
                if error <= tol * max(values[-1], self._inside):
                    break
        leading = basis[:, k : k + size] @ vectors[:, : -width - 1 : -1]
        return values[: -width - 1 : -1], leading, error

    def _random(self, width: int) -> Array:
        return self._rng.standard_normal((len(self._V), width))


def _largest(H: Array) -> float:
    return float(np.linalg.eigvalsh(H).max(initial=0.0))
