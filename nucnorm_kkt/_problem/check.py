"""The one test of optimality, applied in the caller's units to every method's iterates."""

from dataclasses import dataclass, replace

import numpy as np

from .._linalg import singular_values, spectral_norm, stack_rows
from .._validation import Array
from .model import Point, Problem
from .quadratic import shifted_solver
from .units import Units

# A relative test never ends at a zero optimum, so nothing is measured against less than this
# share of its natural unit.
FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Grade:
    """How nearly a point satisfies the optimality conditions."""

    point: Point
    matrix: Array
    singular_values: Array
    objective: float
    size: float  # what the gap is measured against
    gap: float
    primal_residual: float
    dual_residual: float

    @property
    def relative_gap(self) -> float:
        return self.gap / self.size

    @property
    def error(self) -> float:
        return max(self.relative_gap, self.primal_residual, self.dual_residual)


class OptimalityCheck:
    """Grades points of one problem.

    The dual objective is that of Wolfe, taken at the point x − u that nearly minimizes the
    Lagrangian. It is an exact lower bound if Q is positive definite. What Q leaves of the
    Lagrangian's gradient is charged to the gap at the distance of x from the centre.
    """

    def __init__(self, problem: Problem, units: Units, tol: float, *, strict: bool = True) -> None:
        """With ``strict=False``, the dual residual is that at x − u and not that at x."""
        self._problem, self._units, self._strict = problem, units, strict
        self._slope = units.objective / units.x
        self._damping = 10 * tol * self._slope / units.x + 1e-9 * problem.Q.diagonal()
        self._solve = shifted_solver(2 * problem.Q, self._damping)
        self._magnitudes = abs(stack_rows([problem.G, problem.A_eq]))
        self._constants = np.abs(np.concatenate([problem.h, problem.b_eq]))
        self._reach = self._magnitudes @ units.x
        self._has_constant = (self._constants > 1e-13 * self._reach) & (self._reach > 0)
        levels = self._constants[self._has_constant] / self._reach[self._has_constant]
        self._least_level = levels.min(initial=FLOOR)

    def grade(self, point: Point) -> Grade:
        problem, x = self._problem, point.x
        point = replace(point, Z=point.Z / max(1.0, spectral_norm(point.Z)))
        X = problem.matrix(x)
        sigma = singular_values(X)
        pull = problem.Q @ (x - problem.x0)
        objective = float(sigma.sum() + (x - problem.x0) @ pull + problem.c @ x)

        s, r_eq = problem.h - problem.G @ x, problem.A_eq @ x - problem.b_eq
        gradient = problem.lagrangian_gradient(point)
        u = self._solve(gradient)
        left_over = self._damping * u
        gap = (
            abs(sigma.sum() - np.einsum("ij,ij->", point.Z, X))
            + np.abs(problem.cones.per_cone(s * point.z, np.add)).sum()
            + np.abs(r_eq) @ np.abs(point.y)
            + abs(u @ (problem.Q @ u))
            + np.abs(left_over) @ np.abs(x - self._units.centre)
        )
        residual = np.abs(gradient if self._strict else left_over)
        return Grade(
            point=point,
            matrix=X,
            singular_values=sigma,
            objective=objective,
            size=max(abs(objective), FLOOR * self._units.objective),
            gap=float(gap),
            primal_residual=self._primal_residual(x, s, r_eq),
            dual_residual=max(
                float(np.max(residual / (self._slope + 2 * np.abs(pull)), initial=0.0)),
                self._dual_violation(point.z),
            ),
        )

    def _primal_residual(self, x: Array, s: Array, r_eq: Array) -> float:
        """Return the worst violation, relative to the terms of its own constraint."""
        level = np.clip(np.max(np.abs(x) / self._units.x, initial=0.0), self._least_level, 1.0)
        # All the terms of a row may vanish at the solution, unless it has a constant.
        floor = level * self._reach * np.where(self._has_constant, FLOOR**2, 1.0)
        terms = self._magnitudes @ np.abs(x) + self._constants + floor
        cones = self._problem.cones
        terms[: len(s)] = cones.largest_in_cone(terms[: len(s)])
        terms[terms == 0] = 1
        return max(
            cones.violation(s / terms[: len(s)]),
            float(np.max(np.abs(r_eq) / terms[len(s) :], initial=0.0)),
        )

    def _dual_violation(self, z: Array) -> float:
        cones = self._problem.cones
        reach = cones.largest_in_cone(self._reach[: len(z)])
        return cones.violation(z * reach / self._units.objective)
