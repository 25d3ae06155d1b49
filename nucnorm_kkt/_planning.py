"""The settings of a solve, and the choice of its method. Nothing here does heavy work."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._limits import read_limits
from ._memory import gigabytes, require_memory
from ._methods import METHODS, features_of
from ._methods.cost import admm_cost, admm_hardship, plugin_cost, reduced_cost
from ._methods.descent import LINE_SEARCHES
from ._methods.options import Options
from ._methods.x_update import X_UPDATES
from ._plugin.kkt import FACTORIZATIONS
from ._problem.model import Problem
from ._validation import as_choice, as_positive, check_callback

_LIMITS = ("tol", "max_iter", "time_limit", "memory_limit", "verbose")
_CHECKS = {
    "callback": lambda name, value: value,
    "factorization": lambda name, value: as_choice(name, value, FACTORIZATIONS),
    "x_update": lambda name, value: as_choice(name, value, X_UPDATES),
    "line_search": lambda name, value: as_choice(name, value, LINE_SEARCHES),
    "accelerate": lambda name, value: bool(value),
    "smoothing": as_positive,
}
_SMALL_ORDER, _SMALL_COUNT = 60, 200  # of p + q and of the variables: the plugin takes these
_FEWEST_ADMM_ITERATIONS = 45  # with a smaller budget ADMM would seldom finish
_TOL_BEYOND_MEMORY = 1e-5


def make_options(method: Any, **settings: Any) -> Options:
    """Validate the method and the settings that are not None, and start the clock."""
    as_choice("method", method, ("auto", *METHODS))
    limits = read_limits(*(settings.pop(name, None) for name in _LIMITS))
    if unknown := sorted(set(settings) - set(_CHECKS)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given = {key: _CHECKS[key](key, value) for key, value in settings.items() if value is not None}
    for name, other in METHODS.items():
        is_possible = method == name or (method, name) == ("auto", "cvxopt")
        if not is_possible and (foreign := sorted(other.settings & set(given))):
            raise ValueError(f"{foreign[0]} is a setting of method={name!r}, not of {method!r}")
    check_callback(given.get("callback"))
    if "line_search" in given and given.get("x_update") not in ("gradient", "bfgs"):
        raise ValueError("line_search needs x_update='gradient' or x_update='bfgs'")
    return Options(limits, **given)


@dataclass(frozen=True)
class Plan:
    """A first method, and the one that takes over if that stalls or exceeds its budget."""

    method: str
    tol: float
    reason: str = "as asked"
    successor: str | None = None
    budget: float = np.inf  # iterations


def make_plan(problem: Problem, method: str, options: Options) -> Plan:
    """Resolve "auto". Refuse a method that does not take the problem, or would not fit."""
    if method == "auto" and options.factorization is not None:
        return replace(make_plan(problem, "cvxopt", options), reason="whose setting was given")
    able = [name for name, each in METHODS.items() if features_of(problem) <= each.takes]
    if method == "auto":
        plan = _cheapest(problem, able, options)
    elif method in able:
        plan = Plan(method, METHODS[method].tol)
    else:
        refused = " or ".join(sorted(features_of(problem) - METHODS[method].takes))
        listed = " or ".join(f"method={name!r}" for name in able)
        raise ValueError(f"method {method!r} does not take {refused}; use {listed}")
    _require_memory(problem, plan.method, able, options)
    return replace(plan, tol=options.limits.tol or plan.tol)


def fits(problem: Problem, method: str, options: Options) -> bool:
    return 8 * METHODS[method].floats_needed(problem, options) <= options.limits.memory_limit


def _cheapest(problem: Problem, able: list[str], options: Options) -> Plan:
    tol = METHODS["cvxopt"].tol
    order = sum((1 + norm.is_complex) * sum(norm.B.shape) for norm in problem.norms)
    is_small = order + sum(problem.cones.semidefinite) <= _SMALL_ORDER and problem.n <= _SMALL_COUNT
    if is_small and "cvxopt" in able and fits(problem, "cvxopt", options):
        return Plan("cvxopt", tol, "since the problem is small")
    estimates = {"cvxopt": plugin_cost, "reduced": reduced_cost}
    costs = {
        name: cost(problem)
        for name, cost in estimates.items()
        if name in able and fits(problem, name, options)
    }
    if not costs:
        return Plan("admm", _TOL_BEYOND_MEMORY, "since no interior-point method would fit")
    interior = min(costs, key=costs.__getitem__)
    setup, each = admm_cost(problem, options)
    budget = (costs[interior] - setup) / each
    reason = (
        f"since method {interior!r} costs about as much as {max(budget, 0):.0f} iterations of ADMM"
    )
    if options.limits.max_iter is not None:  # it may have been meant for an interior-point method
        budget = min(budget, options.limits.max_iter - METHODS[interior].max_iter)
        reason += ", and in view of max_iter"
    if budget < _FEWEST_ADMM_ITERATIONS * admm_hardship(problem) or not fits(
        problem, "admm", options
    ):
        return Plan(interior, tol, reason)
    return Plan("admm", tol, reason, interior, budget)


def _require_memory(problem: Problem, method: str, able: list[str], options: Options) -> None:
    estimate = 8 * METHODS[method].floats_needed(problem, options)
    limit = options.limits.memory_limit
    if estimate <= limit:
        return
    lean = replace(options, x_update="auto")
    needs = {name: 8 * METHODS[name].floats_needed(problem, lean) for name in able}
    fitting = [
        f"method={name!r} would need {gigabytes(size)}"
        for name, size in needs.items()
        if size <= limit
    ]
    advice = f"Instead, {'; '.join(fitting)}." if fitting else "No other method would fit."
    require_memory(f"method={method!r}", estimate, limit, advice)
