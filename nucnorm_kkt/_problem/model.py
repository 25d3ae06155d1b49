"""The validated problem, and a primal-dual point of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._linalg import singular_values, spectral_norm, stack_rows, widened
from .._operators import Operator, append_variables
from .._validation import Array, Indices, Mask, Matrix
from .cones import Cones
from .quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Norm:
    """weight ‖A(x) − B‖: a term of the objective or, given a bound, at most bound + slope'x."""

    A: Operator
    B: Array
    is_spectral: bool = False
    weight: float = 1.0
    bound: float | None = None
    slope: Array | None = None

    @property
    def is_constraint(self) -> bool:
        return self.bound is not None

    @property
    def is_complex(self) -> bool:
        return self.B.dtype.kind == "c"

    @property
    def terms(self) -> int:
        """The most singular values that the norm sums."""
        return 1 if self.is_spectral else min(self.B.shape)

    @cached_property
    def sizes(self) -> Array:
        """The Frobenius norms of the weighted A_i."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.weight * self.A._norms()

    @property
    def reaches(self) -> Array:
        """How fast each variable can move the norm against its limit."""
        return self.sizes if self.slope is None else np.hypot(self.sizes, self.slope)

    def matrix(self, x: Array) -> Array:
        return self.A.apply(x) - self.B

    def limit(self, x: Array) -> float:
        return float((self.bound or 0.0) + (0.0 if self.slope is None else self.slope @ x))

    def of_singular_values(self, sigma: Array) -> float:
        return float(sigma[0] if self.is_spectral else sigma.sum())

    def of(self, X: Array) -> float:
        return spectral_norm(X) if self.is_spectral else float(singular_values(X).sum())

    def dual_of(self, Z: Array) -> float:
        return float(singular_values(Z).sum()) if self.is_spectral else spectral_norm(Z)

    def gradient(self, Z: Array, w: float) -> Array:
        """Return this norm's part in the gradient of the Lagrangian."""
        gradient = self.A.adjoint(Z) if self.weight == 1 else self.weight * self.A.adjoint(Z)
        return gradient if self.slope is None else gradient - w * self.slope


class Penalty(Protocol):
    """A convex term of x with a cheap proximal map. Only ADMM takes one, in a diagonal step."""

    centre: Array  # where it is least

    def value(self, x: Array) -> float: ...

    def prox(self, v: Array, steps: Array) -> Array:
        """Minimize the term plus the sum of (x − v)² / (2 steps)."""

    def nearest_slope(self, y: Array) -> Array:
        """Return the nearest vector at which the conjugate is finite."""

    def conjugate(self, y: Array) -> float: ...


@dataclass(frozen=True, eq=False)
class Problem:
    """minimize the norms + smooth(x)  subject to  the other norms, h − Gx in K, A_eq x = b_eq.

    The first rows of G and h repeat the finite bounds: the lower ones, then the upper ones. The
    variables are real; the last two fields say whether x and y stack the parts of complex ones.
    """

    norms: tuple[Norm, ...]
    smooth: Quadratic
    G: Matrix
    h: Array
    cones: Cones
    A_eq: Matrix
    b_eq: Array
    lower: Array
    upper: Array
    penalty: Any = None  # a Penalty
    has_complex_x: bool = False
    has_complex_y: bool = False

    @property
    def n(self) -> int:
        return len(self.lower)

    @cached_property
    def terms(self) -> tuple[Norm, ...]:
        """The norms in the objective."""
        return tuple(norm for norm in self.norms if not norm.is_constraint)

    @property
    def balls(self) -> tuple[Norm, ...]:
        """The norm constraints, which come after the terms."""
        return self.norms[len(self.terms) :]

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

    @property
    def has_constraints(self) -> bool:
        return bool(len(self.sides)) or len(self.terms) < len(self.norms)

    @cached_property
    def rows(self) -> Matrix:
        """G above A_eq."""
        return stack_rows([self.G, self.A_eq])

    @cached_property
    def slopes_and_rows(self) -> Matrix:
        """All that is linear in the constraints."""
        return stack_rows(
            [*(norm.slope[None] for norm in self.norms if norm.slope is not None), self.rows]
        )

    @cached_property
    def sides(self) -> Array:
        return np.concatenate([self.h, self.b_eq])

    @cached_property
    def _columns(self) -> Matrix:
        return self.rows.T

    def per_constraint(self, values: Array, reduce: np.ufunc) -> Array:
        """Reduce values of the rows to one for each cone and each equality."""
        m = len(self.h)
        return np.concatenate([self.cones.per_cone(values[:m], reduce), values[m:]])

    def per_row(self, values: Array) -> Array:
        """Give each row the value of its cone or equality."""
        count = len(values) - len(self.b_eq)
        return np.concatenate([self.cones.per_row(values[:count]), values[count:]])

    def depths(self, x: Array) -> Array:
        """Return how far x is inside each cone, and minus its error in each equality."""
        slack, m = self.sides - self.rows @ x, len(self.h)
        return np.concatenate([self.cones.depths(slack[:m]), -np.abs(slack[m:])])

    def row_gradient(self, z: Array, y: Array) -> Array:
        """Return G'z + A_eq'y."""
        return self._columns @ np.concatenate([z, y])

    def multiplier_gradient(self, point: "Point", *, constraints_only: bool = False) -> Array:
        """Return the part of the Lagrangian's gradient that is linear in the multipliers."""
        gradient = self.row_gradient(point.z, point.y)
        for norm, Z, w in zip(self.norms, point.Z, point.w, strict=True):
            if norm.is_constraint or not constraints_only:
                gradient += norm.gradient(Z, w)
        return gradient

    def cancel_at_bounds(
        self, z: Array, gradient: Array, below: Mask, above: Mask
    ) -> tuple[Array, Array]:
        """Raise the multipliers of the marked bounds to cancel the gradient, and return both."""
        from_below, from_above = below * np.maximum(gradient, 0), above * np.maximum(-gradient, 0)
        others = np.zeros(len(z) - self.bound_rows)
        raised = [from_below[self.bounded_below], from_above[self.bounded_above], others]
        return z + np.concatenate(raised), gradient - from_below + from_above

    def origin(self) -> "Point":
        Z = tuple(np.zeros(norm.B.shape, norm.B.dtype) for norm in self.norms)
        w = np.array([float(not norm.is_constraint) for norm in self.norms])
        return Point(np.zeros(self.n), Z, w, np.zeros(len(self.h)), np.zeros(len(self.b_eq)))

    def with_variables(self, costs: Array) -> "Problem":
        """Append free variables that have these costs, and are so far in nothing else."""
        count, n = len(costs), self.n + len(costs)
        norms = tuple(
            replace(
                norm,
                A=append_variables(norm.A, count),
                slope=None if norm.slope is None else np.append(norm.slope, np.zeros(count)),
            )
            for norm in self.norms
        )
        c = np.append(self.smooth.gradient(np.zeros(self.n)), costs)
        return replace(
            self,
            norms=norms,
            smooth=self.smooth.substituted(c, np.arange(self.n), np.ones(self.n)),
            G=widened(self.G, n),
            A_eq=widened(self.A_eq, n),
            lower=np.append(self.lower, np.full(count, -np.inf)),
            upper=np.append(self.upper, np.full(count, np.inf)),
        )


@dataclass(frozen=True, eq=False)
class Point:
    """x, with the multipliers z of the inequalities and y of the equalities.

    Each norm has a matrix Z whose dual norm is at most w. In the objective, w is one.
    """

    x: Array
    Z: tuple[Array, ...]
    w: Array
    z: Array
    y: Array

    def is_finite(self) -> bool:
        """Say whether it can be squared."""
        return self.largest() < 1e100 and all(np.isfinite(Z).all() for Z in self.Z)

    def largest(self) -> float:
        """Return the largest entry of the parts that can grow without limit."""
        return float(np.abs(np.concatenate([self.x, self.w, self.z, self.y])).max(initial=0.0))

    def less(self, other: "Point") -> "Point":
        Z = tuple(new - old for new, old in zip(self.Z, other.Z, strict=True))
        return Point(self.x - other.x, Z, self.w - other.w, self.z - other.z, self.y - other.y)
