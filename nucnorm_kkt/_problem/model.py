"""The validated problem, and a primal-dual point of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._linalg import diagonal_matrix, stack_rows, widened
from .._operators import Operator, append_variables
from .._terms import ConeForm, Function, MatrixNorm, Norm, SpectralNorm
from .._validation import Array, Indices, Mask, Matrix
from .cones import Cones
from .normal import Structure
from .quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Composite:
    """weight f(A(x) − B): a term of the objective or, given a bound, at most bound + slope'x.

    A has real variables. The matrix of a vector term has one column.
    """

    f: Function
    A: Operator
    B: Array
    weight: float = 1.0
    bound: float | None = None
    slope: Array | None = None
    name: str = ""  # the caller's argument
    typical: float = 0.0  # a length that the rest of the problem suggests for the argument

    @property
    def is_constraint(self) -> bool:
        return self.bound is not None

    @property
    def is_complex(self) -> bool:
        return self.B.dtype.kind == "c"

    @property
    def is_matrix_norm(self) -> bool:
        return isinstance(self.f, MatrixNorm)

    @property
    def is_spectral(self) -> bool:
        return isinstance(self.f, SpectralNorm)

    @cached_property
    def summands(self) -> int:
        return self.f._summands(self.B.shape)

    @cached_property
    def cone_form(self) -> ConeForm | None:
        return self.f._cone_form(self.B)

    @cached_property
    def steepness(self) -> float:
        """About the slope of the term in an entry of its argument, at x = 0. It sizes all else."""
        return self.steepness_at(self.B, self.typical)

    def steepness_at(self, X: Array, least: float = 0.0) -> float:
        """An argument counts as no shorter than ``least``."""
        length = 0.0 if isinstance(self.f, Norm) else max(float(np.linalg.norm(X)), least)
        return self.weight * self.f._slope(length / X.size**0.5)

    def extent(self, X: Array) -> float:
        """Return how far the argument is from the term's minimum, times its slope."""
        return self.steepness_at(X) * self.f._extent(X)

    @cached_property
    def sizes(self) -> Array:
        """About the slope of the term in each variable. For a norm, that of the weighted A_i."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.steepness * self.A._norms()

    @property
    def reaches(self) -> Array:
        """How fast each variable can move the term against its limit."""
        return self.sizes if self.slope is None else np.hypot(self.sizes, self.slope)

    def argument(self, x: Array) -> Array:
        return self.A.apply(x) - self.B

    def value(self, x: Array) -> float:
        return self.weight * self.f._value(self.argument(x))

    def limit(self, x: Array) -> float:
        return float((self.bound or 0.0) + (0.0 if self.slope is None else self.slope @ x))

    def gradient(self, Z: Array, w: float) -> Array:
        """Return this term's part in the gradient of the Lagrangian."""
        gradient = self.A.adjoint(Z) if self.weight == 1 else self.weight * self.A.adjoint(Z)
        return gradient if self.slope is None else gradient - w * self.slope

    def dual_feasible(self, Z: Array, w: float) -> tuple[Array, float, float]:
        """Return multipliers near these at which w f*(Z / w) is finite, and that number."""
        if not self.is_constraint:
            return (Z := self.f._project_dual(Z)), 1.0, self.f._conjugate(Z)
        if isinstance(self.f, Norm) and self.slope is None and (self.bound or 0.0) >= 0:
            return Z, self.f._dual_norm(Z), 0.0  # the least that serves
        if not w > 0:
            return np.zeros_like(Z), 0.0, 0.0
        y = self.f._project_dual(Z / w)
        return w * y, w, w * self.f._conjugate(y)


@dataclass(frozen=True, eq=False)
class Problem:
    """minimize the terms + smooth(x)  subject to  the balls, h − Gx in K, A_eq x = b_eq.

    The first rows of G and h repeat the finite bounds: the lower ones, then the upper ones. The
    variables are real; two fields say whether x and y stack the parts of complex ones.
    """

    composites: tuple[Composite, ...]  # the terms, and then the balls
    smooth: Quadratic
    G: Matrix
    h: Array
    cones: Cones
    A_eq: Matrix
    b_eq: Array
    lower: Array
    upper: Array
    has_complex_x: bool = False
    has_complex_y: bool = False
    given: Mapping[str, Any] = field(default_factory=dict)  # terms and constraints, by their names

    @property
    def n(self) -> int:
        return len(self.lower)

    @cached_property
    def terms(self) -> tuple[Composite, ...]:
        """Those in the objective."""
        return tuple(norm for norm in self.composites if not norm.is_constraint)

    @property
    def balls(self) -> tuple[Composite, ...]:
        """Those in constraints."""
        return self.composites[len(self.terms) :]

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
        return bool(len(self.sides)) or len(self.terms) < len(self.composites)

    @cached_property
    def rows(self) -> Matrix:
        """G above A_eq."""
        return stack_rows([self.G, self.A_eq])

    @cached_property
    def slopes_and_rows(self) -> Matrix:
        """All that is linear in the constraints."""
        return stack_rows(
            [*(norm.slope[None] for norm in self.composites if norm.slope is not None), self.rows]
        )

    @cached_property
    def structure(self) -> Structure:
        """That of the normal equations of all the terms and rows."""
        return Structure.of(self.smooth, [term.A for term in self.composites], self.slopes_and_rows)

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
        for norm, Z, w in zip(self.composites, point.Z, point.w, strict=True):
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
        Z = tuple(np.zeros(norm.B.shape, norm.B.dtype) for norm in self.composites)
        w = np.array([float(not norm.is_constraint) for norm in self.composites])
        return Point(np.zeros(self.n), Z, w, np.zeros(len(self.h)), np.zeros(len(self.b_eq)))

    def with_variables(self, costs: Array, curvatures: Array | None = None) -> "Problem":
        """Append free variables t that add costs't + Σ curvatures t², and are in nothing else."""
        count, n = len(costs), self.n + len(costs)
        norms = tuple(
            replace(
                norm,
                A=append_variables(norm.A, count),
                slope=None if norm.slope is None else np.append(norm.slope, np.zeros(count)),
            )
            for norm in self.composites
        )
        c = np.append(self.smooth.gradient(np.zeros(self.n)), costs)
        smooth = self.smooth.substituted(c, np.arange(self.n), np.ones(self.n))
        if curvatures is not None and curvatures.any():
            added = np.pad(curvatures, (self.n, 0))
            Q = smooth.Q + (added if smooth.Q.ndim == 1 else diagonal_matrix(added))
            smooth = replace(smooth, Q=Q)
        return replace(
            self,
            composites=norms,
            smooth=smooth,
            G=widened(self.G, n),
            A_eq=widened(self.A_eq, n),
            lower=np.append(self.lower, np.full(count, -np.inf)),
            upper=np.append(self.upper, np.full(count, np.inf)),
        )


@dataclass(frozen=True, eq=False)
class Point:
    """x, with the multipliers z of the inequalities and y of the equalities.

    Each composite has a matrix Z, which is w times a gradient of its f. In the objective, w is one.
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
