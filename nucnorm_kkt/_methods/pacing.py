"""When a first-order method checks an iterate, changes its penalty, or hands over."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._problem.check import Residuals
from .._problem.model import Point
from .._validation import Array
from .monitor import Monitor, OverBudget

_SAMPLE = 20_000  # entries that stand for a whole vector
_OVERDUE = 300  # iterations after which a check is made whatever the estimates say
_TRAVEL_POWER, _BALANCE_POWER = 0.75, 0.15  # below one in all, or ρ overshoots and swings
# New block penalties cost a factorization, so they wait for a lasting fourfold disagreement.
_MEMORY, _DISAGREEMENT, _MOST_CHANGES = 0.6, 4.0, 8
_LEEWAY = 1.3  # on the budget, which is only an estimate
_SETTLING = 100  # iterations
_LONGEST_RUN = 2000  # iterations; after so many, the scaling is likely to be at fault
_LEAST_TRIAL = 30  # iterations before the rate of convergence means anything


class Pace:
    """A check costs several iterations, so it waits until cheap estimates of the errors pass.

    They are the step, relative to the size of the objective, and the step's effect on the gradient.
    A check that fails shows by how much each is off.
    """

    def __init__(self, monitor: Monitor, point: Callable[[], Point]) -> None:
        self._monitor, self._first, self._point = monitor, monitor.iteration, point
        self._earlier: Point | None = None
        self._calibration, self._estimates = np.ones(2), np.full(2, np.inf)
        self._next_check, self._next_milestone, self._next_look = _OVERDUE, 5, 0
        self._history: list[tuple[int, Array]] = []

    @property
    def _done(self) -> int:
        return self._monitor.iteration - self._first

    @property
    def _allowed(self) -> Array:
        return self._calibration * self._monitor.aim

    def check(self, primal: float, estimates: Callable[[], tuple[float, float]]) -> None:
        """Show the monitor the iterate if it may pass, or must be seen.

        ``primal`` is a rough first estimate, which says whether both are worth making.
        """
        done, is_check = self._done, False
        is_promising = primal <= self._allowed[0] and done >= self._next_look
        if is_promising or done >= min(self._next_milestone, self._next_check):
            self._estimates = np.array(estimates())
            self._next_look = done + 1 + 2 * (self._estimates[1] > 3 * self._allowed[1])
            is_check = self._shortfall(self._estimates) <= 1 or done >= self._next_check
        if is_check:
            self._calibrate(self._monitor.observe(self._point()))
        elif self._monitor.is_due():
            self._monitor.observe(self._point())

    @property
    def shortfalls(self) -> Array:
        return self._estimates / self._allowed

    def _shortfall(self, estimates: Array) -> float:
        """Old estimates too are measured by the latest check, so that they compare."""
        return float(np.max(estimates / self._allowed))

    def _calibrate(self, found: Residuals) -> None:
        tol, without_dual = self._monitor.aim, replace(found, dual_residual=0.0)
        shortfalls = np.array([self._monitor.shortfall(without_dual), found.dual_residual / tol])
        needed = self._estimates * np.minimum(0.8 / np.maximum(shortfalls, 1e-3), 0.7)
        self._calibration = np.where(shortfalls > 1, needed / tol, self._calibration) + 1e-100
        self._next_check = int(1.5 * self._done) + 20

    def review(self) -> bool:
        """At a milestone, hand over or look for a certificate if progress is slow, and return True.

        Milestones grow rarer, so that the penalty settles.
        """
        if self._done < self._next_milestone:
            return False
        self._next_milestone = max(self._done + 5, int(1.2 * self._done))
        self._history.append((self._done, self._estimates))
        if self._is_too_slow():
            self._monitor.observe(self._point())
            raise OverBudget
        last = [self._shortfall(estimates) for _, estimates in self._history[-2:]]
        problem = self._monitor.incumbent.problem
        may_drift = problem.has_constraints or problem.smooth.c.any()
        is_suspect = may_drift and len(last) == 2 and not last[1] < last[0] / 2
        earlier, self._earlier = self._earlier, self._point() if is_suspect else None
        if earlier and self._earlier:  # without a solution, the iterates drift along a certificate
            self._monitor.examine(self._earlier.less(earlier))
        return True

    @property
    def may_raise_penalty(self) -> bool:
        """Multipliers that are not unique travel for ever, and would take ρ up with them.

        So a late rise needs the primal residual to be the larger one.
        """
        return self._done < _SETTLING or self._estimates[0] >= self._estimates[1]

    @property
    def wants_restart(self) -> bool:
        return self._done >= _LONGEST_RUN

    def _is_too_slow(self) -> bool:
        """Whether, at the recent rate, the rest would cost more than the next stage, or not fit."""
        done, budget = self._done, _LEEWAY * self._monitor.budget
        now = min(self._shortfall(estimates) for _, estimates in self._history[-2:])
        spare = self._monitor.tol / self._monitor.aim  # only the tolerance is worth a hand-over
        trial = np.clip(0.1 * budget, _LEAST_TRIAL, _LONGEST_RUN / 2)
        if budget == np.inf or done < trial or now <= spare or self._monitor.incumbent.is_optimal:
            return False
        then, before = next(entry for entry in self._history if entry[0] >= done / 2)
        left = min(budget, self._monitor.max_iter - self._monitor.iteration)
        return (
            done > budget
            or np.log(now / spare) * (done - then) > np.log(self._shortfall(before) / now) * left
        )


class PenaltyRule:
    """ρ is best near the ratio of the distances that Z and X must travel.

    So is the penalty of each group of entries: that of a norm, or the rows.
    """

    def __init__(self, groups: list[slice]) -> None:
        self._samples = [_sample(group) for group in groups]
        self._last: list[Array] | None = None
        self._lean, self._changes, self._held = np.zeros(len(groups)), 0, np.zeros(0)

    def factor(
        self, v: Array, u: Array, primal: float, dual: float, held: Array, may_rise: bool = True
    ) -> float:
        """Return the factor by which to change ρ, given how far each error is from passing.

        Their recent travels decide, with a lean toward balancing the errors, as in the paper.
        ``held`` is what else ρ holds back, whose travel counts with that of X.
        """
        last_held, self._held = self._held, held
        now = [share * np.array([v[at] - u[at], u[at]]) for at, share in self._samples]
        factor = 1.0
        if self._last is not None:
            pairs = zip(now, self._last, strict=True)
            travels = np.array([np.linalg.norm(new - old, axis=1) for new, old in pairs])
            self._update_lean(travels)
            of_w, of_u = np.linalg.norm(travels, axis=0) + 1e-30
            of_w = max(of_w, np.linalg.norm(held - last_held))
            balance = (primal + 1e-30) / (dual + 1e-30)
            factor = (of_u / of_w) ** _TRAVEL_POWER * balance**_BALANCE_POWER
            factor = factor if may_rise else min(factor, 1.0)
            # A change costs the extrapolation its history, so a small one is not made.
            factor = 1.0 if 0.5 < factor < 2 else float(np.clip(factor, 0.1, 10))
        self._last = [parts / [[1], [factor]] for parts in now]
        return factor

    def _update_lean(self, travels: Array) -> None:
        # A group in which only one of the two moves, such as an idle constraint, says nothing.
        has_moved = travels.min(axis=1) > 1e-8 * travels.max(axis=1)
        self._lean *= _MEMORY
        if has_moved.any():
            logs = np.log(travels[has_moved, 1] / travels[has_moved, 0])
            self._lean[has_moved] += (1 - _MEMORY) * np.clip(logs - logs.mean(), -5, 5)

    def change_of_blocks(self) -> Array | None:
        """Return factors on the roots of the block penalties, if they have long disagreed."""
        if np.ptp(self._lean) < np.log(_DISAGREEMENT) or self._changes >= _MOST_CHANGES:
            return None
        change, self._last = np.exp(self._lean / 2), None
        self._lean, self._changes = 0 * self._lean, self._changes + 1
        return change


def _sample(group: slice) -> tuple[Any, float]:
    """Return entries that stand for the group, and the factor that gives them its length."""
    size = group.stop - group.start
    if size <= _SAMPLE:
        return group, 1.0
    entries = np.random.default_rng(0).integers(group.start, group.stop, _SAMPLE)
    return np.sort(entries), (size / _SAMPLE) ** 0.5
