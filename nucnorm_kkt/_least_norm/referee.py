"""The optimality check, the stopping rules and the result.

Every iterate is first made feasible, on both sides, so the gap is a proof and needs no residuals.
"""

import time
from dataclasses import dataclass

import numpy as np

from .._linalg import singular_values, spectral_norm
from .._problem.check import FLOOR
from .._progress import IterationLog
from .._status import Status, warn
from .._validation import Array
from .equations import Equations

_COLUMNS = {"iteration": "d", "objective": ".7e", "relative gap": ".1e", "seconds": ".2f"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeastNormResult:
    """The result of `least_nucnorm`, `complete_matrix` or `robust_pca`.

    Attributes
    ----------
    matrix : (p, q) ndarray
        The solution X; with any status but ``optimal``, the best that was seen.
    objective : float
        Its nuclear norm, plus the cost of the outliers in `robust_pca`; ``inf`` if infeasible.
    singular_values : (min(p, q),) ndarray
    rank : int
        The number of singular values above ``10 * tol`` times their sum.
    y : (m,) ndarray
        The multipliers of the equations, or of the known entries row by row. ``g @ y`` is a lower
        bound on the objective. If the status is ``infeasible``, it is 1 although ``Z`` is zero.
    Z : (p, q) ndarray
        The sum of the ``y[i] * F_i``. Its spectral norm is at most one.
    outliers : (p, q) ndarray or None
        From `robust_pca`: the data less ``matrix``, and zero where they are missing.
    gap, relative_gap : float
        The objective less the lower bound, and its ratio to the nuclear norm.
    primal_residual : float
        The largest relative error in an equation.
    status : Status
        ``optimal`` only if ``relative_gap`` and ``primal_residual`` are at most ``tol``.
    message : str
        Why the solve ended.
    iterations : int
    method : str
    solve_time : float
        Wall-clock seconds.
    """

    matrix: Array
    objective: float
    singular_values: Array
    rank: int
    y: Array
    Z: Array
    outliers: Array | None = None
    gap: float
    relative_gap: float
    primal_residual: float
    status: Status
    message: str
    iterations: int
    method: str
    solve_time: float

    def __repr__(self) -> str:
        p, q = self.matrix.shape
        return (
            f"LeastNormResult: {self.status}, objective {self.objective:.8g}\n"
            f"  {p} x {q} matrix of rank {self.rank}; relative gap {self.relative_gap:.1e}\n"
            f"  method {self.method!r}: {self.iterations} iterations, {self.solve_time:.3g} s"
        )


class Referee:
    """Keeps the best X and the best y, in the scaled units, and says when to stop."""

    def __init__(
        self,
        equations: Equations,
        tol: float,
        start: float,
        max_iter: float = np.inf,
        time_limit: float = np.inf,
        verbose: bool = False,
    ) -> None:
        self.equations, self.tol, self._start = equations, tol, start
        self._max_iter, self._time_limit = max_iter, time_limit
        self._log = IterationLog(verbose, _COLUMNS)
        self._conflict = equations.conflict(tol)
        self.iteration = 0
        self._upper, self._lower, self._y = np.inf, 0.0, np.zeros(len(equations.g))
        self.observe(np.zeros(equations.F.shape), self._y)

    @property
    def relative_gap(self) -> float:
        # Gross outliers must not excuse errors in X, so their cost hardly counts in the size.
        size = max(self._sigma.sum(), FLOOR * self._upper)
        return abs(self._upper - self._lower) / size if size else 0.0

    @property
    def is_finished(self) -> bool:
        return self._conflict is not None or self.relative_gap <= self.tol or self.is_at_limit

    @property
    def is_at_limit(self) -> bool:
        return self.iteration >= self._max_iter or self._elapsed() >= self._time_limit

    def observe(self, X: Array, y: Array) -> None:
        if not (np.isfinite(X).all() and np.isfinite(y).all()):
            return
        equations, cost = self.equations, 0.0
        if np.isinf(equations.gamma):
            X = equations.project(X)
        else:
            cost = equations.gamma * np.abs(equations.F.adjoint(X) - equations.g).sum()
        sigma = singular_values(X)
        if sigma.sum() + cost < self._upper:
            self._X, self._sigma, self._upper = X, sigma, float(sigma.sum() + cost)
        y = np.clip(y, -equations.gamma, equations.gamma)
        y /= max(1.0, spectral_norm(equations.F.apply(y)))
        if equations.g @ y > self._lower:
            self._y, self._lower = y, float(equations.g @ y)
        objective = equations.scale * self._upper
        self._log.row(self.iteration, objective, self.relative_gap, self._elapsed())

    def result(self, method: str, stall: str) -> LeastNormResult:
        """Return the result, with a warning unless it is optimal. ``stall`` is the last excuse."""
        equations, scale, residual = self.equations, self.equations.scale, 0.0
        if np.isinf(equations.gamma):
            size = max(float(np.linalg.norm(self._X)), 1.0)
            residual = float(np.abs(equations.violations(self._X)).max()) / size
        status, message = self._verdict(residual, stall)
        self._log.note(f"{status}: {message}")
        if status == Status.INFEASIBLE:
            warn(f"the problem is infeasible: {message}")
        elif status != Status.OPTIMAL:
            warn(
                f"method {method!r} ended with status '{status}': {message}. The best matrix has "
                f"a relative gap of {self.relative_gap:.1e} and a residual of {residual:.1e}"
            )
        y = equations.given_multipliers(self._y) if self._conflict is None else self._conflict
        floor = max(self._sigma.sum(), FLOOR * self._upper)
        return LeastNormResult(
            matrix=scale * self._X,
            objective=scale * self._upper if self._conflict is None else np.inf,
            singular_values=scale * self._sigma,
            rank=int(np.sum(self._sigma > 10 * self.tol * floor)),
            y=y,
            Z=equations.given_F.apply(y),
            gap=scale * abs(self._upper - self._lower),
            relative_gap=self.relative_gap,
            primal_residual=residual,
            status=status,
            message=message,
            iterations=self.iteration,
            method=method,
            solve_time=self._elapsed(),
        )

    def _verdict(self, residual: float, stall: str) -> tuple[Status, str]:
        if self._conflict is not None:
            return Status.INFEASIBLE, "the equations are inconsistent, as the multipliers y prove"
        if residual > self.tol:
            return (
                Status.INACCURATE,
                "rounding errors or nearly dependent equations leave one unmet",
            )
        if self.relative_gap <= self.tol:
            return Status.OPTIMAL, f"the optimality conditions hold to {self.tol:g}"
        if self.iteration >= self._max_iter:
            return Status.ITERATION_LIMIT, f"it reached max_iter={self._max_iter}"
        if self._elapsed() >= self._time_limit:
            return Status.TIME_LIMIT, f"it reached time_limit={self._time_limit:g} s"
        return Status.INACCURATE, stall

    def _elapsed(self) -> float:
        return time.perf_counter() - self._start
