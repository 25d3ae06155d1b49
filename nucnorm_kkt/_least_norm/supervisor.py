"""The limits, log and callback of the methods that bound their own gap."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._methods.monitor import INTERRUPTED
from .._methods.options import Options, Progress
from .._planning import Stage
from .._progress import IterationLog
from .._status import Status
from .result import LeastNormResult

Ending = tuple[Status, str]
_COLUMNS = {"iteration": "d", "objective": ".7e", "relative gap": ".1e", "seconds": ".2f"}


class Supervisor:
    def __init__(self, options: Options, stage: Stage) -> None:
        self.limits, self._callback, self._name = (
            options.limits,
            options.callback,
            stage.method.name,
        )
        self.tol, self.iteration = cast(float, self.limits.tol), 0
        given = self.limits.max_iter
        self.max_iter = round(min(stage.method.max_iter if given is None else given, stage.budget))
        self._log = IterationLog(self.limits.verbose, _COLUMNS)
        self._ending: Ending | None = None

    def _limit(self) -> Ending | None:
        if self.iteration >= self.max_iter:
            return Status.ITERATION_LIMIT, f"it reached max_iter={self.max_iter}"
        if not self.limits.time_left:
            return Status.TIME_LIMIT, f"it reached time_limit={self.limits.time_limit:g} s"
        return None

    def is_due(self) -> bool:
        return self._callback is not None or self._limit() is not None

    def report(self, progress: Progress) -> bool:
        """Show an iterate, and say whether the solve must end there."""
        progress = replace(progress, elapsed=self.limits.elapsed)
        self._log.row(self.iteration, progress.objective, progress.relative_gap, progress.elapsed)
        answer = self._callback and self._callback(progress)
        is_interrupted = isinstance(answer, bool | np.bool_) and answer
        self._ending = (Status.INACCURATE, INTERRUPTED) if is_interrupted else self._limit()
        return self._ending is not None

    def result(self, **fields: Any) -> LeastNormResult:
        """The status follows from the gap among the fields."""
        status, message = self._ending or (Status.INACCURATE, "the iterates stopped improving")
        if max(fields["relative_gap"], fields["primal_residual"]) <= self.tol:
            status, message = Status.OPTIMAL, f"the optimality conditions hold to {self.tol:g}"
        fields |= {"iterations": self.iteration, "solve_time": self.limits.elapsed}
        return LeastNormResult(status=status, message=message, method=self._name, **fields)
