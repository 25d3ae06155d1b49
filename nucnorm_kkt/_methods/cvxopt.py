"""CVXOPT's interior-point solvers, driven through the plugin."""

import itertools
from typing import Any

import numpy as np

from .._cvxopt import to_cvxopt, view
from .._linalg import inner
from .._operators import real_form
from .._plugin.kkt import KKTSolver
from .._plugin.standard_form import StandardForm, plugin_floats
from .._plugin.watch import WatchedSolver
from .._presolve import Presolve
from .._problem.model import Point, Problem
from .cost import plugin_iteration
from .head_start import find_head_start
from .monitor import Monitor, Stall
from .options import Options

_PATIENCE = {"coneqp": 6, "conelp": 25}  # conelp may wander for long on its way to a certificate


def floats_needed(problem: Problem, options: Options) -> float:
    return plugin_floats(problem)


def run(problem: Problem, options: Options, monitor: Monitor) -> None:
    """coneqp is the faster. conelp follows if that stalls, since it needs no solution to exist."""
    presolve = Presolve(problem, monitor.tol)
    for ray in presolve.rays:
        monitor.examine(ray)
    for solver in ("coneqp", "conelp"):
        try:
            _solve(presolve, solver, options, monitor)
        except Stall as stall:
            if monitor.incumbent.is_optimal or (solver == "conelp" and monitor.is_near(0.1)):
                raise
            monitor.log.note(f"{solver} stalled: {stall.outcome.message}")
    # What was seen of the iterates may have been wrong, so last CVXOPT runs by its own tests.
    _solve(presolve, "conelp", options, monitor, is_watched=False)


def _solve(
    presolve: Presolve, solver: str, options: Options, monitor: Monitor, *, is_watched: bool = True
) -> None:
    form, steps = StandardForm(presolve.problem, solver), itertools.count(monitor.iteration)

    def observe(x: Any, y: Any, z: Any, tau: float) -> None:
        point, monitor.iteration = form.point(x, y, z, tau), next(steps)
        objective = float(view(form.c) @ view(x)) / tau
        gap, size = _gap_and_size(presolve.problem, point, objective, solver == "coneqp")
        if monitor.is_worth_observing(gap, size) and (is_watched or monitor.is_due()):
            monitor.observe(presolve.restore(point))

    monitor.expect_progress(_PATIENCE[solver] if is_watched else monitor.max_iter)
    start = _initial_values(form, presolve, options, monitor) if solver == "coneqp" else {}
    watched = WatchedSolver(form, KKTSolver(form, options.factorization or "auto"), observe)
    if raw := watched.solve(solver, tol=None if is_watched else monitor.tol / 30, **start):
        point = presolve.restore(form.point(raw["x"], raw["y"], raw["z"]))
        monitor.examine(point)
        if raw["x"] is not None and raw["z"] is not None and point.is_finite():
            monitor.offer(point)
    raise Stall("rounding errors made CVXOPT's Newton equations singular")


def _initial_values(
    form: StandardForm, presolve: Presolve, options: Options, monitor: Monitor
) -> dict[str, Any]:
    """Lift a head start to coneqp's variables."""
    problem, warm = presolve.problem, monitor.warm_start and presolve.adopt(monitor.warm_start)
    ahead = find_head_start(problem, options, monitor, warm, plugin_iteration(problem))
    if ahead is None:
        return {}
    x, s, z = [ahead.x], [ahead.s], [ahead.z]
    for block, matrix in zip(form.blocks, ahead.matrices, strict=True):
        Z, U, lifting = matrix.Z, matrix.U, block.lifting
        if np.iscomplexobj(Z):  # the block holds half its real form
            Z, U = real_form(Z), real_form(U) / 2
        X, mu = Z @ U, ahead.mu * len(matrix.U) / len(U)
        x.append(lifting.pack(U, X @ Z.T + mu * np.eye(len(Z))))
        s.append(lifting.join(x[-1], X))
        z.append(lifting.join(lifting.half_trace, Z / -2))
    parts = {"x": x, "y": [ahead.y], "s": s, "z": z}
    return {"initvals": {key: to_cvxopt(np.concatenate(part)) for key, part in parts.items()}}


def _gap_and_size(
    problem: Problem, point: Point, linear: float, has_P: bool
) -> tuple[float, float]:
    """Return CVXOPT's own gap, given the linear part of its objective, and the objective's size."""
    x = point.x
    quadratic = float(x @ problem.smooth.curvature_times(x)) if has_P else 0.0
    dual = problem.h @ point.z + problem.b_eq @ point.y
    for norm, Z, w in zip(problem.composites, point.Z, point.w, strict=True):
        dual += inner(Z, norm.B) + w * (norm.bound or 0.0)
    slope = float(problem.smooth.c @ x)
    return linear + 2 * quadratic + dual, abs(linear - slope) + abs(slope + quadratic)
