"""When ADMM checks an iterate, changes its penalty, or gives way to another method."""

import numpy as np

from .._problem.check import Grade
from .._validation import Array
from .monitor import Monitor, Stall

_SAMPLE = 20_000  # entries that stand for a whole vector


class Pace:
    """A check costs several iterations, so it waits until the steps are short enough to pass."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._first = monitor, monitor.iteration
        self._lengths: list[float] = []
        self._promising = 0.0
        self._next_check, self._next_milestone = 0.0, 5

    def wants_check(self, length: float, v: Array, rho: float) -> bool:
        self._lengths.append(length)
        if len(self._lengths) == 1:
            self._promising = self._monitor.referee.tol * float(np.linalg.norm(v)) * rho**0.5
            self._next_check = 200
        is_overdue = len(self._lengths) >= self._next_check
        return length <= self._promising or is_overdue or self._monitor.is_due()

    def record(self, grade: Grade) -> None:
        """Errors fall about as the steps do."""
        self._promising = self._lengths[-1] * min(0.8 / self._monitor.shortfall(grade), 0.7)
        self._next_check = 1.5 * len(self._lengths) + 20

    def is_milestone(self) -> bool:
        """They grow rarer, so that the penalty settles."""
        done = len(self._lengths)
        if done < self._next_milestone:
            return False
        self._next_milestone = max(done + 5, int(1.2 * done))
        self._give_way_if_slow(done)
        return True

    def _give_way_if_slow(self, done: int) -> None:
        budget = self._monitor.budget
        if done < max(15, 0.1 * budget) or self._monitor.referee.is_optimal:
            return
        now, before = min(self._lengths[-3:]), min(self._lengths[done // 2 - 3 : done // 2])
        if now <= self._promising:
            return
        rate = np.log(before / now) / (done - done // 2)
        if done > budget or np.log(now / (self._promising or 1e-300)) > rate * 1.5 * budget:
            raise Stall(f"after {done} iterations, it expects to be the slower")


class PenaltyRule:
    """ρ is best near the ratio of the distances that Z and X must travel."""

    def __init__(self, size: int) -> None:
        self._sample = (
            slice(None)
            if size <= _SAMPLE
            else np.sort(np.random.default_rng(0).integers(size, size=_SAMPLE))
        )
        self._last: tuple[Array, Array] | None = None

    def factor(self, v: Array, u: Array, step: Array) -> float:
        """Return the factor by which to change ρ, from the ratio of their recent travels."""
        u = u[self._sample].copy()
        w = v[self._sample] - u
        last, factor = self._last, 1.0
        if last is not None:
            ratio = (np.linalg.norm(u - last[1]) + 1e-30) / (np.linalg.norm(w - last[0]) + 1e-30)
            factor = 1.0 if 0.5 < ratio < 2 else float(np.clip(np.sqrt(ratio), 0.1, 10))
        self._last = (w, u / factor)
        return factor
