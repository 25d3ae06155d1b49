"""The course of a solve: choose a method, run it, and follow up if it finds no optimum."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ._memory import as_memory_limit, gigabytes, require_memory
from ._methods import METHODS, constraints_of
from ._methods.descent import LINE_SEARCHES
from ._methods.monitor import CallbackError, Monitor, Stall, Stop
from ._methods.options import Options
from ._methods.x_update import X_UPDATES
from ._plugin.feasibility import settle_feasibility
from ._plugin.kkt import FACTORIZATIONS
from ._problem.model import Point, Problem
from ._problem.referee import Referee
from ._problem.result import Outcome, Result, point_of
from ._problem.scaling import Scaling
from ._status import Status
from ._validation import as_choice, as_count, as_positive, as_tolerance, as_vector

_LONGEST_TAKEOVER = 1500  # the order p + q of the lifted block; CVXOPT needs minutes beyond it

_CHECKS = {
    "tol": as_tolerance,
    "max_iter": as_count,
    "time_limit": lambda name, value: as_positive(name, value, zero=True, inf=True),
    "verbose": lambda name, value: bool(value),
    "callback": lambda name, value: value,
    "factorization": lambda name, value: as_choice(name, value, FACTORIZATIONS),
    "x_update": lambda name, value: as_choice(name, value, X_UPDATES),
    "line_search": lambda name, value: as_choice(name, value, LINE_SEARCHES),
    "accelerate": lambda name, value: bool(value),
    "smoothing": as_positive,
}


def choose_method(problem: Problem, method: Any) -> str:
    """Resolve "auto", and refuse constraints that the method does not take."""
    as_choice("method", method, ("auto", *METHODS))
    able = _able_methods(problem)
    if method == "auto":
        q, p = sorted(problem.B.shape)
        return "reduced" if p >= 2 * q and p + q > 60 and "reduced" in able else "cvxopt"
    if method not in able:
        refused = " or ".join(sorted(constraints_of(problem) - METHODS[method].constraints))
        listed = " or ".join(f"method={name!r}" for name in able)
        raise ValueError(f"method {method!r} does not take {refused}; use {listed}")
    return method


def _able_methods(problem: Problem) -> list[str]:
    return [name for name, each in METHODS.items() if constraints_of(problem) <= each.constraints]


def make_options(method: str, *, memory_limit: Any = None, **settings: Any) -> Options:
    """Validate the settings that are not None."""
    if unknown := sorted(set(settings) - set(_CHECKS)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given = {key: _CHECKS[key](key, value) for key, value in settings.items() if value is not None}
    for name, other in METHODS.items():
        if name != method and (foreign := sorted(other.settings & set(given))):
            raise ValueError(f"{foreign[0]} is a setting of method={name!r}, not of {method!r}")
    if not callable(given.get("callback", print)):
        raise TypeError(f"callback must be callable, not {given['callback']!r}")
    if "line_search" in given and given.get("x_update") not in ("gradient", "bfgs"):
        raise ValueError("line_search needs x_update='gradient' or x_update='bfgs'")
    return Options(memory_limit=as_memory_limit(memory_limit), **given)


def as_warm_start(problem: Problem, value: Any) -> Point | None:
    if value is None:
        return None
    x = as_vector("warm_start", value.x if isinstance(value, Result) else value, problem.n)
    fresh = replace(problem.origin(), x=np.clip(x, problem.lower, problem.upper))
    if not isinstance(value, Result) or not np.isfinite(value.objective):
        return fresh
    if value.Z.shape != problem.B.shape:
        raise ValueError(f"warm_start has a {value.Z.shape} matrix, but B is {problem.B.shape}")
    old = point_of(problem, value)
    has_same_rows = old.z.shape == fresh.z.shape and old.y.shape == fresh.y.shape
    return replace(old, x=fresh.x) if has_same_rows else replace(fresh, Z=old.Z)


def solve(
    problem: Problem,
    method: str,
    options: Options,
    warm_start: Point | None = None,
    scaling: Scaling | None = None,
) -> Result:
    """Solve a validated problem, without warning."""
    start = time.perf_counter()
    scaling = scaling or Scaling(problem)
    scaled = scaling.scale_problem(problem)
    _require_memory(problem, scaled, method, options)
    referee = Referee(problem, scaling, options.tol or METHODS[method].tol)
    max_iter = METHODS[method].max_iter if options.max_iter is None else options.max_iter
    monitor = Monitor(referee, options, max_iter, start)
    monitor.warm_start = warm_start and scaling.scale_point(warm_start)
    monitor.log.note(f"{problem.n} variables, a {problem.B.shape} matrix, method {method!r}")

    stop = _run(method, scaled, options, monitor)
    outcome = stop.outcome
    if isinstance(stop, Stall) and not referee.is_optimal:
        monitor.log.note(f"method {method!r} stalled: {outcome.message}")
        outcome = settle_feasibility(referee, options.memory_limit) or outcome
        if outcome.multipliers is None and method in ("cvxopt", "reduced"):
            method, outcome = _try_again(method, outcome, options, monitor)
    if outcome.status == Status.UNBOUNDED:
        outcome = settle_feasibility(monitor.referee, options.memory_limit) or outcome
    result = monitor.referee.result(outcome, monitor.iteration, method, start)
    monitor.log.note(f"{result.status}: {result.message}")
    return result


def _try_again(
    method: str, outcome: Outcome, options: Options, monitor: Monitor
) -> tuple[str, Outcome]:
    """After a stall, go on in better units if the iterates suggest them, and with the plugin."""
    referee, problem = monitor.referee, monitor.referee.problem
    seen = referee.feasible
    units = seen and referee.scaling.units.outgrown_by(seen.point.x, seen.objective)
    if seen and units:
        monitor.referee = Referee(problem, Scaling(problem, units), referee.tol)
        monitor.referee.grade_unscaled((referee.best or seen).point)
    scaled = monitor.referee.scaling.scale_problem(problem)
    successor = "cvxopt" if _can_lift(scaled, options) else method
    if successor == method and not units:
        return method, outcome
    monitor.log.note(f"method {successor!r} starts afresh{' in larger units' if units else ''}")
    monitor.warm_start = None
    return successor, _run(successor, scaled, options, monitor).outcome


def _run(method: str, scaled: Problem, options: Options, monitor: Monitor) -> Stop:
    try:
        METHODS[method].run(scaled, options, monitor)
    except Stop as stop:
        stop.__traceback__ = stop.__cause__ = stop.__context__ = None  # frees the method's arrays
        return stop
    except CallbackError as error:
        raise error.__cause__ or error from None
    raise AssertionError("a method ends only by raising Stop")


def _can_lift(scaled: Problem, options: Options) -> bool:
    fits = 8 * METHODS["cvxopt"].floats_needed(scaled, options) <= options.memory_limit
    return fits and sum(scaled.B.shape) <= _LONGEST_TAKEOVER


def _require_memory(problem: Problem, scaled: Problem, method: str, options: Options) -> None:
    estimate = 8 * METHODS[method].floats_needed(scaled, options)
    if estimate <= options.memory_limit:
        return
    lean = replace(options, x_update="linearized")
    needs = {name: 8 * METHODS[name].floats_needed(scaled, lean) for name in _able_methods(problem)}
    fitting = [
        f"method={name!r}{' with x_update=' + repr('linearized') if name == 'admm' else ''} "
        f"would need {gigabytes(size)}"
        for name, size in needs.items()
        if size <= options.memory_limit
    ]
    advice = f"Instead, {'; '.join(fitting)}." if fitting else "No other method would fit."
    require_memory(f"method={method!r}", estimate, options.memory_limit, advice)
