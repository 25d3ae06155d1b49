"""Limited-memory BFGS with a preconditioner."""

from collections.abc import Callable, Iterator

import numpy as np

from ._linalg import inner
from ._validation import Array

MEMORY = 6  # pairs of steps and changes of the gradient
_ROUNDING = 1e-13  # of a value; below this only slopes can tell a good step from a bad one


class History:
    """The last steps s and changes y of the gradient, as rows, so that BLAS runs the two loops."""

    def __init__(self, like: Array, precondition: Callable[[Array], Array], scale: float) -> None:
        self._S, self._Y = np.empty((2, MEMORY, _flat(like).size))
        self._products = np.zeros((MEMORY, MEMORY))  # sᵢ'yⱼ where pair i is no newer than j, or 0
        self._precondition, self._count, self.scale = precondition, 0, scale

    def add(self, s: Array, y: Array) -> None:
        slot, self._count = self._count % MEMORY, self._count + 1
        self._S[slot], self._Y[slot], self._products[slot] = _flat(s), _flat(y), 0
        self._products[: self._count, slot] = self._S[: self._count] @ self._Y[slot]
        self.scale = self._products[slot, slot] / inner(y, self._precondition(y))

    def inverse_hessian_times(self, g: Array) -> Array:
        used = slice(self._count)
        S, Y, R = self._S[used], self._Y[used], self._products[used, used]
        alpha = np.linalg.solve(R, S @ _flat(g))
        r = self.scale * self._precondition(g - _shaped(alpha @ Y, g))
        return r + _shaped(np.linalg.solve(R.T, R.diagonal() * alpha - Y @ _flat(r)) @ S, g)


def _flat(x: Array) -> Array:
    return x.ravel().view(float)


def _shaped(v: Array, like: Array) -> Array:
    return v.view(like.dtype).reshape(like.shape)


def descend(
    evaluate: Callable[[Array], tuple[float, Array]],
    precondition: Callable[[Array], Array],
    x: Array,
    value: float,
    gradient: Array,
    scale: float,
) -> Iterator[tuple[Array, float]]:
    """Yield each iterate, with the fall that its step promised. End if no step gains.

    The first step is ``scale`` times the preconditioned gradient.
    """
    history = History(x, precondition, scale)
    while True:
        direction = -history.inverse_hessian_times(gradient)
        fall, step = -inner(gradient, direction), 1.0
        if not fall > 0:
            return
        while True:
            s = step * direction
            new_x = x + s
            new_value, new_gradient = evaluate(new_x)
            rise = new_value - value
            if abs(rise) <= _ROUNDING * value:
                rise = inner(gradient + new_gradient, s) / 2
            if rise <= -1e-4 * step * fall:
                break
            step *= float(np.clip(step * fall / (2 * (rise + step * fall)), 0.1, 0.5))
            if not step > 1e-10:
                return
        y = new_gradient - gradient
        if inner(s, y) > 1e-8 * step * fall:
            history.add(s, y)
        x, value, gradient = new_x, new_value, new_gradient
        yield x, fall
