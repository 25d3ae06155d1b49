"""The five settings that every iterative function takes, with their one set of checks."""

import time
from dataclasses import dataclass, field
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
