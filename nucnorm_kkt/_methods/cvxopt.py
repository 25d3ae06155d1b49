"""CVXOPT's interior-point solvers, driven through the plugin."""

import contextlib
import itertools
from typing import Any

from .._plugin.kkt import KKTSolver
from .._plugin.standard_form import StandardForm, plugin_floats
from .._plugin.watch import WatchedSolver
from .._problem.degeneracy import FullRank
from .._problem.model import Problem
from .monitor import Monitor, Stall
from .options import Options


def floats_needed(problem: Problem, options: Options) -> float:
    return plugin_floats(problem)


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    """Use coneqp if there is a Q, and conelp if there is none or coneqp stalls."""
    full_rank = FullRank(problem)
    for ray in full_rank.rays:
        monitor.examine(ray)
    if problem.Q.nnz:
        try:
            _solve(full_rank, "coneqp", options, monitor)
        except Stall as stall:
            if monitor.referee.is_optimal:
                raise
            monitor.log.note(f"coneqp stalled ({stall.outcome.message}); conelp takes over")
    _solve(full_rank, "conelp", options, monitor)


def _solve(full_rank: FullRank, solver: str, options: Options, monitor: Monitor) -> None:
    form, steps = StandardForm(full_rank.problem, solver), itertools.count(monitor.iteration)

    def observe(x: Any, y: Any, z: Any, tau: float = 1.0) -> None:
        monitor.iteration = next(steps)
        monitor.observe(full_rank.restore(form.point(x, y, z, tau)))

    monitor.expect_progress(25 if solver == "conelp" else 8)
    watched = WatchedSolver(form.G, KKTSolver(form, options.factorization), observe)
    # CVXOPT's scaling update ends in a ValueError once rounding errors dominate.
    with contextlib.suppress(ArithmeticError, ValueError):
        # The KKT solver refines where it needs to, which is cheaper than CVXOPT always doing so.
        raw = watched.solve(form, form.P if solver == "coneqp" else None, refinement=0)
        monitor.examine(full_rank.restore(form.point(raw["x"], raw["y"], raw["z"])))
        if raw["status"] == "optimal":
            observe(raw["x"], raw["y"], raw["z"])
    raise Stall("rounding errors made CVXOPT's Newton equations singular")
