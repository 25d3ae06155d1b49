"""The constraints on their own: a point that satisfies them, or a proof that none does.

The objective has no part in this, so it cannot change the verdict.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._status import Status
from .._validation import Array
from .quadratic import Quadratic
from .referee import SURE, Referee
from .report import Outcome
from .scaling import Scaling
from .units import first_centre, natural_units

# Feeds a referee until it has a feasible point, or else returns the proof that there is none.
Search = Callable[[Referee], Outcome | None]

_UNDECIDED = Outcome(Status.INACCURATE, "it found no feasible point, nor a proof that none exists")
_ACCURACY = 1e-3  # of the search, beside the tolerance that its point must then meet


def settle_feasibility(referee: Referee, search: Search, status: Status) -> Outcome | None:
    """See that the referee has a feasible point and return None, or else say why it has none.

    A point that is optimal but for small constraints beside a large objective is moved onto them.
    """
    if referee.feasible is None:
        referee.grade(referee.scaling.scaled.origin())
    if status == Status.UNBOUNDED and referee.feasible and referee.feasible.doubt:
        referee.feasible = None  # iterates that run off have no scale to be judged by
    if referee.feasible is None and (outcome := _find_feasible(referee, search)):
        return outcome
    nearest = referee.nearest
    if nearest and referee.is_nearly_optimal and not referee.is_optimal:
        found = _search_near(referee, search, nearest.point.x)
        if isinstance(found, np.ndarray):
            referee.grade_unscaled(replace(nearest.point, x=found))
    return None


def _find_feasible(referee: Referee, search: Search) -> Outcome | None:
    near = None
    for _ in range(2):  # the second search looks closely at what the first has left unmet
        found = _search_near(referee, search, near)
        if isinstance(found, Outcome):
            return found if found.multipliers or referee.feasible is None else None
        grade = referee.grade_unscaled(replace(referee.problem.origin(), x=found))
        if not grade.primal_residual and referee.feasible is not None:
            referee.feasible = grade
            return None
        # A point so far out that rounding hides its violations shows nothing.
        has_run_off = not grade.primal_residual and SURE < grade.doubt < 1
        near = first_centre(referee.problem) if has_run_off else found
    if grade.primal_residual <= referee.tol and not has_run_off:
        referee.feasible = grade
    return None if referee.feasible else _UNDECIDED


def _search_near(referee: Referee, search: Search, near: Array | None) -> Array | Outcome:
    """Given a point, look for the nearest feasible one, on the scale of its violations."""
    problem, zeros = referee.problem, np.zeros(referee.problem.n)
    centre = np.clip(zeros if near is None else near, problem.lower, problem.upper)
    smooth = Quadratic(zeros if near is None else referee.scaling.units.x**-2.0, centre, zeros)
    is_kept = np.array([norm.is_constraint for norm in problem.norms], dtype=bool)
    norms = tuple(norm for norm in problem.norms if norm.is_constraint)
    bare = replace(problem, norms=norms, smooth=smooth, penalty=None)
    judge = Referee(Scaling(bare, natural_units(bare, centre)), max(_ACCURACY * referee.tol, 1e-10))
    outcome = search(judge)
    if outcome is not None and outcome.multipliers is not None:
        proof, origin = outcome.multipliers, problem.origin()
        matrices, w = iter(proof.Z), np.zeros(len(is_kept))
        Z = tuple(
            next(matrices) if kept else zero for kept, zero in zip(is_kept, origin.Z, strict=True)
        )
        w[is_kept] = proof.w
        return replace(outcome, multipliers=replace(proof, Z=Z, w=w))
    found = judge.feasible or judge.least_violating
    return _UNDECIDED if found is None else found.point.x
