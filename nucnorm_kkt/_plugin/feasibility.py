"""The search for a feasible point, by conelp."""

import contextlib
from typing import Any

from .._problem.degeneracy import FullRank
from .._problem.referee import Referee
from .._problem.report import Outcome
from .kkt import KKTSolver
from .standard_form import StandardForm
from .watch import WatchedSolver

_ACCURACY = 1e-11


class _Settled(Exception):
    """Unwinds CVXOPT's loop."""


def search_by_conelp(judge: Referee) -> Outcome | None:
    """Feed the judge until it has a feasible point, or return the proof that there is none."""
    full_rank = FullRank(judge.scaling.scaled)
    form = StandardForm(full_rank.problem, "conelp")
    proofs = list(map(judge.examine, full_rank.rays))

    def observe(x: Any, y: Any, z: Any, tau: float = 1.0) -> None:
        point = full_rank.restore(form.point(x, y, z, tau))
        if point.is_finite():
            proofs.append(judge.examine(point))
            # Where the point is to be near the centre, a feasible one is not enough.
            is_near = x is not None and (
                judge.grade(point).relative_gap < 1 or not form.has_epigraph
            )
            if any(proofs) or (judge.feasible and is_near):
                raise _Settled

    with contextlib.suppress(_Settled):
        watched = WatchedSolver(form, KKTSolver(form, "auto"), observe)
        if not any(proofs) and (raw := watched.solve("conelp", tol=_ACCURACY)):
            observe(raw["x"], raw["y"], raw["z"])
    return next(filter(None, proofs), None)
