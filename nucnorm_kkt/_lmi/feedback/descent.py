"""Direct descent on the controller: first for the stability degree, then for a small gain."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._limits import Budget
from ..._validation import Array
from .bfgs import Objective, bfgs
from .loop import Controller, Loop

_STEPS = 500  # of one descent
# A descent ends when this many steps change the degree, or the gain, by less than this share.
_PATIENCE, _DEGREE_PROGRESS, _GAIN_PROGRESS = 25, 1e-3, 1e-2
_WORST_COORDINATES = 1e4  # a change with a larger condition number would move clustered poles
_SHRINKAGE, _WORTHWHILE = 3.0, 0.7  # K is divided by the first while that leaves this share of it
# The weight of the balanced gain beside the caller's, which hardly sees entries in small units.
_BALANCED_WEIGHT = 0.1


def estimate_descent_memory(states: int, gains: int) -> float:
    """Return the bytes needed for a closed loop with this many states and entries of K."""
    return 8.0 * (40 * states**2 + 4 * _STEPS * gains)


class GainDescent:
    """Local searches over K. Each counts as one iteration of the budget."""

    def __init__(self, loop: Loop, budget: Budget, rng: np.random.Generator) -> None:
        self.loop, self.budget, self.rng = loop, budget, rng
        # Under fast sampling, a controller moves its state and the plant's by little in one step.
        self.unit = loop.balanced.dt or 1.0
        self.rest = np.zeros(loop.shape)
        self.rest[: loop.order, : loop.order] = np.eye(loop.order) * bool(loop.balanced.dt)

    def random_starts(self) -> Iterator[Array]:
        """Yield a small controller, and then ones of sizes from small to the plant's largest."""
        largest = max(float(np.linalg.norm(self.loop.balanced.generator, 2)) / self.unit, 10)
        size = 0.01
        while True:
            yield self.rest + self.unit * size * self.rng.standard_normal(self.loop.shape)
            size = np.exp(self.rng.uniform(np.log(0.1), np.log(largest)))

    def raise_degree(self, K: Array, aim: float) -> Controller:
        """Descend on the spectral abscissa from K, until the degree reaches the aim or stalls."""

        def abscissa(K: Array) -> tuple[float, Array]:
            degree, gradient = self.loop.degree_and_gradient(K)
            return -degree, -gradient

        def is_over(earlier: float, value: float) -> bool:
            return -value >= aim or earlier - value < _DEGREE_PROGRESS * abs(value)

        ends = self.loop.evaluate(K), self._descend(abscissa, K, is_over)
        return max(ends, key=lambda controller: controller.degree)

    def lower_gain(self, controller: Controller, goal: float, mu: float) -> Controller:
        """Descend on log ‖K‖ − mu log(degree − goal), which keeps the degree above the goal."""
        if self.budget.is_spent or not controller.K.any():
            return controller
        K = self.least_realization(controller.K)
        barrier = partial(self._barrier, goal, mu)
        found = self._descend(barrier, K, lambda old, new: old - new < _GAIN_PROGRESS)
        return min(controller, found, key=self.gain) if found.degree > goal else controller

    def shrink(self, controller: Controller, goal: float, aim: float) -> Controller:
        """Scale K down and regain the degree, for as long as that pays.

        A large gain lies in a valley too narrow to descend along, but easy to fall back into.
        """
        while not self.budget.is_spent:
            smaller = self.raise_degree(self.rest + (controller.K - self.rest) / _SHRINKAGE, aim)
            is_smaller = self.gain(smaller) < _WORTHWHILE * self.gain(controller)
            if smaller.degree <= goal or not is_smaller:
                break
            controller = smaller
        return controller

    def least_realization(self, K: Array) -> Array:
        """Return the same controller in the coordinates of its state that give the least gain.

        Those lie along a curved valley, which a descent on K itself would hardly follow.
        """
        k = self.loop.order

        def transformed(T: Array) -> Array:
            changed = K.copy()
            changed[:k] = np.linalg.solve(T, changed[:k])
            changed[:, :k] = changed[:, :k] @ T
            return changed

        def size(x: Array) -> tuple[float, Array]:
            T = x.reshape(k, k)
            if self.budget.is_late or not np.linalg.cond(T) < _WORST_COORDINATES:
                return np.inf, x
            value, G = self._log_gain(M := transformed(T))
            return value, np.linalg.solve(T.T, M[:, :k].T @ G[:, :k] - G[:k] @ M[:k].T).ravel()

        if not k or not K.any():
            return K
        *_, last = bfgs(size, np.eye(k).ravel(), 0.5, 2 * _PATIENCE)
        return transformed(last.x.reshape(k, k))

    def gain(self, controller: Controller) -> float:
        """Return the Frobenius norm of the caller's K."""
        return float(np.linalg.norm(self.loop.restore(controller.K)))

    def _barrier(self, goal: float, mu: float, K: Array) -> tuple[float, Array]:
        degree, slope = self.loop.degree_and_gradient(K)
        if not degree > goal or not K.any():
            return np.inf, slope
        value, gradient = self._log_gain(K)
        ample = max(goal, 1)  # more is worth nothing, or deadbeat control would be worth any gain
        if degree - goal > ample:
            return value - mu * np.log(ample), gradient
        return value - mu * np.log(degree - goal), gradient - mu * slope / (degree - goal)

    def _log_gain(self, K: Array) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros_like(K)
        for weight, scales in ((1, self.loop.scales), (_BALANCED_WEIGHT, 1)):
            square = np.sum((scales * K) ** 2)
            value += weight * np.log(square) / 2
            gradient += weight * scales**2 * K / square
        return value, gradient

    def _descend(
        self, objective: Objective, K: Array, is_over: Callable[[float, float], bool]
    ) -> Controller:
        """Return the end of a descent. `is_over` is told an earlier value and the present one."""
        self.budget.used += 1

        def flat(x: Array) -> tuple[float, Array]:
            if self.budget.is_late:
                return np.inf, x
            value, gradient = objective(x.reshape(K.shape))
            return value, gradient.ravel()

        values = []
        first_step = 0.1 * max(float(np.linalg.norm(K - self.rest)), self.unit)
        for point in bfgs(flat, K.ravel(), first_step, _STEPS):
            values.append(point.value)
            earlier = values[-_PATIENCE] if len(values) >= _PATIENCE else np.inf
            if not np.isfinite(point.value) or is_over(earlier, point.value):
                break
        return self.loop.evaluate(point.x.reshape(K.shape))
