"""The change of variables that gives the methods a centred problem of unit size."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ._linalg import (
    ROUNDING,
    conjugate_gradient_steps,
    median,
    ratio,
    row_norms,
    scaled,
)
from ._operators import select_variables
from ._problem.check import Residuals
from ._problem.magnitudes import Magnitudes
from ._problem.model import Composite, Point, Problem
from ._problem.quadratic import Quadratic
from ._terms import Norm, Rescaled
from ._validation import Array, Indices, Mask, Matrix

_FAINTEST = 1e-6  # the least size of a term's scaled argument
_TRUST = 100.0  # times the data's size: how far a faint square may draw the centre


@dataclass(frozen=True, eq=False)
class Units:
    """A method works with (x − centre) / x, and with the objective over ``objective``."""

    centre: Array
    objective: float
    x: Array


def plain_units(magnitudes: Magnitudes, guess: Array | None = None) -> Units:
    """Equilibrate around a guess or x0, with the overall size of the right-hand sides."""
    problem, smooth = magnitudes.problem, magnitudes.problem.smooth

    def length_at(x: Array) -> float:
        errors, distances = magnitudes.lengths(x)
        return float(errors.max(initial=0)) or median(distances) or magnitudes.length

    guess = smooth.x0 * (smooth.diagonal > 0) if guess is None else guess
    centre = np.clip(guess, problem.lower, problem.upper)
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


def _units(magnitudes: Magnitudes, centre: Array, length: float, slope: float) -> Units:
    smooth, objective = magnitudes.problem.smooth, float(slope * length)
    # No variable may move the objective by much more than its unit.
    steep = np.hypot(smooth.c * (smooth.diagonal == 0), np.sqrt(smooth.diagonal * objective))
    x = np.minimum(length * magnitudes.unit, ratio(objective, steep, np.inf))
    return Units(centre, objective, x)


class Scaling:
    """Maps a problem to ``scaled``: centred at zero, of unit size, and with no fixed variables.

    Its terms have weight one, and its matrix norms p >= q.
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

        triples = [self._scale_term(term) for term in problem.composites]
        # What the multipliers w and Z of each term are multiplied by.
        self._of_w, self._of_Z = np.reshape([t[1:] for t in triples], (-1, 2)).T / units.objective
        self.scaled = Problem(
            composites=tuple(t[0] for t in triples),
            smooth=self._scale_smooth(problem),
            G=scaled(G[self._rows] if is_void.any() else G, self._row_scale),
            h=slack[self._rows] * self._row_scale,
            cones=replace(cones, linear=cones.linear - int(is_void.sum())),
            A_eq=scaled(A_eq[self._equalities], self._equality_scale),
            b_eq=residual[self._equalities] * self._equality_scale,
            lower=self.scale_x(problem.lower),
            upper=self.scale_x(problem.upper),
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

    def _scale_term(self, term: Composite) -> tuple[Composite, float, float]:
        """Return it with a slope of about one, and the units of its value and its gradient."""
        centre, unit, gain = self.units.centre, self.units.objective, term.steepness
        X, bound, slope, f = term.argument(centre), None, None, term.f
        if not isinstance(f, Norm):  # its slope depends on how large its argument may become
            gain = term.steepness_at(X, span := np.max(term.A._norms() * self.units.x))
        if term.is_constraint:
            limit, reach = term.limit(centre), np.max(term.reaches * self.units.x, initial=0.0)
            unit = max(reach, term.extent(X), abs(limit) / term.summands) or 1.0
            bound = limit / unit
            slope = None if term.slope is None else term.slope[self._free] * self._unit / unit
        if not isinstance(f, Norm) and (length := max(np.linalg.norm(X), span)):
            gain = max(gain, _FAINTEST * unit / length)  # or its cone form would have huge costs
        X *= -gain / unit
        A = term.A._transposed() if _is_wide(term) else term.A
        A = select_variables(A, self._free, self._unit * (gain / unit))
        f = f if isinstance(f, Norm) else Rescaled(f, unit / gain, term.weight / unit)
        new = Composite(f, A, _turned(term, X), 1.0, bound, slope, term.name)
        return new, unit, unit * (term.weight / gain if gain else 1.0)

    def _scale_smooth(self, problem: Problem) -> Quadratic:
        c = self.scale_gradient(problem.smooth.gradient(self.units.centre))
        return problem.smooth.substituted(c, self._free, self._unit / self.units.objective**0.5)

    def around(self, magnitudes: Magnitudes, found: Residuals, tol: float) -> "Scaling | None":
        """Equilibrate around a computed point, with the size by which the check measures there."""
        length = max(found.size, found.gap if found.gap < np.inf else 0) / found.slope
        if found.primal_residual > tol:
            length = found.violation
        return Scaling(self.problem, _units(magnitudes, found.point.x, length, found.slope))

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
        parts = zip(self.problem.composites, point.Z, self._of_Z, strict=True)
        unit = self.units.objective
        return Point(
            self.scale_x(point.x),
            tuple(factor * _turned(term, Z) for term, Z, factor in parts),
            point.w * self._of_w,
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
        parts = zip(problem.composites, point.Z, self._of_Z, strict=True)
        Z = tuple(_turned(term, Z if factor == 1 else Z / factor) for term, Z, factor in parts)
        return Point(x, Z, point.w / self._of_w, z, y)


def _is_wide(norm: Composite) -> bool:
    return norm.is_matrix_norm and norm.B.shape[0] < norm.B.shape[1]


def _turned(norm: Composite, X: Array) -> Array:
    return X.T if _is_wide(norm) else X


def _keep(size: Array, is_kept: Mask) -> tuple[Indices, Array]:
    """Return the kept rows, and the factors that bring them to unit size."""
    return np.flatnonzero(is_kept), 1 / np.where(size > 0, size, 1)[is_kept]
