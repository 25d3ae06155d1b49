"""The limits, log and callback of the methods that bound their own gap."""

from typing import Any, cast

import numpy as np

from .._limits import Budget, Limits
from .._methods.monitor import INTERRUPTED
from .._methods.options import Callback, Options, Progress
from .._planning import Stage
from .._progress import IterationLog
from .._status import Status
from .._validation import Array
from .result import LeastNormResult

MAX_ITER = 10_000
_COLUMNS = {
    "iteration": "d",
    "objective": ".7e",
    "relative gap": ".1e",
    "seconds": ".2f",
    "rank": "",
}


class Supervisor(Budget):
    """A method counts its iterations in ``used``, and goes on until it is done or `is_over`."""

    def __init__(self, limits: Limits, callback: Callback = None, name: str = "factored") -> None:
        super().__init__(limits, MAX_ITER)
        self.tol, self.callback, self._name = cast(float, limits.tol), callback, name
        self._log = IterationLog(limits.verbose, _COLUMNS)
        self._reason: str | None = None

    @classmethod
    def of(cls, options: Options, stage: Stage) -> "Supervisor":
        supervisor = cls(options.limits, options.callback, stage.method.name)
        supervisor.max_iter = round(min(supervisor.max_iter, stage.budget))
        return supervisor

    @property
    def is_over(self) -> bool:
        return self._reason is not None or self.is_spent

    def stop(self, reason: str) -> None:
        self._reason = self._reason or reason

    def report(
        self,
        x: Array,
        objective: float,
        gap: float,
        relative_gap: float,
        residuals: tuple[float, float] = (0.0, 0.0),
        rank: int | str = "",
    ) -> None:
        """Show an iterate to the log and the callback."""
        progress = Progress(
            self.used, x, objective, gap, relative_gap, *residuals, self.limits.elapsed
        )
        self._log.row(self.used, objective, relative_gap, progress.elapsed, rank)
        answer = self.callback and self.callback(progress)
        if isinstance(answer, bool | np.bool_) and answer:
            self.stop(INTERRUPTED)

    def result(self, **fields: Any) -> LeastNormResult:
        """The status follows from the gap and the residual among the fields."""
        if max(fields["relative_gap"], fields["primal_residual"]) <= self.tol:
            status, message = Status.OPTIMAL, f"the optimality conditions hold to {self.tol:g}"
        elif self._reason or not self.is_spent:
            status, message = Status.INACCURATE, self._reason or "the iterates stopped improving"
        elif self.used >= self.max_iter:
            status, message = Status.ITERATION_LIMIT, f"it reached max_iter={self.max_iter}"
        else:
            status = Status.TIME_LIMIT
            message = f"it reached time_limit={self.limits.time_limit:g} s"
        fields |= {"iterations": self.used, "solve_time": self.limits.elapsed}
        return LeastNormResult(status=status, message=message, method=self._name, **fields)
