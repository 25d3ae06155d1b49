"""The outer minimization of variable projection: Newton and Gauss-Newton in a trust region."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from .._limits import Budget, Limits
from .._progress import IterationLog
from .._validation import Array
from .status import SlraStatus

_EPS = float(np.finfo(float).eps)
#: The rounding error of a residual, for data of unit norm and a well-conditioned model.
ROUNDING = 100 * _EPS
#: The distance from the rank, relative to the data, at which a penalty method has reached it.
RANK_TOL = 1e-10
#: A start gets this many iterations to show its worth.
TRIAL = 30

P = TypeVar("P", bound="Projection")


class Projection(Protocol):
    """Data of unit norm, projected on one model. ``noise`` is the residual's rounding error."""

    residual: Array
    noise: float

    def derivatives(self) -> tuple[Array, Array]:
        """Return the residual's Jacobian and the Hessian of half its squared norm."""

    def moved(self: P, step: Array) -> P:
        """Return the projection on a neighbouring model, or raise LinAlgError."""


def misfit_of(point: Projection) -> float:
    return float(np.linalg.norm(point.residual))


def as_real(values: Any) -> Array:
    """Stack the real and imaginary parts of complex values, along the first axis."""
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


@dataclass(frozen=True)
class Descent(Generic[P]):
    point: P
    status: SlraStatus

    @property
    def misfit(self) -> float:
        return misfit_of(self.point)


class Descender(Budget):
    """Descents that share the limits of one call. ``tol`` and ``max_iter`` are the defaults."""

    def __init__(self, limits: Limits, tol: float = 1e-6, max_iter: int = 500) -> None:
        super().__init__(limits, max_iter)
        self.tol = limits.tol or tol
        self._log = IterationLog(limits.verbose, {"iteration": "d", "relative misfit": ".8e"})

    @property
    def limit_reached(self) -> SlraStatus | None:
        if self.used >= self.max_iter:
            return SlraStatus.ITERATION_LIMIT
        return SlraStatus.TIME_LIMIT if self.is_late else None

    def count(self, misfit: float) -> None:
        """Record an iteration."""
        self.used += 1
        self._log.row(self.used, misfit)

    def descend(self, point: P, most: float = TRIAL, tol: float | None = None) -> Descent[P]:
        """Minimize the residual, until the cosine of its angle to the Jacobian's range is tol."""
        descent = self._descend(point, self.used + most, tol or self.tol)
        self._log.note(f"{descent.status} at a relative misfit of {descent.misfit:.8e}")
        return descent

    def best_of(self, descents: list[Descent[P]]) -> Descent[P]:
        """Return the least misfit; among equals, the first that converged."""
        valid = [d for d in descents if d.status != SlraStatus.RANK_NOT_REACHED] or descents
        least = min(d.misfit for d in valid)
        equals = [d for d in valid if d.misfit <= least * (1 + self.tol) + d.point.noise]
        return min(equals, key=lambda d: d.status != SlraStatus.CONVERGED)

    def finish(self, descent: Descent[P]) -> Descent[P]:
        """Go on with a descent that only the end of its trial has stopped."""
        if descent.status != SlraStatus.ITERATION_LIMIT:
            return descent
        return self.descend(descent.point, np.inf)

    def _descend(self, point: P, last: float, tol: float) -> Descent[P]:
        radius = 0.25
        while (misfit := misfit_of(point)) > point.noise:
            if self.is_late:
                return Descent(point, SlraStatus.TIME_LIMIT)
            try:
                jacobian, hessian = point.derivatives()
                model = _QuadraticModel(point.residual, jacobian, hessian)
            except np.linalg.LinAlgError:
                return Descent(point, SlraStatus.STALLED)
            negligible, better = tol * misfit + point.noise, None
            if model.removable <= negligible and (better := _escape(point, hessian, tol)) is None:
                break
            if self.used >= min(last, self.max_iter):
                return Descent(point, SlraStatus.ITERATION_LIMIT)
            if better is None:
                better, radius = _improve(point, model, radius)
            if better is None:
                # Rounding hides any decrease. That is a minimum only if little was left to gain.
                if model.removable**2 <= negligible * misfit:
                    break
                return Descent(point, SlraStatus.STALLED)
            point = better
            self.count(misfit_of(point))
        return Descent(point, SlraStatus.CONVERGED)


class _QuadraticModel:
    """Newton's model where it is convex, and that of Gauss and Newton elsewhere."""

    def __init__(self, residual: Array, jacobian: Array, hessian: Array) -> None:
        triangle = np.asarray(np.linalg.qr(np.column_stack([jacobian, residual]), mode="r"))
        left, values, right = np.linalg.svd(triangle[:, :-1], full_matrices=False)
        kept = values > _EPS * len(values) * max(values[0], _EPS)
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
            if not length > 1.1 * radius:  # NaN too, which no step survives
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
            if np.linalg.norm(trial.residual) < (1 - tol) * misfit - point.noise:
                return trial
    return None
