"""The stopping rules, log and callback that all methods share."""

import time
from typing import NoReturn

import numpy as np

from .._problem.check import Grade
from .._problem.model import Point
from .._problem.referee import Referee
from .._problem.result import Outcome
from .._progress import IterationLog
from .._status import Status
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


class Stop(Exception):
    """Ends a method. It is an exception so that it can unwind CVXOPT's loop too."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Stall(Stop):
    """A method can go no further, though another might."""

    def __init__(self, reason: str) -> None:
        super().__init__(Outcome(Status.INACCURATE, reason))


class Monitor:
    """Receives a method's scaled iterates, and raises `Stop` when the solve is over."""

    def __init__(self, referee: Referee, options: Options, max_iter: int, start: float) -> None:
        self.referee, self._options, self._start = referee, options, start
        self.log = IterationLog(options.verbose, _COLUMNS)
        self.iteration, self._max_iter = 0, max_iter
        self.warm_start: Point | None = None
        self._last_gap = np.inf
        self.expect_progress(None)

    def expect_progress(self, patience: int | None) -> None:
        """From now on, call it a stall when this many iterates in a row bring no gain."""
        self._patience, self._idle, self._records = patience, 0, np.full(3, np.inf)

    def is_due(self) -> bool:
        """Say whether the current iterate must be observed. Cheap methods skip most others."""
        is_out_of_time = self._elapsed() >= self._options.time_limit
        is_watched = self._options.callback is not None
        return is_watched or is_out_of_time or self.iteration >= self._max_iter

    def observe(self, point: Point) -> Grade:
        if not point.is_finite():
            raise Stall("the iterates overflowed")
        grade = self.referee.grade(point)
        is_interrupted = self._report(grade)
        if self._is_finished(grade):
            raise Stop(Outcome(Status.OPTIMAL, ""))
        if max(np.abs(part).max(initial=0) for part in (point.x, point.z, point.y)) > _HUGE:
            self.examine(point)
        if is_interrupted:
            self._stop(Status.INACCURATE, "the callback asked to stop")
        if self.iteration >= self._max_iter:
            self._stop(Status.ITERATION_LIMIT, f"it reached max_iter={self._max_iter}")
        if self._elapsed() >= self._options.time_limit:
            self._stop(Status.TIME_LIMIT, f"it reached time_limit={self._options.time_limit:g} s")
        self._watch_for_stall(grade)
        return grade

    def examine(self, direction: Point) -> None:
        """Stop if the direction proves that there is no solution."""
        if direction.is_finite() and (outcome := self.referee.examine(direction)):
            raise Stop(outcome)

    def _is_finished(self, grade: Grade) -> bool:
        """Once the check is passed, go on only while an optimum near zero gains digits fast."""
        last_gap, self._last_gap = self._last_gap, grade.gap
        if not self.referee.is_optimal:
            return False
        aim = max(self.referee.tol * abs(grade.objective), 1e-11 * grade.size)
        return grade.error > self.referee.tol or grade.gap <= aim or grade.gap > last_gap / 4

    def _watch_for_stall(self, grade: Grade) -> None:
        if self._patience is None:
            return
        errors = np.array([grade.gap / grade.size, grade.primal_residual, grade.dual_residual])
        values = np.array([grade.gap, grade.primal_residual, grade.dual_residual])
        has_gained = (values < 0.9 * self._records) & (errors > 0.01 * self.referee.tol)
        self._records = np.where(has_gained, values, self._records)
        self._idle = 0 if has_gained.any() else self._idle + 1
        is_close = self.referee.best is not None and self.referee.best.error < 1e-5
        if self._idle >= (4 if is_close else self._patience):
            raise Stall("the iterates stopped improving")

    def _report(self, grade: Grade) -> bool:
        errors = (grade.relative_gap, grade.primal_residual, grade.dual_residual)
        self.log.row(self.iteration, grade.objective, *errors, self._elapsed())
        if self._options.callback is None:
            return False
        x = grade.point.x.copy()
        progress = Progress(self.iteration, x, grade.objective, grade.gap, *errors, self._elapsed())
        try:
            answer = self._options.callback(progress)
        except Exception as error:
            raise CallbackError from error
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _elapsed(self) -> float:
        return time.perf_counter() - self._start

    def _stop(self, status: Status, message: str) -> NoReturn:
        raise Stop(Outcome(status, message))


class CallbackError(Exception):
    """Carries the callback's own exception past the handlers of numerical failures."""
