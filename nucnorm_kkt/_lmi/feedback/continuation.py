"""Raising the stability degree in stages, each solved from the one before."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._limits import Budget
from ..._models.plants import Plant
from ..._validation import Array
from ..search import TangentSearch
from .loop import Loop
from .synthesis import (
    Reconstruction,
    balancing_transform,
    feedback_problem,
    lyapunov_factor,
    pack,
    unpack,
)

# Degrees are in balanced units here, where the plant's own dynamics have a rate near one.
_FIRST_STRIDE = 0.2
_LAST_STRIDE = 1e-3
_COLD_ITERATIONS = 100
_WARM_ITERATIONS = 15
_RETREATS = 3  # to lower α, in search of a first stage that succeeds
_FRUITLESS_CLIMBS = 4  # in a row, before giving up
_GAPS = 10.0 ** -np.arange(1, 8)  # below the optimum of (15); a smaller one needs more gain


class _Stage(NamedTuple):
    plant: Plant  # in the new coordinates
    x: Array  # X and Y in those coordinates
    degree: float  # of the controller that they give


class Continuation:
    """A search for a controller of a balanced plant.

    Only the degree that a K reaches in the caller's closed loop counts: the LMIs hold to a
    tolerance, and an ill-conditioned solution of them can prove nothing.
    `report` is told each stage's α, and the best degree after it.
    """

    def __init__(
        self,
        loop: Loop,
        epsilon: float,
        report: Callable[[float, float], None],
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self.plant, self.order, self.epsilon = loop.balanced, loop.order, epsilon
        self.evaluate, self.report, self.budget, self.rng = loop.evaluate, report, budget, rng
        self.best = loop.idle()
        self._source: tuple[Reconstruction, float] | None = None  # of K, with its γ

    @property
    def degree(self) -> float:
        return self.best.degree

    def run(self, goal: float, ceiling: float, *, try_at_once: bool) -> None:
        """Search until `degree` reaches the goal, never asking the LMIs for more than `ceiling`."""
        n = len(self.plant.A)
        floor = min(self.degree, 0)
        if try_at_once and self.degree < goal and not self.budget.is_spent:
            self._stage(self.plant, None, ceiling)
        plant, fruitless = self.plant, 0
        while self.degree < goal and fruitless < _FRUITLESS_CLIMBS and not self.budget.is_spent:
            before = self.degree
            self._climb(plant, floor, goal, ceiling)
            fruitless = 0 if self.degree > before + _LAST_STRIDE else fruitless + 1
            # The trace heuristic depends on the coordinates, so new ones give a new path.
            rotation = np.linalg.qr(self.rng.standard_normal((n, n)))[0]
            plant = self.plant.transformed(rotation * np.exp(self.rng.standard_normal(n)))

    def reduce_gain(self, goal: float, ceiling: float) -> None:
        """Give up any degree beyond the goal for a smaller K with the same Lyapunov matrix."""
        if self._source is None or self.degree < goal or self.budget.is_late:
            return
        reconstruction, gamma = self._source
        K = reconstruction.least_gain(min(gamma, ceiling), self.budget.limits)
        enough = max(goal, min(self.degree, ceiling) / 2)
        if K is not None and (smaller := self.evaluate(K)).degree >= enough:
            self.best = smaller

    def _climb(self, plant: Plant, level: float, goal: float, ceiling: float) -> None:
        """Raise α from this level: the stride doubles after a success, and halves on failure."""
        start, stride = None, _FIRST_STRIDE * max(1, abs(level))
        retreats = 0
        while self.degree < goal and level < ceiling and not self.budget.is_spent:
            alpha = min(level + stride, ceiling)
            stage = self._stage(plant, start, alpha)
            if stage is not None and stage.degree > (level + alpha) / 2:
                plant, start = stage.plant, stage.x
                level, stride = min(stage.degree, alpha), 2 * stride
            elif start is None and retreats < _RETREATS:
                level, retreats = level - stride, retreats + 1
            elif start is None or alpha - level < _LAST_STRIDE * max(1, abs(level)):
                return
            else:
                stride = (alpha - level) / 2

    def _stage(self, plant: Plant, start: Array | None, alpha: float) -> _Stage | None:
        """Attempt Problem 11, change coordinates, and reconstruct a controller.

        X and Y grow ill-conditioned as α rises. Coordinates in which they are equal and diagonal
        keep the next stage well posed.
        """
        problem = feedback_problem(plant, self.order, alpha, self.epsilon)
        portion = self.budget.portion(_COLD_ITERATIONS if start is None else _WARM_ITERATIONS)
        search = TangentSearch(
            problem, lambda x: problem.violation(x) / self.epsilon, portion, self.rng
        )
        search.run(start, None if start is None else 0)
        self.budget.used = max(portion.used, self.budget.used + 1)
        try:
            T, s = balancing_transform(*unpack(search.best, len(plant.A)))
            plant = plant.transformed(T)
        except np.linalg.LinAlgError:  # X or Y is not definite
            stage = None
        else:
            stage = _Stage(plant, pack(np.diag(s), np.diag(s)), self._reconstruct(plant, s, alpha))
        self.report(alpha, self.degree)
        return stage

    def _reconstruct(self, plant: Plant, s: Array, alpha: float) -> float:
        """Return the degree of the controller from (15), and keep it if it is the best yet."""
        reached = -np.inf
        with contextlib.suppress(np.linalg.LinAlgError):
            closing = plant.augmented(self.order).transformed(lyapunov_factor(s, self.order))
            reconstruction = Reconstruction(closing)
            optimum = min(reconstruction.optimum, alpha + 1.01 * _GAPS[0])
            for gap in _GAPS:
                found = self.evaluate(reconstruction.gain(optimum - gap))
                reached = max(reached, found.degree)
                if found.degree > self.degree:
                    self.best, self._source = found, (reconstruction, optimum - gap)
                if found.degree >= alpha:
                    break
        return reached
