"""The best point that a solve has seen, and the only home of its status."""

from dataclasses import replace

import numpy as np

from .._limits import Limits
from .._status import Status
from .certificates import certify_infeasible, certify_unbounded
from .check import Residuals, TerminationCheck
from .magnitudes import Magnitudes
from .model import Point
from .report import Outcome, make_result
from .result import Result

_HOPELESS = 0.1  # beyond this, a relative error no longer says which of two points is the better


class Incumbent:
    """Takes points and rays in the caller's units, from any source, and trusts none of them."""

    def __init__(
        self,
        magnitudes: Magnitudes,
        tol: float,
        limits: Limits,
        *,
        is_strict: bool = True,
        aim: float = np.inf,
    ) -> None:
        """``aim`` is a stricter tolerance, which the result names if it was met."""
        self.problem, self.magnitudes, self.limits = magnitudes.problem, magnitudes, limits
        self.tol, self.aim = tol, min(tol, aim)
        self._check = TerminationCheck(magnitudes, tol, limits, is_strict=is_strict, aim=aim)
        self.best: Residuals | None = None

    def offer(self, point: Point) -> Residuals:
        """Check a point, and keep it if it is the best so far."""
        found = self._check(point)
        may_be_zero = (
            sum(found.values[: len(self.problem.terms)]) <= self.tol * found.size
            and not self.problem.smooth.c.any()
        )
        if found.error > self.tol >= found.primal_residual and may_be_zero:
            # A zero optimum may need no multipliers, whatever the method has made of them.
            bare = self._check(replace(self.problem.origin(), x=point.x))
            found = bare if bare.error <= self.tol else found
        self.best = min(self.best or found, found, key=self._rank)
        return found

    def prefer(self, point: Point) -> None:
        """Keep a point if it is optimal, even if the best so far has the smaller errors."""
        if (found := self._check(point)).is_bounded:
            self.best = found

    def _rank(self, found: Residuals) -> tuple[bool, float, float]:
        length = self.magnitudes.length
        errors = (found.gap / found.slope, found.violation, found.dual_residual * length)
        return not found.is_bounded, np.clip(found.error, self.tol, _HOPELESS), max(errors)

    @property
    def is_optimal(self) -> bool:
        return self.best is not None and self.best.is_bounded

    def examine(self, ray: Point) -> Outcome | None:
        """Return the outcome that a ray certifies, if any. ``unbounded`` assumes feasibility."""
        if (multipliers := certify_infeasible(self.magnitudes, ray, self.limits)) is not None:
            message = "no x satisfies the constraints, as the multipliers prove"
            return Outcome(Status.INFEASIBLE, message, multipliers=multipliers)
        if (d := certify_unbounded(self.magnitudes, ray.x)) is not None:
            message = "the objective falls without limit along the result's ray"
            return Outcome(Status.UNBOUNDED, message, ray=d)
        return None

    def examine_plainly(self) -> Outcome | None:
        """Look for crossed bounds, or a norm below a negative number, which projections hide."""
        problem, is_crossed = self.problem, self.problem.lower > self.problem.upper
        w = np.array([n.slope is None and (n.bound or 0.0) < 0 for n in problem.composites], float)
        if not (is_crossed.any() or w.any()):
            return None
        z = np.zeros(len(problem.h))
        z[: problem.bound_rows] = np.append(
            is_crossed[problem.bounded_below], is_crossed[problem.bounded_above]
        )
        return self.examine(replace(problem.origin(), w=w, z=z))

    def result(self, outcome: Outcome, iterations: int, method: str) -> Result:
        """The status is ``optimal`` if and only if the check says so and nothing disproves it."""
        origin, tol = self.problem.origin(), self.tol
        if outcome.feasible_x is not None and outcome.ray is not None:
            found = self._check(replace(origin, x=outcome.feasible_x))
        else:
            x = np.clip(origin.x, self.problem.lower, self.problem.upper)
            found = self.best or self.offer(replace(origin, x=x))
        if outcome.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            if self.is_optimal:
                tol = self.aim if found.error <= self.aim else tol
                beyond = f", beyond the default of {self.tol:g}" * (tol < self.tol)
                outcome = Outcome(
                    Status.OPTIMAL, f"the optimality conditions hold to {tol:g}{beyond}"
                )
            elif found.error <= self.tol:
                status = Status.INACCURATE if self.limits.time_left else Status.TIME_LIMIT
                outcome = Outcome(status, _UNBOUNDED_ERROR)
        course = {"iterations": iterations, "method": method, "solve_time": self.limits.elapsed}
        return make_result(self.magnitudes, found, outcome, tol, **course)


_UNBOUNDED_ERROR = (
    "the residuals are small, but the error in the objective could not be bounded within the "
    "limits of time and memory: the variables may be nearly dependent"
)
