"""Limited-memory BFGS with a preconditioner."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..._linalg import inner
from ..._validation import Array

MEMORY = 6  # pairs of steps and changes of the gradient
_ROUNDING = 1e-13  # of a value; below this only slopes can tell a good step from a bad one


def descend(
    evaluate: Callable[[Array], tuple[float, Array]],
    precondition: Callable[[Array], Array],
    x: Array,
    value: float,
    gradient: Array,
) -> Iterator[tuple[Array, float]]:
    """Yield each iterate, with the fall that its step promised. End if no step gains."""
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    scale = 0.5  # both factors move at once, and each would remove the whole error
    while True:
        direction, weights = -gradient, []
        for s, y, curvature in reversed(pairs):
            weights.append(inner(s, direction) / curvature)
            direction -= weights[-1] * y
        direction = scale * precondition(direction)
        for s, y, curvature in pairs:
            direction += (weights.pop() - inner(y, direction) / curvature) * s
        fall, step = -inner(gradient, direction), 1.0
        if not fall > 0:
            return
        while True:
            s = step * direction
            new_value, new_gradient = evaluate(x + s)
            rise = new_value - value
            if abs(rise) <= _ROUNDING * value:
                rise = inner(gradient + new_gradient, s) / 2
            if rise <= -1e-4 * step * fall:
                break
            step *= float(np.clip(step * fall / (2 * (rise + step * fall)), 0.1, 0.5))
            if not step > 1e-10:
                return
        y = new_gradient - gradient
        if (curvature := inner(s, y)) > 1e-8 * step * fall:
            pairs.append((s, y, curvature))
            scale = curvature / inner(y, precondition(y))
        x, value, gradient = x + s, new_value, new_gradient
        yield x, fall
