"""The methods. Each takes a scaled problem, and feeds a monitor until that stops it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._plugin.recession import search_ray
from .._problem.model import Problem
from .._terms import NuclearNorm
from . import admm, cost, cvxopt, proximal_gradient, reduced, smoothed
from .cost import Cost
from .options import Options


@dataclass(frozen=True)
class Method:
    """What a method declares, so that the planner and the driver need not know it."""

    name: str
    run: Callable[..., Any]
    refusal: Callable[[Any], str | None]  # why it does not take a problem
    floats_needed: Callable[[Any, Options], float]
    cost: Callable[[Any, Options], Cost | None]  # None leaves it out of "auto"
    tol: Callable[[Any], float]
    max_iter: int
    is_accurate: bool = False  # it reaches its tolerance in a few dozen iterations
    rescuer: str | None = None  # takes over from a stall, even if this method was asked for
    settings: frozenset[str] = frozenset()
    search_ray: Callable[..., Any] | None = None
    economy: str = ""  # how it saves memory, for the advice to a caller who has too little


CONES = "second-order or semidefinite cones"
INEQUALITIES = "inequalities G, h"
EQUALITIES = "equalities A_eq, b_eq"
TERMS = "norm constraints, or terms other than nuclear norms and squares"
NO_CONE_FORM = "terms that have no cone form"


def _refusal(refused: set[str], problem: Problem) -> str | None:
    """Name the first of these that the problem has. All methods take bounds."""
    has = {
        CONES: not problem.cones.is_orthant,
        INEQUALITIES: problem.cones.linear > problem.bound_rows,
        EQUALITIES: len(problem.b_eq) > 0,
    }
    if kinds := sorted(kind for kind in refused if has.get(kind)):
        return "does not take " + " or ".join(kinds)
    for term in problem.composites:
        has = {TERMS: term.is_constraint or not isinstance(term.f, NuclearNorm)}
        if not term.is_matrix_norm and TERMS not in refused:
            form = term.cone_form
            has = {NO_CONE_FORM: form is None, CONES: bool(form and form.sizes)}
        if kinds := [kind for kind in refused if has.get(kind)]:
            return f"does not take {kinds[0]}, and so not {term.name} ({type(term.f).__name__})"
    return None


# The most reliable come first.
METHODS = {
    method.name: method
    for method in (
        Method(
            "cvxopt",
            cvxopt.run,
            partial(_refusal, {NO_CONE_FORM}),
            cvxopt.floats_needed,
            cost.of_plugin,
            lambda problem: 1e-7,
            150,
            is_accurate=True,
            settings=frozenset({"factorization"}),
            search_ray=search_ray,
        ),
        Method(
            "reduced",
            reduced.run,
            partial(_refusal, {NO_CONE_FORM, CONES}),
            reduced.floats_needed,
            cost.of_reduced,
            lambda problem: 1e-7,
            150,
            is_accurate=True,
            rescuer="cvxopt",
        ),
        Method(
            "admm",
            admm.run,
            lambda problem: None,
            admm.floats_needed,
            cost.of_admm_unless_dominated,
            lambda problem: 1e-4,
            10_000,
            settings=frozenset({"x_update", "line_search", "accelerate"}),
        ),
        Method(
            "apg",
            proximal_gradient.run,
            proximal_gradient.refusal,
            proximal_gradient.floats_needed,
            cost.of_proximal_gradient,
            lambda problem: 1e-4,
            10_000,
        ),
        Method(
            "smoothed",
            smoothed.run,
            partial(_refusal, {CONES, INEQUALITIES, EQUALITIES, TERMS}),
            smoothed.floats_needed,
            lambda problem, options: None,
            lambda problem: 1e-3,
            20_000,
            settings=frozenset({"smoothing"}),
        ),
    )
}
