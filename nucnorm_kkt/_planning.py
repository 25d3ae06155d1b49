"""The settings of a solve, and its plan. Nothing here does heavy work, or names a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ._limits import read_limits
from ._memory import gigabytes, require_memory
from ._methods import METHODS, Method
from ._methods.descent import LINE_SEARCHES
from ._methods.options import Options
from ._methods.x_update import X_UPDATES
from ._plugin.kkt import FACTORIZATIONS
from ._problem.check import LOOSE_TOL
from ._validation import as_choice, as_positive, check_callback

Answer = TypeVar("Answer")
Methods = Mapping[str, Method]

_LIMITS = ("tol", "max_iter", "time_limit", "memory_limit", "verbose")
_CHECKS = {
    "callback": lambda name, value: value,
    "factorization": lambda name, value: as_choice(name, value, FACTORIZATIONS),
    "x_update": lambda name, value: as_choice(name, value, X_UPDATES),
    "line_search": lambda name, value: as_choice(name, value, LINE_SEARCHES),
    "accelerate": lambda name, value: bool(value),
    "smoothing": as_positive,
}


def make_options(method: Any, methods: Methods = METHODS, **settings: Any) -> Options:
    """Validate the method and the settings that are not None, and start the clock."""
    as_choice("method", method, ("auto", *methods))
    limits = read_limits(*(settings.pop(name, None) for name in _LIMITS))
    if unknown := sorted(set(settings) - set(_CHECKS)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given = {key: _CHECKS[key](key, value) for key, value in settings.items() if value is not None}
    for name, other in methods.items():
        is_possible = method == name or (method == "auto" and other.is_accurate)
        if not is_possible and (foreign := sorted(other.settings & set(given))):
            raise ValueError(f"{foreign[0]} is a setting of method={name!r}, not of {method!r}")
    check_callback(given.get("callback"))
    if "line_search" in given and given.get("x_update") not in ("gradient", "bfgs"):
        raise ValueError("line_search needs x_update='gradient' or x_update='bfgs'")
    return Options(limits, **given)


class Stage(NamedTuple):
    method: Method
    budget: float = np.inf  # the iterations for which the later stages would do the whole job


@dataclass(frozen=True)
class Plan:
    """Each stage takes over if the one before stalls or exceeds its budget."""

    stages: tuple[Stage, ...]
    tol: float
    reason: str

    def follow(
        self, attempt: Callable[[Stage], tuple[Answer, str | None]], note: Callable[[str], None]
    ) -> Answer:
        """An attempt returns its answer, and a complaint if the next stage should take over."""
        answer, complaint = attempt(self.stages[0])
        for last, stage in pairwise(self.stages):
            if complaint is None:
                break
            note(f"method {stage.method.name!r} takes over from {last.method.name!r}: {complaint}")
            answer, complaint = attempt(stage)
        return answer


def make_plan(problem: Any, name: str, options: Options, methods: Methods = METHODS) -> Plan:
    """Resolve "auto". Refuse a method that does not take the problem, or would not fit."""
    reason = "as asked"
    for each in methods.values():
        if name == "auto" and each.is_accurate and any(getattr(options, s) for s in each.settings):
            name, reason = each.name, "whose setting was given"
    able = [each for each in methods.values() if each.refusal(problem) is None]
    if name == "auto":
        stages, reason = _cheapest(problem, able, options)
    elif refused := methods[name].refusal(problem):
        listed = " or ".join(f"method={each.name!r}" for each in able)
        raise ValueError(f"method {name!r} {refused}; use {listed}")
    else:
        stages = [Stage(methods[name])]
    _require_memory(problem, stages[0].method, methods, options)
    first, rescuer = stages[0].method, methods.get(stages[-1].method.rescuer or "")
    if rescuer and serves(rescuer, problem, options):
        stages.append(Stage(rescuer))
    tols = [each.tol(problem) for each, _ in stages if each.is_accurate or each is first]
    tol = min(*tols, LOOSE_TOL) if name == "auto" else min(tols)
    return Plan(tuple(stages), options.limits.tol or tol, reason)


def serves(method: Method, problem: Any, options: Options) -> bool:
    """Say whether the method takes the problem, and fits into the memory."""
    limit = options.limits.memory_limit
    return method.refusal(problem) is None and 8 * method.floats_needed(problem, options) <= limit


def _cheapest(problem: Any, able: list[Method], options: Options) -> tuple[list[Stage], str]:
    """Put a less reliable method before the best so far, if it is expected to finish sooner."""
    stages: list[Stage] = []
    best, max_iter = np.inf, options.limits.max_iter
    reason = "since no more accurate method would take the problem and fit into the memory"
    for method in able:
        if not (cost := serves(method, problem, options) and method.cost(problem, options)):
            continue
        if not cost.total:
            return [Stage(method)], "since the problem is small"
        budget = (best - cost.setup) / cost.each if stages else np.inf
        if stages and not method.is_accurate:
            reason = (
                f"since method {stages[0].method.name!r} costs about as much as "
                f"{max(budget, 0):.0f} iterations of {method.name!r}"
            )
            if max_iter is not None and stages[0].method.is_accurate:  # it may be meant for that
                budget = min(budget, max_iter - stages[0].method.max_iter)
                reason += ", and in view of max_iter"
        if budget >= cost.iterations:
            best, stages = cost.total, [Stage(method, budget), *stages]
            if method.is_accurate:  # it needs no budget, and names its own rescuer
                stages, reason = [Stage(method)], "since it costs the least"
    lean = sorted(able, key=lambda each: each.floats_needed(problem, options)) if not stages else []
    return stages or [Stage(next(each for each in lean if each.cost(problem, options)))], reason


def _require_memory(problem: Any, method: Method, methods: Methods, options: Options) -> None:
    estimate, limit = 8 * method.floats_needed(problem, options), options.limits.memory_limit
    if estimate <= limit:
        return
    lean = replace(options, x_update="auto")
    fitting = [
        f"method={each.name!r} {each.economy}would need {gigabytes(size)}"
        + (f", but {refusal}" if refusal else "")
        for each in methods.values()
        if not (refusal := each.refusal(problem)) or each.economy
        if (size := 8 * each.floats_needed(problem, lean)) <= limit
    ]
    advice = f"Instead, {'; '.join(fitting)}." if fitting else "No other method would fit."
    require_memory(f"method={method.name!r}", estimate, limit, advice)
