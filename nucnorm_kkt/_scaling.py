"""The change of variables that gives the methods a centred problem of unit size."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ._linalg import (
    ROUNDING,
    conjugate_gradient_steps,
    median,
    ratio,
    rough_spectral_norm,
    row_norms,
    scaled,
)
from ._operators import DenseOperator, append_variables, select_variables
from ._problem.check import Residuals
from ._problem.magnitudes import Magnitudes
from ._problem.model import Norm, Penalty, Point, Problem
from ._problem.quadratic import Quadratic
from ._validation import Array, Indices, Mask, Matrix

_TRUST = 100.0  # times the data's size: how far a faint square may draw the centre


@dataclass(frozen=True, eq=False)
class Units:
    """A method works with (x − centre) / x, and with the objective over ``objective``."""

    centre: Array
    objective: float
    x: Array


def plain_units(magnitudes: Magnitudes) -> Units:
    """Equilibrate around x0 or its like, with the overall size of the right-hand sides."""
    problem, smooth = magnitudes.problem, magnitudes.problem.smooth

    def length_at(x: Array) -> float:
        pulls, distances = magnitudes.lengths(x)
        return float(pulls.max(initial=0)) or median(distances) or magnitudes.length

    x0 = smooth.x0 * (smooth.diagonal > 0) if problem.penalty is None else problem.penalty.centre
    centre = np.clip(x0, problem.lower, problem.upper)
    length = length_at(centre)
    if (step := _completing_step(magnitudes, centre, _TRUST * length)).any():
        centre = np.clip(centre + step, problem.lower, problem.upper)
        length = length_at(centre)
    gradient = np.abs(smooth.gradient(centre)) * magnitudes.unit
    slope = max(gradient.max(initial=0), magnitudes.curvatures[1] * length)
    slope = magnitudes.slopes[1] if problem.terms else slope
    return _units(magnitudes, centre, length, slope or 1.0)


def _completing_step(magnitudes: Magnitudes, x: Array, radius: float) -> Array:
    """Complete the square, by conjugate gradients within a trust region.

    A sum of squares, or one that was expanded into Q and c, is then centred as by an x0.
    """
    smooth = magnitudes.problem.smooth
    inverse, r = ratio(1.0 * (magnitudes.unit > 0), smooth.diagonal), smooth.gradient(x) / -2
    step, first = 0 * x, r @ (inverse * r)
    least = first
    for d, rest in conjugate_gradient_steps(smooth.curvature_times, r, inverse.__mul__, 100):
        if np.linalg.norm(ratio(d, magnitudes.unit)) > radius or least <= 1e-16 * first:
            break
        if (size := rest @ (inverse * rest)) < least:
            step, least = d, size
    return step


def units_around(magnitudes: Magnitudes, found: Residuals, tol: float) -> Units:
    """Equilibrate around a computed point, with the size that the check measures its errors by."""
    length = max(found.size, found.gap) / found.slope
    if found.primal_residual > tol:
        length = found.violation
    return _units(magnitudes, found.point.x, length, found.slope)


def _units(magnitudes: Magnitudes, centre: Array, length: float, slope: float) -> Units:
    smooth, objective = magnitudes.problem.smooth, float(slope * length)
    # No variable may move the objective by much more than its unit.
    steep = np.hypot(smooth.c * (smooth.diagonal == 0), np.sqrt(smooth.diagonal * objective))
    x = np.minimum(length * magnitudes.unit, ratio(objective, steep, np.inf))
    return Units(centre, objective, x)


class Scaling:
    """Maps a problem to ``scaled``: centred at zero, of unit size, and with no fixed variables.

    Its matrices have p >= q and weight one, and it has at least one norm.
    """

    def __init__(self, problem: Problem, units: Units) -> None:
        self.problem, self.units = problem, units
        self._free = np.flatnonzero(~problem.is_fixed)
        self._unit, cones = units.x[self._free], problem.cones

        G, slack, size = self._substitute(problem.G, problem.h)
        is_void = (size == 0) & (slack >= 0)
        is_void[cones.linear :] = False
        # A distant constraint is scaled by its distance, so that every slack starts near one.
        size = cones.largest_in_cone(np.maximum(size, np.abs(slack)))
        self._rows, self._row_scale = _keep(size, ~is_void)

        A_eq, residual, size = self._substitute(problem.A_eq, problem.b_eq)
        size = np.where(size > 0, size, np.abs(residual))
        self._equalities, self._equality_scale = _keep(size, size > 0)

        pairs = [self._scale_norm(norm) for norm in problem.norms]
        self.norm_units = np.array([unit for _, unit in pairs])
        self.scaled = Problem(
            norms=tuple(norm for norm, _ in pairs) or (_nothing(len(self._free)),),
            smooth=self._scale_smooth(problem),
            G=scaled(G[self._rows] if is_void.any() else G, self._row_scale),
            h=slack[self._rows] * self._row_scale,
            cones=replace(cones, linear=cones.linear - int(is_void.sum())),
            A_eq=scaled(A_eq[self._equalities], self._equality_scale),
            b_eq=residual[self._equalities] * self._equality_scale,
            lower=self.scale_x(problem.lower),
            upper=self.scale_x(problem.upper),
            penalty=problem.penalty and _ScaledPenalty(problem.penalty, units),
        )

    def _substitute(self, rows: Matrix, side: Array) -> tuple[Matrix, Array, Array]:
        """Return the rows in the new variables, their new right-hand side and their norms."""
        centre = self.units.centre
        new_rows = rows if len(self._free) == len(centre) else rows[:, self._free]
        if not len(side):
            return new_rows, side, side
        new_rows, new_side = scaled(new_rows, None, self._unit), side - rows @ centre
        size = row_norms(new_rows)
        # Rounding errors must not make a row without variables a contradiction.
        rounding = np.where(size > 0, 1, 100) * ROUNDING / 2 * (abs(rows) @ np.abs(centre))
        new_side[np.abs(new_side) <= rounding] = 0
        return new_rows, new_side, size

    def _scale_norm(self, norm: Norm) -> tuple[Norm, float]:
        centre, unit = self.units.centre, self.units.objective
        X, bound, slope = norm.matrix(centre), None, None
        if norm.is_constraint:
            limit, size = norm.limit(centre), norm.weight * rough_spectral_norm(X)
            reach = np.max(norm.reaches * self.units.x, initial=0.0)
            unit = max(reach, size, abs(limit) / norm.terms) or 1.0
            bound = limit / unit
            slope = None if norm.slope is None else norm.slope[self._free] * self._unit / unit
        X *= -norm.weight / unit
        A = norm.A._transposed() if _is_wide(norm) else norm.A
        A = select_variables(A, self._free, self._unit * (norm.weight / unit))
        return Norm(A, _turned(norm, X), norm.is_spectral, 1.0, bound, slope), unit

    def _scale_smooth(self, problem: Problem) -> Quadratic:
        c = self.scale_gradient(problem.smooth.gradient(self.units.centre))
        return problem.smooth.substituted(c, self._free, self._unit / self.units.objective**0.5)

    def with_smooth(self, problem: Problem) -> "Scaling":
        """Return the same scaling of a problem that differs only in its smooth part."""
        twin = copy.copy(self)
        twin.problem = problem
        twin.scaled = replace(self.scaled, smooth=self._scale_smooth(problem))
        return twin

    def scale_x(self, x: Array) -> Array:
        return (x - self.units.centre)[self._free] / self._unit

    def scale_gradient(self, gradient: Array) -> Array:
        return gradient[self._free] * self._unit / self.units.objective

    def scale_point(self, point: Point) -> Point:
        norms, unit = self.problem.norms, self.units.objective
        factors, origin = self.norm_units / unit, self.scaled.origin()
        Z = tuple(f * _turned(norm, Z) for norm, Z, f in zip(norms, point.Z, factors, strict=True))
        return Point(
            self.scale_x(point.x),
            Z or origin.Z,
            point.w * factors if norms else origin.w,
            point.z[self._rows] / (self._row_scale * unit),
            point.y[self._equalities] / (self._equality_scale * unit),
        )

    def unscale_x(self, x: Array) -> Array:
        full = self.units.centre.copy()
        full[self._free] += self._unit * x
        if not self.problem.bound_rows:
            return full
        # Rounding errors must not move a variable off its bound.
        full[self._free[x <= self.scaled.lower]] = -np.inf
        full[self._free[x >= self.scaled.upper]] = np.inf
        return np.clip(full, self.problem.lower, self.problem.upper)

    def unscale_point(self, point: Point) -> Point:
        return self._with_multipliers(self.unscale_x(point.x), point)

    def unscale_ray(self, direction: Point) -> Point:
        x = np.zeros(self.problem.n)
        x[self._free] = self._unit * direction.x
        return self._with_multipliers(x, direction)

    def _with_multipliers(self, x: Array, point: Point) -> Point:
        problem, unit = self.problem, self.units.objective
        z, y = np.zeros(len(problem.h)), np.zeros(len(problem.b_eq))
        z[self._rows] = point.z * self._row_scale * unit
        y[self._equalities] = point.y * self._equality_scale * unit
        factors = unit / self.norm_units
        parts = zip(problem.norms, point.Z, factors, strict=False)
        Z = tuple(_turned(norm, Z if f == 1 else f * Z) for norm, Z, f in parts)
        return Point(x, Z, point.w[: len(factors)] * factors, z, y)


def _is_wide(norm: Norm) -> bool:
    return norm.B.shape[0] < norm.B.shape[1]


def _turned(norm: Norm, X: Array) -> Array:
    return X.T if _is_wide(norm) else X


def _nothing(n: int) -> Norm:
    """Return a norm that is always zero, which spares the methods a case of their own."""
    return Norm(append_variables(DenseOperator(np.zeros((0, 1, 1))), n), np.zeros((1, 1)))


def _keep(size: Array, is_kept: Mask) -> tuple[Indices, Array]:
    """Return the kept rows, and the factors that bring them to unit size."""
    return np.flatnonzero(is_kept), 1 / np.where(size > 0, size, 1)[is_kept]


@dataclass(frozen=True, eq=False)
class _ScaledPenalty:
    """Only its proximal map is scaled: the check works in the caller's units."""

    penalty: Penalty
    units: Units

    def prox(self, v: Array, steps: Array) -> Array:
        centre, unit = self.units.centre, self.units.x
        x = self.penalty.prox(centre + unit * v, steps * self._step_unit)
        return (x - centre) / unit

    @cached_property
    def _step_unit(self) -> Array:
        return self.units.x**2 / self.units.objective
