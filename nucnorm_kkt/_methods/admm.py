"""ADMM, after section 4 of Liu, Hansson and Vandenberghe (2013).

The paper's X and Z / ρ are the two parts w and u into which thresholding splits their sum v. So the
whole iteration is a map of v, which Anderson acceleration can extrapolate.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._problem.check import FLOOR
from .._problem.model import Point, Problem
from .._validation import Array
from .anderson import Anderson, history_floats
from .monitor import Monitor, Restart
from .options import Options
from .pacing import Pace, PenaltyRule
from .x_update import Diagonal, absorb_a_term, choose_update, make_update

_FIRST_PENALTY, _WIDEST_PENALTY = 3.0, 1e10  # the threshold is 1 / ρ, for a matrix of norm one
_FARTHEST_CENTRE = 1e8
_UNSEEN = 3.0  # the distance to the solution, over the length of a step
RELAXATION = 1.6
THRESHOLDING_ACCURACY = 0.1  # of the last step


def floats_needed(problem: Problem, options: Options) -> float:
    size = sum(norm.B.nbytes / 8 for norm in problem.composites) + len(problem.sides)
    return 14 * size + 30 * problem.n + history_floats(size) + choose_update(problem, options)[1]


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    monitor.expect_progress(None)
    if monitor.is_due():
        monitor.observe(monitor.warm_start or problem.origin())
    admm = _Iteration(problem, options, monitor.warm_start)
    pace, rule = Pace(monitor, lambda: admm.point()), PenaltyRule(admm.M.groups)
    while True:
        monitor.iteration += 1
        admm.step()
        pace.check(admm.length / admm.size, admm.estimates)
        if pace.review():
            # A point that has run off along a ray is no centre for a new scaling.
            if pace.wants_restart and admm.point().largest() < _FARTHEST_CENTRE:
                raise Restart(monitor.observe(admm.point()))
            of_gap, of_dual = pace.shortfalls
            factor = rule.factor(
                admm.v, admm.u, of_gap, of_dual, admm.held(), pace.may_raise_penalty
            )
            # A path's shared factorization holds for one set of block penalties only.
            if options.shared is None and (change := rule.change_of_blocks()) is not None:
                admm = _Iteration(
                    problem, options, admm.point(), admm.block_roots * change, admm.rho * factor
                )
                continue
            if factor != 1:
                admm.change_penalty(factor)
                continue
        admm.advance()


def rough_solution(
    problem: Problem, options: Options, start: Point | None, steps: int, goal: float
) -> tuple[Point, float, float]:
    """Take up to this many unwatched steps. Return the point, ρ and an estimate of the error."""
    admm = _Iteration(problem, options, start)
    rule = PenaltyRule(admm.M.groups)
    entries = sum(norm.summands for norm in problem.composites) ** 0.5
    for done in range(1, steps + 1):
        admm.step()
        error = admm.length * max(1.0, admm.rho / _FIRST_PENALTY) ** 0.5 / entries * _UNSEEN
        if done == steps or error <= goal or not options.limits.time_left:
            break
        if done % 5 or (factor := rule.factor(admm.v, admm.u, 1.0, 1.0, admm.held())) == 1:
            admm.advance()
        else:
            admm.change_penalty(factor)
    return admm.point(), admm.rho, error


class _Iteration:
    """Table 1 of the paper. `step` finds the change of v, and `advance` makes it."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        start: Point | None,
        block_roots: Array | None = None,
        rho: float | None = None,
    ) -> None:
        whole, (problem, k) = problem, absorb_a_term(problem, options)
        self._absorbed = k
        if k is not None and start is not None:
            start = replace(start, Z=start.Z[:k] + start.Z[k + 1 :], w=np.delete(start.w, k))
        self.block_roots = (
            np.ones(len(problem.composites) + 1) if block_roots is None else block_roots
        )
        self._smooth = problem.smooth
        self._shared: dict[str, Any] = {}
        if options.shared is not None:
            self._shared = options.shared
        M, self._update = make_update(
            problem, options, self.block_roots, None if k is None else whole.composites[k]
        )
        self.M, self.rho = M, rho or self._shared.get("rho", _FIRST_PENALTY)
        # The last step sets the accuracy of thresholding, and a rough one would spoil a warm start.
        self.length = np.inf if start is None else 0.0
        self._x = self._new_x = np.zeros(problem.n) if start is None else start.x
        self._image = M.image(self._x, np.empty(M.size))
        self.u, self._step = np.zeros((2, M.size))
        self.v = self._image.copy() if start is None else self._image + M.dual(start) / self.rho
        self._relaxation = RELAXATION if options.accelerate and self._update.is_exact else 1.0
        # An inexact update depends on the last x, which is then extrapolated too.
        self._n = problem.n * (options.accelerate and not self._update.is_exact)
        self._anderson = Anderson(M.size + self._n, options.accelerate)
        self._root_terms = max((norm.summands for norm in problem.composites), default=1) ** 0.5
        self.size = self._size()

    def step(self) -> None:
        M, u, image = self.M, self.u, self._image
        M.scaled_dual(self.v, self.rho, THRESHOLDING_ACCURACY * self.length, u)
        w = np.subtract(self.v, u, out=self._step)
        image -= w
        image += u
        gradient = self._smooth.gradient(self._x) + self.rho * M.adjoint(image)
        self._new_x = self._update(self._x, gradient, self.rho)
        np.subtract(M.image(self._new_x, image), w, out=self._step)
        self.length = float(np.sqrt(self._step @ self._step))

    def advance(self) -> None:
        step, n, squares = self._step, self._n, (self._relaxation * self.length) ** 2
        step *= self._relaxation
        if not n:
            self._x, self.v = self._new_x, self._anderson.next(self.v, step, squares)
            return
        dx = self._new_x - self._x
        both = self._anderson.next(
            np.append(self._x, self.v), np.append(dx, step), squares + float(dx @ dx)
        )
        self._x, self.v = both[:n].copy(), both[n:]
        self.M.image(self._x, self._image)

    def change_penalty(self, factor: float) -> None:
        rho = min(max(self.rho * factor, 1 / _WIDEST_PENALTY), _WIDEST_PENALTY)
        self._shared["rho"] = rho
        self.v += (self.rho / rho - 1) * self.u
        self._x, self.rho = self._new_x, rho
        self._anderson.reset()

    def held(self) -> Array:
        """A linearized step is short in every direction of x, also where X hardly moves."""
        return (
            self._new_x * self._update.proximal_root if self._update.proximal_root else np.zeros(0)
        )

    def point(self) -> Point:
        point, k, update = self.M.point(self._new_x, self.u, self.rho), self._absorbed, self._update
        if k is None or not isinstance(update, Diagonal):
            return point
        Z = (*point.Z[:k], update.Z, *point.Z[k:])
        return replace(point, Z=Z, w=np.insert(point.w, k, update.w))

    def _size(self) -> float:
        """Estimate the length of a step that would make the relative gap one."""
        x, norms = self._new_x, self.rho * abs(self.u @ self.v - self.u @ self.u)
        change = abs(self._smooth.misfit(x) + self._smooth.c @ x)
        return max(norms + change, FLOOR) / self._root_terms

    def estimates(self) -> tuple[float, float]:
        """Return the relative step, and the dual residual that the multiplier ρu leaves."""
        self.size, change = self._size(), self.M.adjoint(self._step)
        return self.length / self.size, self.rho * float(np.abs(change).max(initial=0.0))
