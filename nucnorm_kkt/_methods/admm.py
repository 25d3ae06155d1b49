"""ADMM, after section 4 of Liu, Hansson and Vandenberghe (2013).

The paper's X and Z / ρ are the two parts into which thresholding splits their sum v. So the
whole iteration is a map of v, which Anderson acceleration can extrapolate.
"""

import numpy as np

from .._problem.model import Point, Problem
from .._validation import Array
from .anderson import Anderson
from .monitor import Monitor
from .options import Options
from .splitting import Splitting
from .x_update import make_update, update_floats

_CHECK_EVERY = 10  # the optimality check costs about as much as an iteration
_RELAXATION = 1.6


def floats_needed(problem: Problem, options: Options) -> float:
    size = problem.B.size + len(problem.h) + len(problem.b_eq) + problem.n
    return (18 + 2 * _memory(size)) * size + update_floats(problem, options)


def _memory(size: int) -> int:
    """The number of past steps to extrapolate from; fewer where streaming them would dominate."""
    return 10 if size < 200_000 else 5


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    M = Splitting(problem)
    update = make_update(M, options)
    start = monitor.warm_start or problem.origin()
    monitor.observe(start)
    x, image = start.x, M.apply(start.x) - M.offset
    penalty = _Penalty(options.shared.get("rho", 1.0))
    v = image + M.dual(start) / penalty.rho
    relaxation = _RELAXATION if options.accelerate and update.is_exact else 1.0
    state = _State(len(v), 0 if update.is_exact else problem.n, options.accelerate)
    checked = start
    while True:
        monitor.iteration += 1
        rho = penalty.rho
        u = M.scaled_dual(v, rho)
        w = v - u
        gradient = 2 * (problem.Q @ x) + problem.c + rho * M.adjoint(image - w + u)
        x_new = x + update.step(gradient, rho)
        image = M.apply(x_new) - M.offset
        residual = image - w

        is_regular = monitor.iteration % _CHECK_EVERY == 0
        if is_regular or monitor.is_due():
            point = M.point(x_new, rho * u)
            monitor.observe(point)
        if is_regular:
            monitor.examine(_difference(point, checked))
            checked = point
            primal = _norm(residual) / max(_norm(w), 1e-3 * _norm(M.offset), 1e-9)
            dual = _norm(problem.lagrangian_gradient(point)) / max(rho * _norm(u), 1e-9)
            if penalty.adapt(monitor.iteration, primal, dual):
                options.shared["rho"] = penalty.rho
                x, v = x_new, w + u * (rho / penalty.rho)
                state.anderson.reset()
                continue
        x, v = state.next(x, x_new, v, relaxation * residual)
        if x is not x_new:
            image = M.apply(x) - M.offset


def _norm(vector: Array) -> float:
    return float(np.linalg.norm(vector))


def _difference(new: Point, old: Point) -> Point:
    """Where there is no solution, the iterates drift along a certificate."""
    return Point(new.x - old.x, new.Z, new.z - old.z, new.y - old.y)


class _State:
    """Accelerates v, and with it x if the next inexact update depends on that."""

    def __init__(self, size: int, n: int, accelerate: bool) -> None:
        self._n = n if accelerate else 0
        self.anderson = Anderson(size + self._n, _memory(size) if accelerate else 0)

    def next(self, x: Array, x_new: Array, v: Array, change: Array) -> tuple[Array, Array]:
        if not self._n:
            return x_new, self.anderson.next(v, change)
        both = self.anderson.next(np.concatenate([x, v]), np.concatenate([x_new - x, change]))
        return both[: self._n], both[self._n :]


class _Penalty:
    """Balances the two residuals, as the paper does, but each relative to its own variable.

    A change costs the extrapolation its history, so changes are large and grow rarer.
    """

    def __init__(self, rho: float) -> None:
        self.rho, self._next_change = rho, 0.0

    def adapt(self, iteration: int, primal: float, dual: float) -> bool:
        if iteration < self._next_change:
            return False
        self._next_change = 1.2 * iteration
        factor = np.sqrt(2 * (primal + 1e-30) / (dual + 1e-30))
        rho = float(np.clip(self.rho * np.clip(factor, 0.1, 10), 1e-8, 1e8))
        if 0.5 < rho / self.rho < 2:
            return False
        self.rho = rho
        return True
