"""ADMM, which alternates singular value thresholding with a projection on the equations.

Thresholding at t splits V into X and t Z, so the whole iteration is a map of V, which Anderson
acceleration can extrapolate.
"""

import numpy as np

from .._linalg import singular_values
from .._memory import require_memory
from .._methods.anderson import Anderson
from .._methods.thresholding import clip_singular_values
from .._validation import Array
from .referee import Referee

_EPOCH = 10  # iterations between two looks at the threshold
_CHECK_EVERY = 20
_RELAXATION = 1.6


def run(referee: Referee, memory_limit: float) -> None:
    """Iterate until the referee is content."""
    equations = referee.equations
    F, g, gamma = equations.F, equations.g, equations.gamma
    size = F.shape[0] * F.shape[1]
    memory = 15 if size < 200_000 else 5  # past steps; fewer where streaming them would dominate
    require_memory("method='admm'", 8 * (20 + 2 * memory) * size, memory_limit)
    V = np.ascontiguousarray(equations.project(np.zeros(F.shape)))
    threshold, anderson = _Threshold(V, gamma), Anderson(size)
    # The length of a step at which the gap should be small enough.
    promising = referee.tol * float(np.linalg.norm(V))
    while True:
        referee.iteration += 1
        t = threshold.t
        tZ = clip_singular_values(V, t)
        X = V - tZ
        ty = np.clip(equations.solve_gram(g - F.adjoint(X - tZ)), -t * gamma, t * gamma)
        step = np.subtract(F.apply(ty), tZ, order="C")

        # The check costs a few iterations, so it waits for a fair chance of success.
        length = float(np.linalg.norm(step))
        if referee.iteration % _CHECK_EVERY == 0 or length <= promising or referee.is_at_limit:
            referee.observe(X, ty / t)
            if referee.is_finished:
                return
            promising = length * min(referee.tol / referee.relative_gap, 0.7)
        if referee.iteration % _EPOCH == 0 and threshold.adapt(referee.iteration, X, tZ / t):
            V = X + tZ * (threshold.t / t)
            anderson.reset()
        else:
            V = anderson.next(
                V.ravel(), _RELAXATION * step.ravel(), (_RELAXATION * length) ** 2
            ).reshape(V.shape)


class _Threshold:
    """The threshold t, which is best near the ratio of the distances that X and Z must travel."""

    def __init__(self, V: Array, gamma: float) -> None:
        sigma = singular_values(V)
        # Outliers inflate the first V, and missing equations shrink it.
        factor = 2 if np.isfinite(gamma) else 4
        self.t = factor * float(np.median(sigma[sigma > 1e-8 * sigma[0]]))
        self._last: tuple[Array, Array] | None = None
        self._due = 0

    def adapt(self, iteration: int, X: Array, Z: Array) -> bool:
        """Move t toward the ratio of their recent travels, ever more rarely, so that it settles."""
        if iteration < self._due:
            return False
        last, self._last, self._due = self._last, (X, Z), int(1.2 * iteration)
        if last is None:
            return False
        moved_X = float(np.linalg.norm(X - last[0]))
        moved_Z = self.t * float(np.linalg.norm(Z - last[1]))
        if moved_X <= 2 * moved_Z and moved_Z <= 2 * moved_X:
            return False
        self.t *= float(np.clip(np.sqrt(moved_X / max(moved_Z, 1e-300)), 0.1, 10))
        return True
