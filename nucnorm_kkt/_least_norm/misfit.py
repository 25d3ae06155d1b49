"""How closely a solution must meet the known entries m, and what that means for the dual.

Take any y whose matrix has a spectral norm of at most one, whose moduli do not exceed the cost of
an outlier, and whose rows and columns sum to zero if there are effects. The objective is at least

    Re ⟨y, m⟩ − max_error ‖y‖ − ‖y‖² / (4γ).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._linalg import inner
from .._problem.check import FLOOR
from .._terms import Function, VectorTerm
from .._terms.l1_norm import clip_moduli
from .._validation import Array


@dataclass(frozen=True)
class MisfitRule:
    """The errors e cost ``gamma ‖e‖²``; with an infinite gamma, ``‖e‖ <= max_error`` must hold.

    In that case outliers may first be taken out of e, at ``outlier_cost`` times their moduli.
    """

    gamma: float = np.inf
    max_error: float = 0.0
    outlier_cost: float = np.inf

    @property
    def is_penalty(self) -> bool:
        return self.gamma < np.inf

    @property
    def is_robust(self) -> bool:
        return self.outlier_cost < np.inf

    @property
    def is_exact(self) -> bool:
        """Whether there is no noise, though there may be outliers."""
        return not self.is_penalty and self.max_error == 0

    @property
    def threshold(self) -> float:
        """λ = 1/(2γ), by which the singular values of a full matrix would shrink."""
        return 0.5 / self.gamma

    def in_units_of(self, scale: float) -> "MisfitRule":
        return MisfitRule(self.gamma * scale, self.max_error / scale, self.outlier_cost)

    def cost(self, e: Array) -> float:
        """Return the cost of errors that meet any constraint."""
        if not self.is_robust:
            return self.gamma * inner(e, e) if self.is_penalty else 0.0
        outliers = np.maximum(np.abs(e) - clip_level(e, self.max_error), 0)
        return self.outlier_cost * float(outliers.sum())

    def conjugate(self, y: Array) -> float:
        square = inner(y, y)
        return self.max_error * square**0.5 + self.threshold * square / 2

    def smoothed(self, e: Array, rho: float, guess: float) -> tuple[float, Array, float]:
        """Return the maximum of ``Re ⟨y, e⟩ - conjugate(y) - rho ‖y‖² / 2``, and its y.

        Also return the level at which e was clipped, a good guess for the next. e is overwritten.
        """
        if self.is_robust:
            level = clip_level(e, self.max_error, rho * self.outlier_cost, guess)
            y = clip_moduli(e, level)
            y *= self.outlier_cost / level
            return inner(y, e) - self.conjugate(y) - rho * inner(y, y) / 2, y, level
        length, weight = inner(e, e) ** 0.5, rho + self.threshold
        excess = max(length - self.max_error, 0.0)
        e *= excess and excess / (length * weight)
        return excess**2 / (2 * weight), e, guess

    def lower_bound(self, y: Array, spectral_norm: float, m: Array) -> tuple[Array, float]:
        """Return the best multiple of y that is feasible, and its bound."""
        square = inner(y, y)
        slope, curvature = inner(y, m) - self.max_error * square**0.5, self.threshold * square
        if slope <= 0:
            return np.zeros_like(y), 0.0
        overshoot = np.abs(y).max() / self.outlier_cost if self.is_robust else 0.0
        t = 1 / max(spectral_norm, curvature / slope, overshoot)
        return t * y, float(t * slope - t**2 * curvature / 2)


class NoiseAndOutliers(Function, VectorTerm):
    """The cost of the least outliers that leave errors within ``max_error``, as a term."""

    def __init__(self, F: Any, g: Array, rule: MisfitRule) -> None:
        super().__init__(F, g)
        self._rule, self._level = rule, 0.0

    def _value(self, v: Array) -> float:
        return self._rule.cost(v[:, 0])

    def _prox(self, v: Array, step: Any) -> Array:
        _, y, self._level = self._rule.smoothed(v[:, 0], step, self._level)
        return v - step * y[:, None]

    def _conjugate(self, y: Array) -> float:
        return self._rule.conjugate(y)

    def _project_dual(self, y: Array) -> Array:
        return clip_moduli(y, self._rule.outlier_cost)

    def _recession(self, d: Array) -> float:
        return self._rule.outlier_cost * float(np.abs(d).sum())

    def _slope(self, size: float) -> float:
        return self._rule.outlier_cost


def require_squarable(name: str, values: Array) -> None:
    """Refuse data whose errors would pass for zero, or for infinite."""
    if (size := np.abs(values).max()) and not 1e-140 < size < 1e140:
        raise ValueError(
            f"{name} is too large or too small to be squared in floating point; "
            "rescale it to between 1e-140 and 1e140"
        )


def negligible_outlier(X: Array, m: Array, tol: float) -> float:
    """Return the largest error in an entry that a solve to this tolerance can explain."""
    return 10 * tol * float(max(np.abs(X).max(), FLOOR * np.abs(m).max()))


def size_without_outliers(nuclear_norm: float, objective: float) -> float:
    """Return the measure for a gap: gross outliers must not excuse errors in X."""
    return max(nuclear_norm, FLOOR * objective)


def clip_level(e: Array, radius: float, floor: float = 0.0, guess: float = 0.0) -> float:
    """Return the c with ``‖clip_moduli(e, c)‖ (1 - floor / c) = radius``, or inf if ‖e‖ is less.

    With no floor, what exceeds c is the least in outliers that leaves errors of that norm.
    """
    if not radius:
        return floor
    squares = np.abs(e) ** 2 if np.iscomplexobj(e) else e * e
    if squares.sum() <= radius**2:
        return np.inf
    least = floor + radius / np.sqrt(len(e))
    level, last_count = guess if least < guess < np.inf else least, -1
    # Any set of clipped entries gives a level that is too low, and the next set is smaller.
    for step in range(len(e) + 2):
        is_clipped = squares > level**2
        count = int(np.count_nonzero(is_clipped))
        if count == last_count or (step > 1 and count > last_count):
            break
        rest = float(np.einsum("i,i", squares, ~is_clipped))
        last_count, last = count, level
        level = _level_for(rest, count, radius, floor, least)
        if abs(level - last) <= 1e-7 * level:  # the error is about the square of this
            break
    return level


def _level_for(rest: float, count: int, radius: float, floor: float, least: float) -> float:
    """Solve ``√(rest + count c²) (1 - floor / c) = radius`` for c."""

    def excess(level: float) -> float:
        return float(np.sqrt(rest + count * level**2) * (1 - floor / level) - radius)

    if excess(least) >= 0:
        return least
    if not count:
        return floor / (1 - radius / np.sqrt(rest))
    most = 2 * (floor + radius / np.sqrt(count))
    return float(brentq(excess, least, most, xtol=1e-16 * least))
