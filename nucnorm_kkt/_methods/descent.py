"""Line search methods for a convex quadratic, as in section 3.3.1 of Deshmane (2014)."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from .._quasi_newton import History
from .._validation import Array

LINE_SEARCHES = ("armijo", "wolfe", "barzilai-borwein")
_REDUCTION = 0.01  # of the gradient; ADMM's steps shrink, so the errors are summable
_MOST_STEPS = 100


def descend(hessian: Callable[[Array], Array], g: Array, direction: str, rule: str) -> Array:
    """Approximately minimize g'x + x'Hx / 2, starting from zero."""
    x, goal = np.zeros(len(g)), _REDUCTION * np.linalg.norm(g)
    history = History(g, np.copy, 1.0)
    for step in range(_MOST_STEPS):
        if np.linalg.norm(g) <= goal:
            break
        d = -history.inverse_hessian_times(g) if direction == "bfgs" else -g
        Hd = hessian(d)
        ratio = float((d @ Hd) / -(g @ d))  # the exact step is its reciprocal
        if not ratio > 1e-12:
            return x + d  # flat in this direction
        if rule == "barzilai-borwein" and step:
            # BFGS directions carry this factor already, in their initial matrix.
            alpha = 1.0 if direction == "bfgs" else history.scale
        else:
            alpha = _wolfe(ratio) if rule == "wolfe" else _armijo(ratio)
        history.add(alpha * d, alpha * Hd)
        x, g = x + alpha * d, g + alpha * Hd
    return x


# Along the direction, the quadratic is a multiple of −α + ratio α² / 2.


def _armijo(ratio: float) -> float:
    alpha = 1.0
    while -alpha + ratio * alpha**2 / 2 > -0.1 * alpha:
        alpha /= 2
    return alpha


def _wolfe(ratio: float) -> float:
    alpha = optimize.line_search(
        lambda a: float(-a[0] + ratio * a[0] ** 2 / 2),
        lambda a: ratio * a - 1,
        np.zeros(1),
        np.ones(1),
        c2=0.5,
        maxiter=60,
    )[0]
    return 1 / ratio if alpha is None else float(alpha)
