"""The validated problem, and a primal-dual point of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._operators import Operator
from .._validation import Array, Indices, Mask, Sparse
from .cones import Cones


@dataclass(frozen=True, eq=False)
class Problem:
    """minimize ‖A(x) − B‖* + (x − x0)'Q(x − x0) + c'x  subject to  h − Gx in K, A_eq x = b_eq.

    The first rows of G and h repeat the finite bounds: the lower ones, then the upper ones.
    """

    A: Operator
    B: Array
    Q: Sparse
    x0: Array
    c: Array
    G: Sparse
    h: Array
    cones: Cones
    A_eq: Sparse
    b_eq: Array
    lower: Array
    upper: Array

    @property
    def n(self) -> int:
        return self.A.n

    @cached_property
    def bounded_below(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.lower))

    @cached_property
    def bounded_above(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.upper))

    @cached_property
    def is_fixed(self) -> Mask:
        """Mark the variables whose bounds are equal, or differ by rounding errors only."""
        width = self.upper - self.lower
        return (width >= 0) & (width <= 1e-12 * np.abs(self.lower)) & np.isfinite(width)

    @property
    def bound_rows(self) -> int:
        return len(self.bounded_below) + len(self.bounded_above)

    @cached_property
    def _transposes(self) -> tuple[Sparse, Sparse]:
        return self.G.T, self.A_eq.T

    def matrix(self, x: Array) -> Array:
        return self.A.apply(x) - self.B

    def constraint_gradient(self, z: Array, y: Array) -> Array:
        """Return G'z + A_eq'y."""
        return self._transposes[0] @ z + self.equality_gradient(y)

    def equality_gradient(self, y: Array) -> Array:
        return self._transposes[1] @ y

    def lagrangian_gradient(self, point: "Point") -> Array:
        smooth = 2 * (self.Q @ (point.x - self.x0)) + self.c
        return smooth + self.A.adjoint(point.Z) + self.constraint_gradient(point.z, point.y)

    def cancel_at_bounds(self, z: Array, gradient: Array, below: Mask, above: Mask) -> Array:
        """Return z with the multipliers of the marked bounds raised to cancel the gradient."""
        from_below = np.where(below, np.maximum(gradient, 0), 0)[self.bounded_below]
        from_above = np.where(above, np.maximum(-gradient, 0), 0)[self.bounded_above]
        return z + np.concatenate([from_below, from_above, np.zeros(len(z) - self.bound_rows)])

    def origin(self) -> "Point":
        return Point(*map(np.zeros_like, (self.c, self.B, self.h, self.b_eq)))


@dataclass(frozen=True, eq=False)
class Point:
    """x, with the multipliers Z of the norm, z of the inequalities and y of the equalities."""

    x: Array
    Z: Array
    z: Array
    y: Array

    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.x, self.Z, self.z, self.y))
