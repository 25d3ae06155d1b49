"""The stopping rules, log and callback that all methods share."""

from typing import NoReturn

import numpy as np

from .._problem.check import FLOOR, LOOSE_TOL, Residuals
from .._problem.incumbent import Incumbent
from .._problem.model import Point
from .._problem.report import Outcome, callers_x
from .._progress import IterationLog
from .._scaling import Scaling
from .._status import Status, callers_code
from .._validation import Array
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
INTERRUPTED = "the callback asked to stop"
_CLOSE = 5  # times the tolerance: a method's own gap at which the check may already pass


class Stop(Exception):
    """Ends a method. It is an exception so that it can unwind CVXOPT's loop too."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Stall(Stop):
    """A method can go no further, though another might."""

    def __init__(self, reason: str) -> None:
        super().__init__(Outcome(Status.INACCURATE, reason))


class OverBudget(Stop):
    """A method could go on, but the next one of the plan would be the faster."""

    def __init__(self) -> None:
        super().__init__(Outcome(Status.INACCURATE, "it expects to be the slower"))


class Restart(Exception):
    """A method asks to go on from its iterate, in a scaling around that point."""

    def __init__(self, found: Residuals) -> None:
        self.found = found


class Monitor:
    """Receives a method's scaled iterates, and raises `Stop` when the solve is over.

    ``budget`` is the number of its iterations for which another method would do the whole job.
    """

    def __init__(self, incumbent: Incumbent, scaling: Scaling, options: Options) -> None:
        self.incumbent, self.scaling, self.tol = incumbent, scaling, incumbent.tol
        self._options, self._limits = options, options.limits
        self.log = IterationLog(options.limits.verbose, _COLUMNS)
        self.iteration, self.max_iter, self.budget = 0, 0, np.inf
        self.warm_start: Point | None = None
        self.is_first_try, self.sharp_iterations = True, 0
        self.expect_progress(None)

    def expect_progress(self, patience: int | None) -> None:
        """Begin a run, in which this many iterates in a row without a gain are a stall."""
        self._patience, self._idle, self._records = patience, 0, np.full(3, np.inf)
        self._last_gap = self._last_estimate = np.inf
        self._first, self._passed_at = self.iteration, np.inf

    def is_due(self) -> bool:
        """Say whether the current iterate must be observed. Methods skip most others."""
        is_blunt = self.iteration == self.sharp_iterations > 0
        return self._options.callback is not None or self._is_at_limit() or is_blunt

    def _is_at_limit(self) -> bool:
        return self.iteration >= self.max_iter or self._limits.elapsed >= self._limits.time_limit

    def is_worth_observing(self, gap: float, size: float) -> bool:
        """Spare an interior-point method the check while its own gap is large and falling fast."""
        last, self._last_estimate = self._last_estimate, abs(gap)
        is_far = _CLOSE * self.tol * max(size, FLOOR) < gap < last / 2
        return not is_far or self._limits.verbose or self.is_due()

    def offer(self, point: Point) -> Residuals:
        return self.incumbent.offer(self.scaling.unscale_point(point))

    def is_near(self, level: float = LOOSE_TOL) -> bool:
        """Say whether the best point is nearly optimal, in the units that the method works in."""
        best = self.incumbent.best
        return best is not None and self._errors(best).max() <= max(self.tol, level)

    def _errors(self, found: Residuals) -> Array:
        unit = max(self.scaling.units.objective, found.size)
        return np.array(
            [found.gap / unit, found.violation * found.slope / unit, found.dual_residual]
        )

    def observe(self, point: Point) -> Residuals:
        if not point.is_finite():
            raise Stall("the iterates overflowed")
        found = self.offer(point)
        is_interrupted = self._report(found)
        if self._is_finished(found):
            raise Stop(Outcome(Status.INACCURATE, "the incumbent has the last word"))
        if point.largest() > _HUGE:
            self.examine(point)
        if is_interrupted:
            self._stop(Status.INACCURATE, INTERRUPTED)
        if self.iteration >= self.max_iter:
            self._stop(Status.ITERATION_LIMIT, f"it reached max_iter={self.max_iter}")
        if self._limits.elapsed >= self._limits.time_limit:
            self._stop(Status.TIME_LIMIT, f"it reached time_limit={self._limits.time_limit:g} s")
        self._watch_for_stall(found)
        return found

    def examine(self, direction: Point) -> None:
        """Stop if the direction proves that there is no solution."""
        if direction.is_finite() and (
            outcome := self.incumbent.examine(self.scaling.unscale_ray(direction))
        ):
            raise Stop(outcome)

    @property
    def aim(self) -> float:
        """A loose default applies only once the usual one has been tried for a while."""
        return self.incumbent.aim if self.iteration < self.sharp_iterations else self.tol

    def shortfall(self, found: Residuals) -> float:
        """Return the factor by which the errors have yet to fall.

        The check has a floor and counts no constant. A smaller objective, or a smaller part of it
        that varies, is still wanted to the tolerance as far as that comes cheaply.
        """
        least = (1e-11 if self._patience else 1e-2 * self.tol) * found.size
        wanted = max(self.tol * min(abs(found.objective), found.varying), least)
        return max(found.error / self.aim, found.gap / wanted)

    def _is_finished(self, found: Residuals) -> bool:
        """Once the check is passed, go on only while the gap falls fast and has a way to go."""
        last_gap, self._last_gap = self._last_gap, found.gap
        if not self.incumbent.is_optimal:
            return found.error <= self.tol  # more iterations would not make its gap a bound
        self._passed_at = min(self._passed_at, self.iteration)
        is_gaining = found.gap <= last_gap / 4 if self._patience else not self._has_lingered()
        return found.error > self.tol or self.shortfall(found) <= 1 or not is_gaining

    def _has_lingered(self) -> bool:
        return self.iteration > max(2 * self._passed_at - self._first + 10, self.sharp_iterations)

    def _watch_for_stall(self, found: Residuals) -> None:
        if self._patience is None:
            return
        values = np.array([found.gap, found.violation, found.dual_residual])
        errors = np.array([found.relative_gap, found.primal_residual, found.dual_residual])
        has_gained = (values < 0.9 * self._records) & (errors > 1e-4 * self.tol)
        self._records = np.where(has_gained, values, self._records)
        self._idle = 0 if has_gained.any() else self._idle + 1
        if self._idle >= (4 if self.is_near() else self._patience):
            raise Stall("the iterates stopped improving")

    def _report(self, found: Residuals) -> bool:
        errors = (found.relative_gap, found.primal_residual, found.dual_residual)
        self.log.row(self.iteration, found.objective, *errors, self._limits.elapsed)
        if self._options.callback is None:
            return False
        x = callers_x(self.incumbent.problem, found.point.x)
        progress = Progress(
            self.iteration, x, found.objective, found.gap, *errors, self._limits.elapsed
        )
        with callers_code():
            answer = self._options.callback(progress)
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _stop(self, status: Status, message: str) -> NoReturn:
        raise Stop(Outcome(status, message))
