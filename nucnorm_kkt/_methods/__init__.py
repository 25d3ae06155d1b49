"""The methods. Each takes a scaled problem, and feeds a monitor until that stops it."""

from collections.abc import Callable
from dataclasses import dataclass

from .._problem.model import Problem
from . import admm, cvxopt, reduced, smoothed
from .monitor import Monitor
from .options import Options


@dataclass(frozen=True)
class Method:
    run: Callable[[Problem, Options, Monitor], None]
    floats_needed: Callable[[Problem, Options], float]
    constraints: frozenset[str]
    settings: frozenset[str]
    tol: float
    max_iter: int


CONES = "second-order or semidefinite cones"
INEQUALITIES = "inequalities G, h"
EQUALITIES = "equalities A_eq, b_eq"
_LINEAR = frozenset({INEQUALITIES, EQUALITIES})
_ADMM_SETTINGS = frozenset({"x_update", "line_search", "accelerate"})

METHODS = {
    "cvxopt": Method(
        cvxopt.run, cvxopt.floats_needed, _LINEAR | {CONES}, frozenset({"factorization"}), 1e-7, 150
    ),
    "reduced": Method(reduced.run, reduced.floats_needed, _LINEAR, frozenset(), 1e-7, 150),
    "admm": Method(admm.run, admm.floats_needed, _LINEAR, _ADMM_SETTINGS, 1e-4, 10_000),
    "smoothed": Method(
        smoothed.run, smoothed.floats_needed, frozenset(), frozenset({"smoothing"}), 1e-3, 20_000
    ),
}


def constraints_of(problem: Problem) -> set[str]:
    """Name the kinds of constraint in a problem. Every method takes bounds."""
    present = {
        CONES: not problem.cones.is_orthant,
        INEQUALITIES: problem.cones.linear > problem.bound_rows,
        EQUALITIES: len(problem.b_eq) > 0,
    }
    return {kind for kind, is_present in present.items() if is_present}
