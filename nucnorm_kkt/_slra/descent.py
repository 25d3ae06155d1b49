"""The outer minimization of variable projection: Newton and Gauss-Newton in a trust region."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._status import StringEnum, warn
from .._validation import Array

_EPS = float(np.finfo(float).eps)
# The rounding error of a residual, for data of unit norm.
_NOISE = 100 * _EPS


class Outcome(StringEnum):
    """How a search for a low-rank approximation ended."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    RANK_NOT_REACHED = "rank_not_reached"


P = TypeVar("P", bound="Projection")


class Projection(Protocol):
    """Data of unit norm, projected on one model."""

    residual: Array

    def derivatives(self) -> tuple[Array, Array]:
        """Return the residual's Jacobian and the Hessian of half its squared norm."""

    def moved(self: P, step: Array) -> P:
        """Return the projection on a neighbouring model, or raise LinAlgError."""


@dataclass(frozen=True)
class Descent(Generic[P]):
    point: P
    iterations: int
    status: Outcome

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.point.residual))


def descend(point: P, tol: float, max_iter: int) -> Descent[P]:
    """Minimize the residual, until the cosine of its angle to the Jacobian's range is tol."""
    radius, iterations = 0.25, 0
    while True:
        misfit = float(np.linalg.norm(point.residual))
        if misfit <= _NOISE:
            return Descent(point, iterations, Outcome.CONVERGED)
        try:
            jacobian, hessian = point.derivatives()
            model = _QuadraticModel(point.residual, jacobian, hessian)
        except np.linalg.LinAlgError:
            return Descent(point, iterations, Outcome.STALLED)
        is_stationary = model.removable <= tol * misfit + _NOISE
        better = _escape(point, hessian, tol) if is_stationary else None
        if is_stationary and better is None:
            return Descent(point, iterations, Outcome.CONVERGED)
        if iterations == max_iter:
            return Descent(point, iterations, Outcome.ITERATION_LIMIT)
        if better is None:
            better, radius = _improve(point, model, radius)
        if better is None:
            # Rounding hides any decrease. That is a minimum only if little was left to gain.
            settled = model.removable**2 <= (tol * misfit + _NOISE) * misfit
            return Descent(point, iterations, Outcome.CONVERGED if settled else Outcome.STALLED)
        point, iterations = better, iterations + 1


def best_of(descents: list[Descent[P]], tol: float) -> Descent[P]:
    """Return the least misfit; among equals, the first that converged."""
    valid = [d for d in descents if d.status != Outcome.RANK_NOT_REACHED] or descents
    least = min(d.misfit for d in valid)
    equals = [d for d in valid if d.misfit <= least * (1 + tol) + _NOISE]
    return min(equals, key=lambda d: d.status != Outcome.CONVERGED)


def warn_unless_converged(name: str, status: Outcome) -> None:
    reasons = {
        Outcome.ITERATION_LIMIT: "it reached max_iter. Raise max_iter, or give another start",
        Outcome.STALLED: "no step lowers the misfit, though this is not a minimum. The problem "
        "is ill-conditioned there: ask for a simpler model, or give another start",
        Outcome.RANK_NOT_REACHED: "the matrix does not have the rank that was asked for. The "
        "structure, its fixed entries or the constraints may rule that rank out",
    }
    if status != Outcome.CONVERGED:
        warn(f"{name} did not converge: {reasons[status]}")


class _QuadraticModel:
    """Newton's model where it is convex, and that of Gauss and Newton elsewhere."""

    def __init__(self, residual: Array, jacobian: Array, hessian: Array) -> None:
        triangle = np.asarray(np.linalg.qr(np.column_stack([jacobian, residual]), mode="r"))
        left, values, right = np.linalg.svd(triangle[:, :-1], full_matrices=False)
        kept = values > _EPS * len(values) * values[0]
        along = left[:, kept].T @ triangle[:, -1]
        self.removable = float(np.linalg.norm(along))
        self.axes, self.curvatures = right[kept].T, values[kept] ** 2
        self.gradient = values[kept] * along
        curvatures, rotation = np.linalg.eigh(self.axes.T @ hessian @ self.axes)
        if kept.any() and curvatures[0] > 1e-13 * curvatures[-1] > 0:
            self.axes, self.curvatures = self.axes @ rotation, curvatures
            self.gradient = rotation.T @ self.gradient

    def step(self, radius: float) -> tuple[Array, float]:
        """Return the best step about as long as the radius at most, and the decrease foreseen."""
        damping = 0.0
        while True:
            step = self.gradient / (self.curvatures + damping)
            length = np.linalg.norm(step)
            if length <= 1.1 * radius:
                return -self.axes @ step, step @ (self.gradient - self.curvatures * step / 2)
            # Newton's method on 1 / length, which is concave and nearly linear in the damping.
            slope = step @ (step / (self.curvatures + damping))
            damping += (length / radius - 1) * length**2 / slope


def _improve(point: P, model: _QuadraticModel, radius: float) -> tuple[P | None, float]:
    """Return a better point, if there is one, and the next radius."""
    squares = point.residual @ point.residual
    while radius > _EPS:
        step, foreseen = model.step(radius)
        if foreseen <= _EPS * squares:
            break
        length = float(np.linalg.norm(step))
        try:
            trial = point.moved(step)
            gain = float(squares - trial.residual @ trial.residual) / (2 * foreseen)
        except np.linalg.LinAlgError:
            gain = -1.0
        if gain < 0.25:
            radius = length / 4
        elif gain > 0.75:
            radius = min(max(radius, 2 * length), 1.0)
        if gain > 1e-4:
            return trial, radius
    return None, radius


def _escape(point: P, hessian: Array, tol: float) -> P | None:
    """Return a better point if this one is a saddle, where symmetric data can put the start."""
    curvatures, axes = np.linalg.eigh(hessian)
    misfit = np.linalg.norm(point.residual)
    if curvatures[0] > 1e-8 * misfit**2:
        return None
    for length in (0.5, -0.5, 0.05, -0.05):
        with suppress(np.linalg.LinAlgError):
            trial = point.moved(length * axes[:, 0])
            if np.linalg.norm(trial.residual) < (1 - tol) * misfit - _NOISE:
                return trial
    return None
