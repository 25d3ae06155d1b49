"""The judge of one solve: it grades the iterates, keeps the best and decides the status."""

import time
from dataclasses import replace

import numpy as np

from .._status import Status
from .certificates import prove_infeasible, prove_unbounded
from .check import FLOOR, Grade, OptimalityCheck
from .model import Point
from .report import Outcome, make_result
from .result import Result
from .scaling import Scaling

SURE = 1e-6  # a violation that, with rounding errors, still shows the constraints to be consistent


class Referee:
    """Takes points of the scaled problem, and judges them in the caller's units.

    ``best`` has the least error. ``nearest`` has the least on the scale of the objective alone.
    ``feasible`` has the least objective of the points that show the constraints to be consistent.
    """

    def __init__(
        self, scaling: Scaling, tol: float, *, strict: bool = True, floor: float = FLOOR
    ) -> None:
        self.problem, self.scaling, self.tol = scaling.problem, scaling, tol
        self._check = OptimalityCheck(scaling, tol, strict=strict, floor=floor)
        self._no_matrices = tuple(np.broadcast_to(0.0, norm.B.shape) for norm in self.problem.norms)
        self.best: Grade | None = None
        self.nearest: Grade | None = None
        self.feasible: Grade | None = None
        self.least_violating: Grade | None = None

    def grade(self, point: Point) -> Grade:
        grade = self.grade_unscaled(self.scaling.unscale_point(point))
        if grade.error > self.tol and grade.norms <= self.tol * grade.size and self.problem.terms:
            # Norms of zero may need no multipliers, whatever the method has made of them.
            bare = self.grade_unscaled(replace(self.problem.origin(), x=grade.point.x))
            return bare if bare.error <= self.tol else grade
        return grade

    def grade_unscaled(self, point: Point) -> Grade:
        grade = self._check.grade(point)
        if self.best is None or self._rank(grade) < self._rank(self.best):
            self.best = grade
        if self.nearest is None or grade.coarse_error < self.nearest.coarse_error:
            self.nearest = grade
        if self.least_violating is None or grade.doubt < self.least_violating.doubt:
            self.least_violating = self._without_matrices(grade)
        is_lower = self.feasible is None or grade.objective < self.feasible.objective
        if is_lower and grade.primal_residual <= self.tol and grade.doubt <= max(self.tol, SURE):
            self.feasible = self._without_matrices(grade)
        return grade

    def _without_matrices(self, grade: Grade) -> Grade:
        """Only x matters there, and on a long record each Z is a fair share of the memory."""
        return replace(grade, point=replace(grade.point, Z=self._no_matrices))

    def _rank(self, grade: Grade) -> tuple[float, float]:
        return max(grade.error, self.tol), grade.gap

    @property
    def is_optimal(self) -> bool:
        return self.best is not None and self.best.error <= self.tol

    @property
    def is_nearly_optimal(self) -> bool:
        """Whether a point fails, at most, on constraints that are small beside the objective."""
        return self.nearest is not None and self.nearest.coarse_error <= self.tol

    def examine_plainly(self) -> Outcome | None:
        """Look for crossed bounds, or a norm below a negative number, which projections hide."""
        problem, is_crossed = self.problem, self.problem.lower > self.problem.upper
        w = np.array(
            [norm.slope is None and (norm.bound or 0.0) < 0 for norm in problem.norms], float
        )
        if not (is_crossed.any() or w.any()):
            return None
        z = np.zeros(len(problem.h))
        z[: problem.bound_rows] = np.append(
            is_crossed[problem.bounded_below], is_crossed[problem.bounded_above]
        )
        return self._examine_unscaled(replace(problem.origin(), w=w, z=z), 1e-8)

    def examine(self, direction: Point, tol: float = 1e-8) -> Outcome | None:
        """Return the outcome that a direction proves, if any. ``unbounded`` assumes feasibility."""
        return self._examine_unscaled(self.scaling.unscale_ray(direction), tol)

    def _examine_unscaled(self, ray: Point, tol: float) -> Outcome | None:
        problem, units = self.problem, self.scaling.units
        if (multipliers := prove_infeasible(problem, units, ray, tol)) is not None:
            message = "no x satisfies the constraints, as the multipliers prove"
            return Outcome(Status.INFEASIBLE, message, multipliers=multipliers)
        if (d := prove_unbounded(problem, units, ray.x, tol)) is not None:
            message = "the objective falls without limit along the result's ray"
            return Outcome(Status.UNBOUNDED, message, ray=d)
        return None

    def result(self, outcome: Outcome, iterations: int, method: str, start: float) -> Result:
        """The status is ``optimal`` if and only if the check says so and nothing disproves it."""
        grade = self.best or self.grade(self.scaling.scaled.origin())
        if outcome.status == Status.UNBOUNDED:
            grade = self.feasible or grade
        elif outcome.status != Status.INFEASIBLE and self.is_optimal:
            outcome = Outcome(Status.OPTIMAL, f"the optimality conditions hold to {self.tol:g}")
        course = {
            "iterations": iterations,
            "method": method,
            "solve_time": time.perf_counter() - start,
        }
        return make_result(self.problem, self.scaling.units, grade, outcome, self.tol, **course)
