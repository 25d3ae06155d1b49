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
    takes: frozenset[str]
    settings: frozenset[str]
    tol: float
    max_iter: int


CONES = "second-order or semidefinite cones"
INEQUALITIES = "inequalities G, h"
EQUALITIES = "equalities A_eq, b_eq"
NORMS = "spectral norms or norm constraints"
PENALTY = "a penalty"
_LINEAR = frozenset({INEQUALITIES, EQUALITIES, NORMS})
_ADMM_SETTINGS = frozenset({"x_update", "line_search", "accelerate"})

METHODS = {
    "cvxopt": Method(
        cvxopt.run, cvxopt.floats_needed, _LINEAR | {CONES}, frozenset({"factorization"}), 1e-7, 150
    ),
    "reduced": Method(reduced.run, reduced.floats_needed, _LINEAR, frozenset(), 1e-7, 150),
    "admm": Method(
        admm.run, admm.floats_needed, _LINEAR | {CONES, PENALTY}, _ADMM_SETTINGS, 1e-4, 10_000
    ),
    "smoothed": Method(
        smoothed.run, smoothed.floats_needed, frozenset(), frozenset({"smoothing"}), 1e-3, 20_000
    ),
}


def features_of(problem: Problem) -> set[str]:
    """Name what a problem has that not every method takes. All take bounds."""
    present = {
        CONES: not problem.cones.is_orthant,
        INEQUALITIES: problem.cones.linear > problem.bound_rows,
        EQUALITIES: len(problem.b_eq) > 0,
        NORMS: any(norm.is_spectral or norm.is_constraint for norm in problem.norms),
        PENALTY: problem.penalty is not None,
    }
    return {kind for kind, is_present in present.items() if is_present}
