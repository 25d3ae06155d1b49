"""The closed loop, in balanced units for the searches and in the caller's for the final check."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._models.plants import Plant
from ..._validation import Array
from .units import PlantUnits

_ROUNDING = 1e-13  # the relative change in K that a design must survive


class Controller(NamedTuple):
    """A K of the balanced plant, and the degree that `Loop.evaluate` gives it."""

    K: Array
    degree: float


class Loop:
    """A plant under controllers of one order. K and the degrees are in balanced units."""

    def __init__(self, plant: Plant, balanced: Plant, units: PlantUnits, order: int) -> None:
        self.balanced, self.units, self.order = balanced, units, order
        self.original, self.augmented = plant.augmented(order), balanced.augmented(order)
        self.scales = units.gains(order)
        self.shape = self.augmented.D.T.shape

    def idle(self) -> Controller:
        """Return no feedback, with controller states that decay at once or at the plant's rate."""
        K = np.zeros(self.shape)
        K[: self.order, : self.order] = -np.eye(self.order) if self.balanced.dt is None else 0
        return self.evaluate(K)

    def restore(self, K: Array) -> Array:
        """Return the caller's controller, which allows for the plant's feedthrough."""
        K = K * self.scales
        return np.asarray(np.linalg.solve(np.eye(len(K)) + K @ self.original.D, K))

    def evaluate(self, K: Array) -> Controller:
        """Return K with the degree that it can be trusted to give the caller's plant.

        Clustered poles are sensitive, so this is the worst over K and two roundings of it.
        """
        rounding = _ROUNDING * np.cos(np.arange(K.size)).reshape(K.shape)
        plant = self.original
        try:
            theirs = self.restore(K)
            degree = min(plant.degree(plant.poles(theirs * (1 + s * rounding))) for s in (0, 1, -1))
        except np.linalg.LinAlgError:  # K is not finite, or the loop through D is ill-posed
            degree = -np.inf
        return Controller(K, degree / self.units.rate)

    def degree_and_gradient(self, K: Array) -> tuple[float, Array]:
        """Return the degree, and its gradient through the slowest pole: dλ = wᴴ B dK C v / wᴴv."""
        plant = self.augmented
        closed = plant.A + plant.B @ K @ plant.C
        if not np.isfinite(closed).all():
            return -np.inf, np.zeros(self.shape)
        real, imaginary, left, right, failed = lapack.dgeev(closed, overwrite_a=True)
        k = int(np.argmax(real if plant.dt is None else np.hypot(real, imaginary)))
        pole, w, v = complex(real[k], imaginary[k]), left[:, k], right[:, k]
        if pole.imag:  # LAPACK lists the upper pole of a pair first, and splits its vectors
            w, v = w - 1j * left[:, k + 1], v + 1j * right[:, k + 1]
        degree = -np.inf if failed else plant.degree(np.array([pole]))
        divisor = w @ v * (1 if plant.dt is None else pole * plant.dt)
        if abs(divisor) < 1e-100:  # a Jordan block has no derivative
            return degree, np.zeros(self.shape)
        return degree, -np.real(np.outer(w @ plant.B / divisor, plant.C @ v))
