"""The stopping rules, log and callback that all methods share."""

from typing import NoReturn

import numpy as np

from .._problem.check import FLOOR, Grade
from .._problem.model import Point
from .._problem.referee import Referee
from .._problem.report import Outcome, callers_x
from .._progress import IterationLog
from .._status import Status, callers_code
from .options import Options, Progress

_COLUMNS = {
    "iteration": "d",
    "objective": ".7e",
    "relative gap": ".1e",
    "primal residual": ".1e",
    "dual residual": ".1e",
    "seconds": ".2f",
}
_HUGE = 1e3  # a scaled iterate this large may be running off along a ray
_CLOSE = 5  # times the tolerance: a method's own gap at which the check may already pass


class Stop(Exception):
    """Ends a method. It is an exception so that it can unwind CVXOPT's loop too."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Stall(Stop):
    """A method can go no further, though another might."""

    def __init__(self, reason: str) -> None:
        super().__init__(Outcome(Status.INACCURATE, reason))


class Monitor:
    """Receives a method's scaled iterates, and raises `Stop` when the solve is over.

    ``budget`` is the number of its iterations for which another method would do the whole job.
    """

    def __init__(self, referee: Referee, options: Options) -> None:
        self.referee, self._options, self._limits = referee, options, options.limits
        self.log = IterationLog(options.limits.verbose, _COLUMNS)
        self.iteration, self.max_iter, self.budget = 0, 0, np.inf
        self.warm_start: Point | None = None
        self.is_first_try, self.is_spent = True, False
        self.expect_progress(None)

    def expect_progress(self, patience: int | None) -> None:
        """Begin a run, in which this many iterates in a row without a gain are a stall."""
        self._patience, self._idle, self._records = patience, 0, np.full(3, np.inf)
        self._last_gap = self._last_estimate = np.inf
        self._first, self._passed_at = self.iteration, np.inf

    def is_due(self) -> bool:
        """Say whether the current iterate must be observed. Methods skip most others."""
        return self._options.callback is not None or self._is_at_limit()

    def _is_at_limit(self) -> bool:
        return self.iteration >= self.max_iter or self._limits.elapsed >= self._limits.time_limit

    def is_worth_observing(self, gap: float, size: float) -> bool:
        """Spare an interior-point method the check while its own gap is large and falling fast."""
        last, self._last_estimate = self._last_estimate, abs(gap)
        is_far = _CLOSE * self.referee.tol * max(size, FLOOR) < gap < last / 2
        return not is_far or self._limits.verbose or self.is_due()

    def observe(self, point: Point) -> Grade:
        if not point.is_finite():
            raise Stall("the iterates overflowed")
        grade = self.referee.grade(point)
        is_interrupted = self._report(grade)
        self.is_spent = is_interrupted or self._is_at_limit()
        if self._is_finished(grade):
            raise Stop(Outcome(Status.OPTIMAL, ""))
        if point.largest() > _HUGE:
            self.examine(point)
        if is_interrupted:
            self._stop(Status.INACCURATE, "the callback asked to stop")
        if self.iteration >= self.max_iter:
            self._stop(Status.ITERATION_LIMIT, f"it reached max_iter={self.max_iter}")
        if self._limits.elapsed >= self._limits.time_limit:
            self._stop(Status.TIME_LIMIT, f"it reached time_limit={self._limits.time_limit:g} s")
        self._watch_for_stall(grade)
        return grade

    def examine(self, direction: Point) -> None:
        """Stop if the direction proves that there is no solution."""
        if direction.is_finite() and (outcome := self.referee.examine(direction)):
            raise Stop(outcome)

    def shortfall(self, grade: Grade) -> float:
        """Return the factor by which the errors have yet to fall.

        The check counts no constant, but an objective that is small only with its constant is
        still wanted to the tolerance, as far as that comes cheaply.
        """
        tol = self.referee.tol
        least = 1e-11 if self._patience else 1e-2 * tol
        return max(
            grade.error / tol, grade.gap / max(tol * abs(grade.objective), least * grade.size)
        )

    def _is_finished(self, grade: Grade) -> bool:
        """Once the check is passed, go on only while the gap falls fast and has a way to go."""
        last_gap, self._last_gap = self._last_gap, grade.gap
        if grade.coarse_error <= self.referee.tol:
            self._passed_at = min(self._passed_at, self.iteration)
        if not self.referee.is_optimal:
            return False
        is_gaining = grade.gap <= last_gap / 4 if self._patience else not self._has_lingered()
        return grade.error > self.referee.tol or self.shortfall(grade) <= 1 or not is_gaining

    def _has_lingered(self) -> bool:
        return self.iteration > 2 * self._passed_at - self._first + 10

    def _watch_for_stall(self, grade: Grade) -> None:
        if self.is_first_try and self._has_lingered():
            raise Stall("the constraints are too small beside the objective to be met")
        if self._patience is None:
            return
        errors = np.array([grade.gap / grade.size, grade.coarse_residual, grade.dual_residual])
        values = np.array([grade.gap, grade.coarse_residual, grade.dual_residual])
        has_gained = (values < 0.9 * self._records) & (errors > 1e-4 * self.referee.tol)
        self._records = np.where(has_gained, values, self._records)
        self._idle = 0 if has_gained.any() else self._idle + 1
        is_close = self.referee.nearest is not None and self.referee.nearest.coarse_error < 1e-5
        if self._idle >= (4 if is_close else self._patience):
            raise Stall("the iterates stopped improving")

    def _report(self, grade: Grade) -> bool:
        errors = (grade.relative_gap, grade.primal_residual, grade.dual_residual)
        self.log.row(self.iteration, grade.objective, *errors, self._limits.elapsed)
        if self._options.callback is None:
            return False
        x = callers_x(self.referee.problem, grade.point.x)
        progress = Progress(
            self.iteration, x, grade.objective, grade.gap, *errors, self._limits.elapsed
        )
        with callers_code():
            answer = self._options.callback(progress)
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _stop(self, status: Status, message: str) -> NoReturn:
        raise Stop(Outcome(status, message))
