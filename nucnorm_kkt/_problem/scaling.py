"""The change of variables that gives the methods a centred problem of unit size."""

from dataclasses import replace

import numpy as np

from .._linalg import row_norms, scaled
from .._operators import select_variables
from .._validation import Array, Indices, Mask, Sparse
from .model import Point, Problem
from .units import Units, natural_units

_ROUNDING = 1e-13


class Scaling:
    """Maps a problem to one with x0 = 0, p >= q, data of unit size and no fixed variables.

    One scaling serves all the problems that differ only in Q.
    """

    def __init__(self, problem: Problem, units: Units | None = None) -> None:
        self.units: Units = units or natural_units(problem)
        self._is_fixed = problem.is_fixed
        self._free = np.flatnonzero(~self._is_fixed)
        self._is_turned = problem.B.shape[0] < problem.B.shape[1]
        self._unit = self.units.x[self._free]
        centre, cones = self.units.centre, problem.cones

        G, slack, size = self._substitute(problem.G, problem.h)
        is_void = (size == 0) & (slack >= 0)
        is_void[cones.linear :] = False
        # A distant constraint is scaled by its distance, so that every slack starts near one.
        size = cones.largest_in_cone(np.maximum(size, np.abs(slack)))
        self._rows, self._row_scale = _keep(size, ~is_void)

        A_eq, residual, size = self._substitute(problem.A_eq, problem.b_eq)
        size = np.where(size > 0, size, np.abs(residual))
        self._equalities, self._equality_scale = _keep(size, size > 0)

        A = problem.A._transposed() if self._is_turned else problem.A
        self._template = replace(
            problem,
            A=select_variables(A, self._free, self._unit / self.units.objective),
            B=self._turn(problem.matrix(centre)) / -self.units.objective,
            x0=np.zeros(len(self._free)),
            G=scaled(G[self._rows], self._row_scale),
            h=slack[self._rows] * self._row_scale,
            cones=replace(cones, linear=cones.linear - int(is_void.sum())),
            A_eq=scaled(A_eq[self._equalities], self._equality_scale),
            b_eq=residual[self._equalities] * self._equality_scale,
            lower=self.scale_x(problem.lower),
            upper=self.scale_x(problem.upper),
        )

    def _substitute(self, rows: Sparse, side: Array) -> tuple[Sparse, Array, Array]:
        """Return the rows in the new variables, their new right-hand side and their norms."""
        centre = self.units.centre
        new_rows = scaled(rows[:, self._free], np.ones(len(side)), self._unit)
        new_side = side - rows @ centre
        new_side[np.abs(new_side) <= _ROUNDING * (abs(rows) @ np.abs(centre))] = 0
        return new_rows, new_side, row_norms(new_rows)

    def _turn(self, X: Array) -> Array:
        return X.T if self._is_turned else X

    def scale_problem(self, problem: Problem) -> Problem:
        c = problem.c + 2 * (problem.Q @ (self.units.centre - problem.x0))
        per_objective = self._unit / self.units.objective
        Q = scaled(problem.Q[self._free][:, self._free], self._unit, per_objective)
        return replace(self._template, Q=Q, c=c[self._free] * per_objective)

    def scale_x(self, x: Array) -> Array:
        return (x - self.units.centre)[self._free] / self._unit

    def scale_point(self, point: Point) -> Point:
        return Point(
            self.scale_x(point.x),
            self._turn(point.Z),
            point.z[self._rows] / (self._row_scale * self.units.objective),
            point.y[self._equalities] / (self._equality_scale * self.units.objective),
        )

    def unscale_point(self, problem: Problem, point: Point) -> Point:
        ray = self._unscale(problem, point)
        full = replace(ray, x=np.clip(self.units.centre + ray.x, problem.lower, problem.upper))
        if not self._is_fixed.any():
            return full
        return self._hold_fixed(problem, full, problem.lagrangian_gradient(full))

    def unscale_ray(self, problem: Problem, direction: Point) -> Point:
        ray = self._unscale(problem, direction)
        return self._hold_fixed(problem, ray, problem.constraint_gradient(ray.z, ray.y))

    def _unscale(self, problem: Problem, point: Point) -> Point:
        x, z, y = np.zeros(problem.n), np.zeros(len(problem.h)), np.zeros(len(problem.b_eq))
        x[self._free] = self._unit * point.x
        z[self._rows] = point.z * self._row_scale * self.units.objective
        y[self._equalities] = point.y * self._equality_scale * self.units.objective
        return Point(x, self._turn(point.Z), z, y)

    def _hold_fixed(self, problem: Problem, point: Point, gradient: Array) -> Point:
        z = problem.cancel_at_bounds(point.z, gradient, self._is_fixed, self._is_fixed)
        return replace(point, z=z)


def _keep(size: Array, is_kept: Mask) -> tuple[Indices, Array]:
    """Return the kept rows, and the factors that bring them to unit size."""
    return np.flatnonzero(is_kept), 1 / np.where(size > 0, size, 1)[is_kept]
