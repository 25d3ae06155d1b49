"""The constraints on their own: a point that satisfies them, or a proof that none does."""

from dataclasses import replace

import numpy as np
from cvxopt import solvers
from scipy import sparse

from .._operators import DenseOperator, append_variables
from .._problem.degeneracy import FullRank
from .._problem.model import Point, Problem
from .._problem.referee import Referee
from .._problem.result import Outcome
from .._problem.scaling import Scaling
from .._status import Status
from .kkt import KKTSolver
from .standard_form import StandardForm

_UNDECIDED = Outcome(Status.INACCURATE, "it found no feasible point, nor a proof that none exists")


def settle_feasibility(referee: Referee, memory_limit: float) -> Outcome | None:
    """See that the referee has a feasible point and return None, or else say why it has none."""
    if referee.feasible is not None:
        return None
    problem = referee.problem
    if 8 * 6 * problem.n**2 > memory_limit:
        return _UNDECIDED
    bare = replace(
        problem,
        A=append_variables(DenseOperator(np.zeros((0, 1, 1))), problem.n),
        B=np.zeros((1, 1)),
        Q=sparse.csr_array(problem.Q.shape),
        c=np.zeros(problem.n),
    )
    judge = Referee(bare, Scaling(bare), referee.tol)
    for point in _candidates(judge.scaling.scale_problem(bare)):
        if (outcome := judge.examine(point)) and outcome.multipliers:
            return replace(outcome, multipliers=replace(outcome.multipliers, Z=0 * problem.B))
        judge.grade(point)
    if judge.feasible is None:
        return _UNDECIDED
    referee.feasible = referee.grade_unscaled(replace(problem.origin(), x=judge.feasible.point.x))
    return None


def _candidates(scaled: Problem) -> list[Point]:
    full_rank = FullRank(scaled)
    form = StandardForm(full_rank.problem, "conelp")
    options = {"show_progress": False, "feastol": 1e-11, "abstol": 1.0, "maxiters": 50}
    arguments = (form.c, form.G, form.h, form.dims, form.A, form.b)
    try:
        raw = solvers.conelp(*arguments, kktsolver=KKTSolver(form, "auto"), options=options)
    except (ArithmeticError, ValueError):
        return full_rank.rays
    point = full_rank.restore(form.point(raw["x"], raw["y"], raw["z"]))
    return [*full_rank.rays, point] if point.is_finite() else full_rank.rays
