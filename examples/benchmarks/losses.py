"""The terms other than matrix norms, in plain NumPy and in CVXPY, for planted.py and reference.py.

Each is a function of a matrix X, which has one column unless it is in a log det.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import entr, expit

import nucnorm_kkt

GROUP = 2  # rows in each group


class Loss(NamedTuple):
    value: Callable[[np.ndarray], float]
    gauge: Callable[[np.ndarray], float]  # at most one where the conjugate is finite
    conjugate: Callable[[np.ndarray], float]
    recession: Callable[[np.ndarray], float]
    library: Callable[..., Any]  # from F, g and the weight
    cvxpy: Callable[[Any, Any], Any]  # from the module, and X with its real and imaginary columns


def lengths(X: np.ndarray, width: int) -> np.ndarray:
    return np.linalg.norm(X.reshape(-1, width or len(X)), axis=1)


def _norm(width: int, library: Callable[..., Any]) -> Loss:
    def value(X: np.ndarray) -> float:
        return lengths(X, width).sum()

    def in_cvxpy(cp: Any, X: Any) -> Any:
        size = X.shape[1] * (width or X.shape[0])
        return cp.sum(cp.norm(cp.reshape(X, (X.size // size, size), order="C"), axis=1))

    return Loss(value, lambda Z: lengths(Z, width).max(), lambda Z: 0.0, value, library, in_cvxpy)


def _groups(F: Any, g: np.ndarray, weight: float) -> Any:
    return nucnorm_kkt.GroupNorm(F, g, weight, groups=np.arange(len(g)) // GROUP)


def _log_det(X: np.ndarray) -> float:
    values = np.linalg.eigvalsh(X)
    return np.log(values).sum() if values[0] > 0 else -np.inf


WIDTHS = {"l1": 1, "groups": GROUP, "l2": 0, "squares": 0}  # a ball of squares is one of l2
LOSSES = {
    "l1": _norm(1, nucnorm_kkt.L1Norm),
    "groups": _norm(GROUP, _groups),
    "l2": _norm(0, nucnorm_kkt.L2Norm),
    "squares": _norm(0, lambda F, g, weight: nucnorm_kkt.SumSquares(F, g, weight**2)),
    "huber": Loss(
        lambda X: np.where(abs(X) < 1, abs(X) ** 2, 2 * abs(X) - 1).sum(),
        lambda Z: abs(Z).max() / 2,
        lambda Z: np.sum(abs(Z) ** 2) / 4,
        lambda D: 2 * abs(D).sum(),
        nucnorm_kkt.Huber,
        lambda cp, X: cp.sum(cp.huber(cp.norm(X, axis=1))),
    ),
    "hinge": Loss(
        lambda X: np.maximum(X, 0).sum(),
        lambda Z: abs(2 * Z - 1).max(),
        lambda Z: 0.0,
        lambda D: np.maximum(D, 0).sum(),
        nucnorm_kkt.Hinge,
        lambda cp, X: cp.sum(cp.pos(X)),
    ),
    "logistic": Loss(
        lambda X: np.logaddexp(0, X).sum(),
        lambda Z: abs(2 * Z - 1).max(),
        lambda Z: -np.sum(entr(np.clip(Z, 0, 1)) + entr(np.clip(1 - Z, 0, 1))),
        lambda D: np.maximum(D, 0).sum(),
        nucnorm_kkt.Logistic,
        lambda cp, X: cp.sum(cp.logistic(X)),
    ),
    "log det": Loss(
        lambda X: -_log_det(X),
        lambda Z: 1 + np.linalg.eigvalsh(Z)[-1],
        lambda Z: -len(Z) - _log_det(-Z),
        lambda D: 0.0 if np.linalg.eigvalsh(D)[0] > -1e-9 * np.linalg.norm(D) else np.inf,
        nucnorm_kkt.NegativeLogDet,
        lambda cp, X: -cp.log_det(X),
    ),
}


def draw_pair(rng: Generator, name: str, X: np.ndarray, size: float) -> tuple[Any, Any]:
    """Shape a random matrix into an argument, often at a kink, and return a gradient there too."""
    if name == "log det":
        U, values = np.linalg.qr(X)[0], 10 ** rng.uniform(-1, 1, len(X))
        return (U * values) @ U.T, -(U / values) @ U.T
    if name == "logistic":
        return 3 * X, expit(3 * X)
    if name == "huber":
        return size * X, 2 * size * X / np.maximum(size * abs(X), 1)
    width = WIDTHS.get(name, 1) or len(X)
    is_on = np.append(True, rng.random(len(X) // width - 1) < 0.6) & (size > 0)
    shares = np.where(is_on, 1, rng.uniform(0.3, 0.9, len(is_on)))
    on, Z = (np.repeat(each, width)[:, None] for each in (is_on, shares / lengths(X, width)))
    return size * on * X, np.where(on, X > 0, abs(Z * X)) if name == "hinge" else Z * X
