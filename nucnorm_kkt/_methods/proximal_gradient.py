"""The accelerated proximal gradient method (Beck and Teboulle, 2009), with restarts.

It takes one term of the variable itself, beside any squares. An iteration costs one proximal map
and one product with the curvature, and solves no equations.
"""

import numpy as np

from .._linalg import ROUNDING
from .._problem.model import Point, Problem
from .admm import THRESHOLDING_ACCURACY
from .monitor import Monitor
from .options import Options
from .pacing import Pace
from .splitting import Splitting

_SHRINK, _GROW = 0.95, 1.3  # of L: at every step, and beyond a curvature that has exceeded it


def refusal(problem: Problem) -> str | None:
    if len(problem.sides):
        return "does not take bounds, inequalities or equalities"
    if len(problem.composites) != 1:
        return "takes exactly one term or norm constraint beside the squares"
    term = problem.composites[0]
    is_orthogonal = term.A._gram_size() == (0, 0) and term.slope is None
    if not (is_orthogonal and np.count_nonzero(term.sizes) == term.B.nbytes // 8):
        return f"does not take {term.name}, since not each of its entries is a variable of its own"
    return None


def floats_needed(problem: Problem, options: Options) -> float:
    return 40.0 * problem.n


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    monitor.expect_progress(None)
    start = monitor.warm_start or problem.origin()
    if monitor.is_due():
        monitor.observe(start)
    method = _Iteration(problem, start)
    pace = Pace(monitor, method.point)
    while True:
        monitor.iteration += 1
        while not method.attempt_step():
            pass
        pace.check(method.error, method.estimates)
        pace.review()


class _Iteration:
    """x⁺ minimizes the term, plus the smooth part's tangent at y, plus L ‖x − y‖² / 2.

    That distance is the change in the term's argument. L follows the curvature along the steps.
    """

    def __init__(self, problem: Problem, start: Point) -> None:
        self._smooth, self._M = problem.smooth, Splitting(problem, "diagonal", np.ones(2))
        squares, curvature = self._M.equations.gram_diagonal, 2 * problem.smooth.diagonal
        self._L = float(np.mean(curvature[squares > 0] / squares[squares > 0])) or 1.0
        # The variables that are not in the term get steps that suit their own curvature.
        self._metric = np.where(squares > 0, squares, np.where(curvature, curvature / self._L, 1))
        self._x = self._y = start.x
        self._g = self._g_at_y = self._residual = self._smooth.gradient(start.x)
        self._v, self._u = np.zeros((2, self._M.size))
        self._age, self._length, self._rho = 0, 0.0, self._L

    def attempt_step(self) -> bool:
        M, L, y, metric = self._M, self._L, self._y, self._metric
        x = y - self._g_at_y / (L * metric)
        M.scaled_dual(M.image(x, self._v), L, THRESHOLDING_ACCURACY * self._length, self._u)
        x -= M.adjoint(self._u) / metric
        g, d = self._smooth.gradient(x), x - y
        change, weighted = g - self._g_at_y, metric * d
        squares, curvature = d @ weighted, d @ change
        if (excess := curvature - L * squares) > 0 < squares:
            rounding = 100 * ROUNDING * ((d @ d) * (g @ g + L**2 * (x @ x))) ** 0.5
            if excess > rounding:
                self._L = _GROW * float(curvature / squares)
                return False
        # Momentum that points uphill is dropped (O'Donoghue and Candès).
        self._age = 0 if weighted @ (step := x - self._x) < 0 else self._age + 1
        beta = max(self._age - 1, 0) / (self._age + 2)
        # The gradient is affine, so that at y costs no further product.
        self._y, self._g_at_y = x + beta * step, g + beta * (g - self._g)
        self._x, self._g, self._residual = x, g, change - L * weighted
        self._length, self._rho, self._L = float(squares**0.5), L, max(_SHRINK * L, ROUNDING)
        return True

    @property
    def error(self) -> float:
        """The gradient of the Lagrangian, beside the multiplier."""
        size = self._rho * float(np.linalg.norm(self._u))
        return float(np.linalg.norm(self._residual)) / max(size, 1.0)

    def estimates(self) -> tuple[float, float]:
        return self.error, float(np.abs(self._residual).max())

    def point(self) -> Point:
        return self._M.point(self._x, self._u, self._rho)
