"""The iterations and seconds that a search may still use."""

from dataclasses import dataclass, replace

from .._limits import Limits


@dataclass
class Budget:
    """A tangent step, a semidefinite program and a descent each count as one iteration."""

    limits: Limits
    max_iter: int
    used: int = 0

    @property
    def is_late(self) -> bool:
        return not self.limits.time_left

    @property
    def is_spent(self) -> bool:
        return self.used >= self.max_iter or self.is_late

    def portion(self, iterations: int) -> "Budget":
        """Return a copy that ends within this many more iterations. Take its count back after."""
        return replace(self, max_iter=min(self.max_iter, self.used + iterations))

    def describe(self) -> str:
        if self.is_late:
            return f"time_limit={self.limits.time_limit:g} s ran out after {self.used} iterations"
        if self.used >= self.max_iter:
            return f"max_iter={self.max_iter} ran out"
        return f"it stalled after {self.used} iterations"
