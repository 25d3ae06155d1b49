"""CVXOPT's interior-point solvers, driven through the plugin."""

from typing import Any

from cvxopt import blas, solvers

from .._plugin.kkt import KKTSolver, Solve
from .._plugin.standard_form import StandardForm, plugin_floats
from .._problem.degeneracy import FullRank
from .._problem.model import Problem
from .monitor import Monitor, Stall
from .options import Options

# The shared check decides when to stop, so CVXOPT's own tests are put out of reach.
_NEVER = {"abstol": 1e-30, "reltol": 1e-30, "feastol": 1e-30, "maxiters": 10**6}
# The KKT solver refines where it needs to, which is cheaper than CVXOPT doing so always.
_OPTIONS = _NEVER | {"refinement": 0, "show_progress": False}


def floats_needed(problem: Problem, options: Options) -> float:
    return plugin_floats(problem)


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    """Use coneqp if there is a Q, and conelp if there is none or coneqp stalls."""
    full_rank = FullRank(problem)
    for ray in full_rank.rays:
        monitor.examine(ray)
    if problem.Q.nnz:
        try:
            _Run(full_rank, "coneqp", options, monitor).solve()
        except Stall as stall:
            if monitor.referee.is_optimal:
                raise
            monitor.log.note(f"coneqp stalled ({stall.outcome.message}); conelp takes over")
    _Run(full_rank, "conelp", options, monitor).solve()


class _Run:
    """One call of CVXOPT, with its iterates shown to the monitor.

    CVXOPT has no callback. But just before each factorization it computes its residuals, and
    so passes x, y and z to G and A. In conelp, they are multiples of tau, which it passes to
    xaxpy in the product with c.
    """

    def __init__(
        self, full_rank: FullRank, solver: str, options: Options, monitor: Monitor
    ) -> None:
        self._full_rank, self._solver, self._monitor = full_rank, solver, monitor
        self._form = StandardForm(full_rank.problem, solver)
        self._kktsolver = KKTSolver(self._form, options.factorization)
        self._seen: dict[str, Any] = {}
        self._tau, self._has_stepped = 1.0, False

    def solve(self) -> None:
        form = self._form
        self._monitor.expect_progress(25 if self._solver == "conelp" else 8)
        arguments = (form.c, self._G, form.h, form.dims, self._A, form.b)
        settings = {"kktsolver": self._factor, "options": dict(_OPTIONS)}
        try:
            if self._solver == "conelp":
                raw = solvers.conelp(*arguments, xaxpy=self._xaxpy, **settings)
            else:
                raw = solvers.coneqp(form.P, *arguments, **settings)
        except (ArithmeticError, ValueError) as error:
            raise Stall("rounding errors made CVXOPT's Newton equations singular") from error
        point = self._full_rank.restore(form.point(raw["x"], raw["y"], raw["z"]))
        self._monitor.examine(point)
        if raw["status"] == "optimal":
            self._monitor.observe(point)
        raise Stall("rounding errors made CVXOPT's Newton equations singular")

    def _factor(self, W: dict[str, Any]) -> Solve:
        if "x" in self._seen:  # the first factorization only finds the starting point
            self._monitor.iteration += self._has_stepped
            self._has_stepped = True
            point = self._form.point(**self._seen, tau=self._tau)
            self._monitor.observe(self._full_rank.restore(point))
        return self._kktsolver(W)

    def _G(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        self._seen["x" if trans == "N" else "z"] = x
        self._form.G(x, y, alpha, beta, trans)

    def _A(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        if trans == "T":
            self._seen["y"] = x
        self._form.equalities(x, y, alpha, beta, trans)

    def _xaxpy(self, x: Any, y: Any, alpha: float = 1.0) -> None:
        if x is self._form.c:
            self._tau = -alpha
        blas.axpy(x, y, alpha=alpha)
