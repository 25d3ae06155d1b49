"""The five settings that every iterative function takes, and the count of work against them."""

import copy
import time
from dataclasses import dataclass, field, replace
from typing import Any

from ._memory import DEFAULT_MEMORY_LIMIT, as_memory_limit
from ._validation import as_count, as_positive, as_tolerance


@dataclass(frozen=True, eq=False)
class Limits:
    """Validated settings, and the clock of the call. None leaves a setting to the method."""

    tol: float | None = None
    max_iter: int | None = None
    time_limit: float = float("inf")
    memory_limit: float = DEFAULT_MEMORY_LIMIT
    verbose: bool = False
    start: float = field(default_factory=time.perf_counter)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.start

    @property
    def time_left(self) -> float:
        return max(self.time_limit - self.elapsed, 0.0)

    def keywords(self) -> dict[str, Any]:
        """Return the settings for an inner solve, which gets the time that is left."""
        return {
            "tol": self.tol,
            "max_iter": self.max_iter,
            "time_limit": self.time_left,
            "memory_limit": self.memory_limit,
            "verbose": self.verbose,
        }


def read_limits(
    tol: Any = None,
    max_iter: Any = None,
    time_limit: Any = None,
    memory_limit: Any = None,
    verbose: Any = False,
) -> Limits:
    """Check the settings and start the clock. Call it before any other work."""
    time_limit = float("inf") if time_limit is None else time_limit
    return Limits(
        None if tol is None else as_tolerance("tol", tol),
        None if max_iter is None else as_count("max_iter", max_iter),
        as_positive("time_limit", time_limit, zero=True, inf=True),
        as_memory_limit(memory_limit),
        bool(verbose),
    )


class Budget:
    """The iterations that the searches of one call have used, and whether they may go on."""

    def __init__(self, limits: Limits, default_max_iter: int) -> None:
        self.limits, self.used = limits, 0
        self.max_iter = default_max_iter if limits.max_iter is None else limits.max_iter
        self._reserved = 0.0

    @property
    def is_late(self) -> bool:
        return not self.limits.time_left

    @property
    def is_spent(self) -> bool:
        return self.used >= self.max_iter or self.is_late

    def portion(self, iterations: int) -> "Budget":
        """Return a copy that ends within this many more iterations. Take its count back after."""
        part = copy.copy(self)
        part.max_iter = min(self.max_iter, self.used + iterations)
        return part

    def reserve(self, seconds: float) -> None:
        """End this much earlier, to leave time for a last step that cannot be interrupted."""
        self._reserved = min(seconds, self.limits.time_limit)
        self.limits = replace(self.limits, time_limit=self.limits.time_limit - self._reserved)

    def describe(self) -> str:
        """Say why a search that has not succeeded is over."""
        if self.is_late:
            end = "left no time for a further step" if self._reserved else "ran out"
            allowed = self.limits.time_limit + self._reserved
            return f"time_limit={allowed:g} s {end} after {self.used} iterations"
        if self.used >= self.max_iter:
            return f"max_iter={self.max_iter} ran out"
        return f"it stalled after {self.used} iterations"
