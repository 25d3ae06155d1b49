"""The iterations and seconds that a search may still use."""

from dataclasses import dataclass, replace

from .._limits import Limits

_GRACE = 0.5  # seconds by which a step may overrun


@dataclass
class Budget:
    """A tangent step, a semidefinite program and a descent each count as one iteration."""

    limits: Limits
    max_iter: int
    used: int = 0
    reserve: float = 0.0  # seconds that were taken off the caller's time_limit

    @property
    def is_late(self) -> bool:
        return not self.limits.time_left

    @property
    def is_spent(self) -> bool:
        return self.used >= self.max_iter or self.is_late

    def portion(self, iterations: int) -> "Budget":
        """Return a copy that ends within this many more iterations. Take its count back after."""
        return replace(self, max_iter=min(self.max_iter, self.used + iterations))

    def ending_early(self, step_time: float) -> "Budget":
        """Return a copy that begins no step of this length unless it would end about in time."""
        reserve = min(max(step_time - _GRACE, 0), self.limits.time_limit)
        limits = replace(self.limits, time_limit=self.limits.time_limit - reserve)
        return replace(self, limits=limits, reserve=reserve)

    def describe(self) -> str:
        if self.is_late:
            end = "left no time for a further step" if self.reserve else "ran out"
            allowed = self.limits.time_limit + self.reserve
            return f"time_limit={allowed:g} s {end} after {self.used} iterations"
        if self.used >= self.max_iter:
            return f"max_iter={self.max_iter} ran out"
        return f"it stalled after {self.used} iterations"
