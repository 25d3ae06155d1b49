"""The order in which the two searches run, and what each is asked for."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._limits import Budget
from ..search import estimate_memory
from .continuation import Continuation
from .descent import GainDescent
from .loop import Controller, Loop

# Stability degrees in balanced units, where the plant's own dynamics have a rate near one.
MARGINAL = 1e-9  # poles this near the boundary are not stable, but rounded
_HEADROOM = 1e-3  # a search aims this much above what the poles must show
_MODEST = 0.05  # and for at least this: a barely stable loop is of no use
_FASTEST = 10.0  # times the plant's fastest rate: the end, if gain can buy any degree
# Of the barrier on the degree. The first leaves a margin that costs a tenth more gain; the others
# give that margin up if it is more than was aimed at.
_BARRIER_PARAMETERS = (1e-1, 1e-2, 1e-3)
_LEAST_MARGIN = 1e-4  # relative; other code must find the degree too, with its own rounding
_STUCK = 2.0  # a descent on the gain that leaves this many times the aim has stalled
_KEPT = 0.995  # the share of the best degree that is kept when its gain is lowered

# Descents from random starts. The first round is cheaper than the LMIs, and the second is not.
_FIRST_STARTS, _LATER_STARTS = 20, 60
_RIVALS = 3  # controllers that meet the degree, of which the smallest is kept
_AGREEING = 0.98  # as many descents that reach this share of the best degree confirm it
# Larger plants get fewer starts and LMI iterations, for about the same work as at these sizes.
_DESCENT_STATES, _LMI_STATES, _LMI_ITERATIONS = 30, 12, 5000
_FEWEST_STARTS, _FEWEST_LMI_ITERATIONS = 4, 100
_FACTORIZATION_RATE = 3e9  # variables² x entries in a second, for an SVD on one core


class Target(NamedTuple):
    """A search ends once it has the goal, and never asks for more than the aim."""

    goal: float
    aim: float
    is_open: bool  # the best degree is sought, and the goal is only a ceiling
    has_free_margin: bool = False  # only stability was asked for


def choose_target(loop: Loop, asked: float | None, limit: float) -> Target:
    """``limit`` is the degree of the modes that no controller moves."""
    plant = loop.balanced
    if asked is None:
        rate = np.abs(np.linalg.eigvals(plant.generator)).max()
        rate = rate if plant.dt is None else min(rate, 1) / plant.dt
        goal = min(limit * (1 - _HEADROOM), _FASTEST * max(rate, 1))
        return Target(goal, goal * (1 + _HEADROOM / 2), True)
    goal = max(asked, MARGINAL)
    aim = max(goal + _HEADROOM * max(goal, 1), _MODEST)
    representable = 1e12 if plant.dt is None else 30 / plant.dt
    return Target(goal, min(aim, (goal + limit) / 2, representable), False, asked <= MARGINAL)


def estimate_lmi_memory(states: int) -> float:
    return estimate_memory(states * (states + 1), 2 * states**2)


def lmi_step_time(states: int) -> float:
    """Estimate the seconds of the longest factorization, which cannot be interrupted."""
    return (states * (states + 1)) ** 2 * 6 * states**2 / _FACTORIZATION_RATE


class Strategy:
    """The searches for one controller. `report` is told each step, its aim and the best degree."""

    def __init__(
        self,
        loop: Loop,
        target: Target,
        budget: Budget,
        epsilon: float,
        rng: np.random.Generator,
        report: Callable[[str, float, float], None],
    ) -> None:
        self.loop, self.target, self.budget, self.report = loop, target, budget, report
        # The LMIs draw from a copy, so they take the same course with or without the descents.
        self.epsilon, self.lmi_rng = epsilon, copy.deepcopy(rng)
        self.descent = GainDescent(loop, budget, rng)
        self.starts = self.descent.random_starts()
        self.best = loop.idle()
        self.degrees: list[float] = []
        self.successes = [self.best] if self._meets_goal(self.best) else []
        self.share = min(1, _DESCENT_STATES / len(loop.augmented.A)) ** 2

    def lmis_alone(self) -> Controller:
        """Run the method of Orsi, Helmke and Moore, raising α in stages if it fails."""
        search = self._search_lmis(self.budget)
        if not self.target.is_open:
            search.reduce_gain(self.target.goal, self.target.aim)
        return search.best

    def descend(self, with_lmis: bool) -> Controller:
        """Descend from random starts, then from the LMIs' controller, and lower the gain."""
        self._descend_from_starts(_FIRST_STARTS)
        # Even if the LMIs succeed, further starts may do so with far less gain.
        needs_more = not self.successes and not self._is_confirmed()
        if with_lmis and not self.successes:
            self._descend_from_lmis()
        if needs_more:
            self._descend_from_starts(_LATER_STARTS)
        return self._with_least_gain()

    def _descend_from_starts(self, count: int) -> None:
        for _ in range(max(_FEWEST_STARTS, int(count * self.share))):
            is_done = self.successes and self._spare_iterations() <= 0
            is_idle = self.successes and not self.successes[0].K.any()
            if (
                self.budget.is_spent
                or is_done
                or is_idle
                or len(self.successes) >= _RIVALS * self.share
            ):
                return
            self._offer(self.descent.raise_degree(next(self.starts), self.target.aim))

    def _descend_from_lmis(self) -> None:
        n = len(self.loop.balanced.A)
        # A tangent step takes time in proportion to n⁶.
        iterations = int(_LMI_ITERATIONS * (_LMI_STATES / n) ** 6)
        fits = estimate_lmi_memory(n) <= self.budget.limits.memory_limit
        if not fits or iterations < _FEWEST_LMI_ITERATIONS:
            return
        portion = self.budget.portion(min(iterations, self._spare_iterations() - 1))
        found = self._search_lmis(portion).best
        self.budget.used = portion.used
        if not self.budget.is_spent:
            finished = self.descent.raise_degree(
                self.descent.least_realization(found.K), self.target.aim
            )
            found = max(found, finished, key=lambda controller: controller.degree)
        self._offer(found)

    def _search_lmis(self, budget: Budget) -> Continuation:
        def report(alpha: float, degree: float) -> None:
            self.budget.used = budget.used
            self.report("LMIs", alpha, max(degree, self.best.degree))

        search = Continuation(self.loop, self.epsilon, report, budget, self.lmi_rng)
        search.run(self.target.goal, self.target.aim, try_at_once=not self.target.is_open)
        return search

    def _offer(self, controller: Controller) -> None:
        self.best = max(self.best, controller, key=lambda found: found.degree)
        self.degrees.append(controller.degree)
        if self._meets_goal(controller):
            self.successes.append(controller)
        self.report("descent", self.target.aim, self.best.degree)

    def _spare_iterations(self) -> int:
        """Return what is left beyond those that lower the gain."""
        return self.budget.max_iter - self.budget.used - len(_BARRIER_PARAMETERS)

    def _is_confirmed(self) -> bool:
        """Say whether the best degree is all that is sought, and several descents agree on it."""
        agreeing = sum(degree >= _AGREEING * self.best.degree for degree in self.degrees)
        return self.target.is_open and self.best.degree >= MARGINAL and agreeing >= _RIVALS

    def _meets_goal(self, controller: Controller) -> bool:
        return controller.degree >= self.target.goal

    def _with_least_gain(self) -> Controller:
        goal, aim, is_open, has_free_margin = self.target
        rivals = self.successes
        if is_open and not rivals and self.best.degree * _KEPT > MARGINAL:
            rivals, goal, aim = [self.best], _KEPT * self.best.degree, np.inf
        elif has_free_margin and rivals:
            goal = max(goal, min(aim, self.best.degree) / 2)
        goal *= 1 + _LEAST_MARGIN
        first, *others = _BARRIER_PARAMETERS
        lowered = [self.descent.lower_gain(c, goal, first) for c in rivals if c.degree > goal]
        least = min(lowered, key=self.descent.gain, default=self.best)
        for mu in others:
            if least.degree > max(goal, aim):
                least = self.descent.lower_gain(least, goal, mu)
            if least.degree > _STUCK * max(goal, aim):
                least = self.descent.shrink(least, goal, aim)
        self.report("least gain", goal, least.degree)
        return least
