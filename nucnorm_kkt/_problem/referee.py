"""The judge of one solve: it grades the iterates, keeps the best and decides the status."""

import time
from dataclasses import replace

from .._status import Status, warn
from .certificates import prove_infeasible, prove_unbounded
from .check import FLOOR, Grade, OptimalityCheck
from .model import Point, Problem
from .result import Outcome, Result, make_result
from .scaling import Scaling


class Referee:
    """Takes points of the scaled problem, and judges them in the caller's units."""

    def __init__(
        self, problem: Problem, scaling: Scaling, tol: float, *, strict: bool = True
    ) -> None:
        self.problem, self.scaling, self.tol = problem, scaling, tol
        self._check = OptimalityCheck(problem, scaling.units, tol, strict=strict)
        self.best: Grade | None = None
        self.feasible: Grade | None = None

    def grade(self, point: Point) -> Grade:
        grade = self.grade_unscaled(self.scaling.unscale_point(self.problem, point))
        if grade.error > self.tol and abs(grade.objective) <= self.tol * grade.size:
            # An objective of zero may need no multipliers, whatever the method has made of them.
            bare = self.grade_unscaled(replace(self.problem.origin(), x=grade.point.x))
            return bare if bare.error <= self.tol else grade
        return grade

    def grade_unscaled(self, point: Point) -> Grade:
        grade = self._check.grade(point)
        if self.best is None or self._rank(grade) < self._rank(self.best):
            self.best = grade
        is_lower = self.feasible is None or grade.objective < self.feasible.objective
        if is_lower and grade.primal_residual <= self.tol:
            self.feasible = grade
        return grade

    def _rank(self, grade: Grade) -> tuple[float, float]:
        return max(grade.error, self.tol), grade.gap

    @property
    def is_optimal(self) -> bool:
        return self.best is not None and self.best.error <= self.tol

    def examine(self, direction: Point, tol: float = 1e-8) -> Outcome | None:
        """Return the outcome that a direction proves, if any. ``unbounded`` assumes feasibility."""
        problem, units = self.problem, self.scaling.units
        ray = self.scaling.unscale_ray(problem, direction)
        if (multipliers := prove_infeasible(problem, units, ray, tol)) is not None:
            message = "no x satisfies the constraints, as the multipliers prove"
            return Outcome(Status.INFEASIBLE, message, multipliers=multipliers)
        if (d := prove_unbounded(problem, units, ray.x, tol)) is not None:
            message = "the objective falls without limit along the result's ray"
            return Outcome(Status.UNBOUNDED, message, ray=d)
        return None

    def result(self, outcome: Outcome, iterations: int, method: str, start: float) -> Result:
        """The status is ``optimal`` if and only if the check says so and nothing disproves it."""
        grade = self.best or self.grade_unscaled(self.problem.origin())
        if outcome.status == Status.UNBOUNDED:
            grade = self.feasible or grade
        elif outcome.status != Status.INFEASIBLE and self.is_optimal:
            outcome = Outcome(Status.OPTIMAL, f"the optimality conditions hold to {self.tol:g}")
        return make_result(
            self.problem,
            grade,
            outcome,
            rank_floor=FLOOR * self.scaling.units.objective,
            tol=self.tol,
            iterations=iterations,
            method=method,
            solve_time=time.perf_counter() - start,
        )


def warn_unless_optimal(result: Result) -> Result:
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        warn(f"the problem is {result.status}: {result.message}")
    elif result.status != Status.OPTIMAL:
        warn(
            f"method {result.method!r} ended with status '{result.status}': {result.message}. "
            f"The best point has a relative gap of {result.relative_gap:.1e}, and residuals of "
            f"{result.primal_residual:.1e} (primal) and {result.dual_residual:.1e} (dual)"
        )
    return result
