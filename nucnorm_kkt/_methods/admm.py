"""ADMM, after section 4 of Liu, Hansson and Vandenberghe (2013).

The paper's X and Z / ρ are the two parts w and u into which thresholding splits their sum v. So the
whole iteration is a map of v, which Anderson acceleration can extrapolate.
"""

import numpy as np

from .._problem.model import Point, Problem
from .._validation import Array
from .anderson import Anderson, history_floats
from .monitor import Monitor
from .options import Options
from .pacing import Pace, PenaltyRule
from .x_update import choose_update, make_update

_RELAXATION = 1.6
_THRESHOLDING_ACCURACY = 0.1  # of the last step


def floats_needed(problem: Problem, options: Options) -> float:
    size = sum(norm.B.nbytes / 8 for norm in problem.norms) + len(problem.sides)
    return 14 * size + 30 * problem.n + history_floats(size) + choose_update(problem, options)[1]


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    monitor.expect_progress(None)
    start = monitor.warm_start or problem.origin()
    if monitor.is_due():
        monitor.observe(start)
    M, update = make_update(problem, options)
    x, rho = start.x, 1.0 if options.shared is None else options.shared.get("rho", 1.0)
    image, u = M.image(x, np.empty(M.size)), np.empty(M.size)
    v = image.copy() if monitor.warm_start is None else image + M.dual(start) / rho
    relaxation = _RELAXATION if options.accelerate and update.is_exact else 1.0
    state = _State(M.size, 0 if update.is_exact else problem.n, options.accelerate)
    pace, rule, length, earlier = Pace(monitor), PenaltyRule(M.size), np.inf, None
    may_drift = problem.has_constraints or monitor.referee.problem.smooth.c.any()
    while True:
        monitor.iteration += 1
        M.scaled_dual(v, rho, _THRESHOLDING_ACCURACY * length, u)
        w = v - u
        image -= w
        image += u
        x_new = update(x, problem.smooth.gradient(x) + rho * M.adjoint(image), rho)
        step = np.subtract(M.image(x_new, image), w, out=w)
        length = float(np.linalg.norm(step))

        if pace.wants_check(length * np.sqrt(rho), v, rho):
            pace.record(monitor.observe(M.point(x_new, u, rho)))
        if pace.is_milestone():
            if may_drift:
                earlier = _examine_drift(monitor, earlier, M.point(x_new, u, rho))
            if (factor := rule.factor(v, u, step)) != 1:
                x, v, rho = x_new, v + u * (1 / factor - 1), rho * factor
                state.anderson.reset()
                if options.shared is not None:
                    options.shared["rho"] = rho
                continue
        step *= relaxation
        x, v = state.next(x, x_new, v, step, relaxation * length)
        if x is not x_new:
            M.image(x, image)


def _examine_drift(monitor: Monitor, earlier: Point | None, point: Point) -> Point:
    """Where there is no solution, the iterates drift along a certificate."""
    if earlier is not None:
        monitor.examine(point.less(earlier))
    return point


class _State:
    """Accelerates v, and with it x if the next inexact update depends on that."""

    def __init__(self, size: int, n: int, accelerate: bool) -> None:
        self._n = n if accelerate else 0
        self.anderson = Anderson(size + self._n, accelerate)

    def next(
        self, x: Array, x_new: Array, v: Array, step: Array, length: float
    ) -> tuple[Array, Array]:
        if not self._n:
            return x_new, self.anderson.next(v, step, length**2)
        dx = x_new - x
        both = self.anderson.next(
            np.concatenate([x, v]), np.concatenate([dx, step]), length**2 + dx @ dx
        )
        return both[: self._n].copy(), both[self._n :]
