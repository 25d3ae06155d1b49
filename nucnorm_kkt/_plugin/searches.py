"""The searches for a feasible point and for a ray, by conelp."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._linalg import row_norms, stack_rows
from .._linalg import scaled as scale_rows
from .._problem.degeneracy import FullRank
from .._problem.model import Point, Problem
from .._problem.quadratic import Quadratic
from .._problem.referee import Referee
from .._problem.report import Outcome
from .kkt import KKTSolver
from .standard_form import StandardForm
from .watch import WatchedSolver

_ACCURACY = 1e-13


class _Settled(Exception):
    """Unwinds CVXOPT's loop."""


def search_point(judge: Referee) -> Outcome | None:
    """Feed the judge until it has a feasible point, or return the proof that there is none."""
    scaled = judge.scaling.scaled

    def is_enough(point: Point) -> bool:
        # Where the point is to be near the centre, a feasible one is not enough.
        is_near = judge.grade(point).relative_gap < 1 or not scaled.smooth.is_curved
        return is_near and judge.feasible is not None

    return _search(scaled, judge.examine, is_enough)


def search_ray(referee: Referee) -> Outcome | None:
    """Return the proof that a feasible problem is unbounded, if it is.

    Without its constants, and held where Q has no curvature, it is then unbounded too, and else
    its optimum is zero. conelp finds that ray to more digits than one along a curved valley.
    """
    scaled = referee.scaling.scaled
    if not referee.problem.smooth.c.any():
        return None
    root = scaled.smooth.root
    A_eq = stack_rows([scaled.A_eq, scale_rows(root, 1 / np.maximum(row_norms(root), 1e-100))])
    recession = replace(
        scaled,
        norms=tuple(replace(norm, B=0 * norm.B, bound=norm.bound and 0.0) for norm in scaled.norms),
        smooth=Quadratic.linear(scaled.smooth.c),
        h=0 * scaled.h,
        A_eq=A_eq,
        b_eq=np.zeros(A_eq.shape[0]),
    )
    origin = scaled.origin()
    return _search(
        recession, lambda point: referee.examine(replace(origin, x=point.x)), lambda point: False
    )


def _search(
    problem: Problem, examine: Callable[[Point], Outcome | None], is_enough: Callable[[Point], bool]
) -> Outcome | None:
    full_rank = FullRank(problem)
    form = StandardForm(full_rank.problem, "conelp")
    proofs = list(map(examine, full_rank.rays))

    def observe(x: Any, y: Any, z: Any, tau: float = 1.0) -> None:
        point = full_rank.restore(form.point(x, y, z, tau))
        if point.is_finite():
            proofs.append(examine(point))
            if proofs[-1] or (x is not None and is_enough(point)):
                raise _Settled

    with contextlib.suppress(_Settled):
        watched = WatchedSolver(form, KKTSolver(form, "auto"), observe)
        if not any(proofs) and (raw := watched.solve("conelp", tol=_ACCURACY)):
            observe(raw["x"], raw["y"], raw["z"])
    return next(filter(None, proofs), None)
