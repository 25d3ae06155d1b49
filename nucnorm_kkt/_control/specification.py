"""Bounds on a step response, and how a realized controller fares within them and after them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._limits import Limits
from .._models.realization import realize
from .._models.recursion import spectral_radius
from .._models.statespace import StateSpace
from .._problem.result import Result
from .._status import Status
from .._validation import Array, as_bounds
from .plant import SeriesPlant

_ALLOWED_EXCESS = 1e-5  # by which a realized controller may break a bound, relative to the bounds
_UNSTABLE = 1 + 1e-5  # rounding scatters a triple integrator's poles this far
# A loop with no pole beyond that is followed for this many horizons, and at least samples. It has
# run away if it strays by this share of the bounds' size.
_HORIZONS_FOLLOWED, _SAMPLES_FOLLOWED, _ASTRAY = 100, 20_000, 0.5


class RealizedController(NamedTuple):
    """A controller realized from a solve."""

    controller: StateSpace
    step_response: Array
    violation: float
    is_within_bounds: bool
    result: Result

    @property
    def order(self) -> int:
        return self.controller.order

    def demerit(self) -> tuple[float, int]:
        """The bounds come first, and then the order."""
        return 0.0 if self.is_within_bounds else self.violation, self.order


@dataclass(frozen=True, eq=False)
class Specification:
    """lower[t] ≤ (plant * controller * step)(t) ≤ upper[t], for t = 0, ..., horizon."""

    plant: SeriesPlant
    lower: Array
    upper: Array

    @classmethod
    def read(cls, plant: SeriesPlant, lower: Any, upper: Any) -> "Specification":
        length = max(np.array(bound, dtype=object).size for bound in (lower, upper))
        if length < 2:
            raise ValueError(
                "lower or upper must hold the bounds for t = 0, ..., N, with N at least 1"
            )
        return cls(plant, *as_bounds(lower, upper, length, ("lower", "upper")))

    @property
    def horizon(self) -> int:
        return len(self.lower) - 1

    @cached_property
    def plant_step(self) -> Array:
        step = self.plant.step_response(self.horizon + 1)
        if not step.any() or not np.isfinite(step).all():
            raise ValueError(
                f"the response of plant is zero, or overflows, for t = 0, ..., {self.horizon}"
            )
        return step

    @cached_property
    def size(self) -> float:
        bounds = np.concatenate([self.lower, self.upper])
        return float(np.abs(bounds[np.isfinite(bounds)]).max(initial=0)) or 1.0

    def realize(self, result: Result, order: int | None, limits: Limits) -> RealizedController:
        """Realize this order, or else the least from the rank upwards that keeps the bounds."""
        best = self._candidate(
            result, min(result.rank, self.horizon - 1) if order is None else order
        )
        if order is None and result.status == Status.OPTIMAL:
            for states in range(best.order + 1, self.horizon):
                if best.is_within_bounds or not limits.time_left:
                    break
                best = min(best, self._candidate(result, states), key=RealizedController.demerit)
        return best

    def divergence(self, controller: StateSpace) -> str | None:
        """Say why the step response runs away after the horizon, if it does."""
        opening = f"the step response diverges after t = {self.horizon}, where the bounds end"
        if (radius := self.plant.radius) > _UNSTABLE:
            return (
                f"{opening}: the plant is unstable, with a pole of modulus {radius:.6g}, which no "
                "controller in series can mend. Close a loop first, with output_feedback"
            )
        advice = "Extend the bounds to a later time"
        if (radius := spectral_radius(controller.A)) > _UNSTABLE:
            return (
                f"{opening}: the controller is unstable, with a pole of modulus {radius:.6g}. "
                f"{advice}"
            )
        samples = max(_HORIZONS_FOLLOWED * self.horizon, _SAMPLES_FOLLOWED)
        later = _through(controller, self.plant.step_response(samples))[self.horizon :]
        end = [later[0], *(b for b in (self.lower[-1], self.upper[-1]) if np.isfinite(b))]
        stray = np.maximum(min(end) - later, later - max(end))
        if stray[worst := int(np.argmax(stray))] <= _ASTRAY * max(self.size, abs(later[0])):
            return None
        return (
            f"{opening}: it reaches {later[worst]:.3g} at t = {self.horizon + worst}. {advice}, "
            "or close a loop around a plant that integrates"
        )

    def _candidate(self, result: Result, order: int) -> RealizedController:
        controller = realize(result.x, order, dt=self.plant.dt)
        step = _through(controller, self.plant_step)
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(np.maximum(self.lower - step, step - self.upper), nan=np.inf)
        violation = max(0.0, float(excess.max()))
        allowed = self.size * max(_ALLOWED_EXCESS, 10 * result.primal_residual)
        return RealizedController(controller, step, violation, violation <= allowed, result)


def _through(controller: StateSpace, signal: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):  # too high an order may be unstable
        return np.ravel(controller.simulate(signal))
