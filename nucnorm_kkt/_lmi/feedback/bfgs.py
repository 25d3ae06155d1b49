"""BFGS for functions with kinks, at which their minima usually lie."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._validation import Array

# Returns the value and the gradient; an infinite value marks a point outside the domain.
Objective: TypeAlias = Callable[[Array], tuple[float, Array]]

_DECREASE, _CURVATURE = 1e-4, 0.5  # of the weak Wolfe conditions; strong ones fail at a kink
_HALVINGS, _DOUBLINGS = 30, 10  # in one line search


class Iterate(NamedTuple):
    x: Array
    value: float
    gradient: Array


def bfgs(objective: Objective, x: Array, first_step: float, steps: int) -> Iterator[Iterate]:
    """Yield the start and ever lower points, until no step is found.

    The inverse Hessian is kept as scale I + SᵀT + TᵀS, so that memory is linear in len(x).
    """
    point = Iterate(x, *objective(x))
    yield point
    if not np.isfinite(point.value) or not point.gradient.any():
        return
    S, T = np.empty((2, steps, len(x)))
    scale, k = first_step / np.linalg.norm(point.gradient), 0

    def inverse_hessian(v: Array) -> Array:
        return np.asarray(scale * v + (T[:k] @ v) @ S[:k] + (S[:k] @ v) @ T[:k])

    for _ in range(steps):
        direction = -inverse_hessian(point.gradient)
        following = _line_search(objective, point, direction)
        if following is point:
            return
        yield following
        s, y, point = following.x - point.x, following.gradient - point.gradient, following
        if (curvature := s @ y) > 0:
            Hy = inverse_hessian(y)
            S[k], T[k] = s, ((1 + y @ Hy / curvature) * s / 2 - Hy) / curvature
            k += 1
        else:  # no curvature to learn from, but a longer step is worth keeping
            scale *= max(1, float(np.linalg.norm(s) / np.linalg.norm(direction)))


def _line_search(objective: Objective, start: Iterate, direction: Array) -> Iterate:
    """Return a weak Wolfe point, or else the farthest with enough decrease, or else the start."""
    slope, found = start.gradient @ direction, start
    low, high, t = 0.0, np.inf, 1.0
    for _ in range(_HALVINGS if slope < 0 else 0):
        x = start.x + t * direction
        trial = Iterate(x, *objective(x))
        if not trial.value < start.value + _DECREASE * t * slope:
            high = t
        elif trial.gradient @ direction >= _CURVATURE * slope or t >= 2**_DOUBLINGS:
            return trial
        else:
            low, found = t, trial
        t = min(2 * t, (low + high) / 2) if low else high / 2
    return found
