"""The search for a ray along which the objective falls without limit, by conelp."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from .._conic import ConicForm
from .._cvxopt import view
from .._linalg import ratio, row_norms, stack_rows
from .._linalg import scaled as scale_rows
from .._presolve import Presolve
from .._problem.incumbent import Incumbent
from .._problem.quadratic import Quadratic
from .._problem.report import Outcome
from .._scaling import Scaling
from .._validation import Array
from .kkt import KKTSolver
from .standard_form import StandardForm
from .watch import WatchedSolver

_ACCURACY, _SHORTEST_ROW = 1e-13, 1e-3


class _Settled(Exception):
    """Unwinds CVXOPT's loop."""


def search_ray(incumbent: Incumbent, scaling: Scaling) -> Outcome | None:
    """Return the certificate that a feasible problem is unbounded, if it is.

    Without its constants, and held where Q has no curvature, it is then unbounded too, and else
    its optimum is zero. conelp finds that ray to more digits than one along a curved valley.
    """
    scaled = ConicForm(scaling.scaled).problem
    if not incumbent.problem.smooth.c.any():
        return None
    root, lengths = scaled.smooth.root, row_norms(scaled.smooth.root)
    # A row of mere rounding errors stays small, so that the presolve drops it.
    weights = ratio(1.0, np.maximum(lengths, _SHORTEST_ROW * lengths.max(initial=0)))
    A_eq = stack_rows([scaled.A_eq, scale_rows(root, weights)])
    recession = replace(
        scaled,
        composites=tuple(
            replace(norm, B=0 * norm.B, bound=norm.bound and 0.0) for norm in scaled.composites
        ),
        smooth=Quadratic.linear(scaled.smooth.c),
        h=0 * scaled.h,
        A_eq=A_eq,
        b_eq=np.zeros(A_eq.shape[0]),
    )
    presolve = Presolve(recession)
    form, found = StandardForm(presolve.problem, "conelp"), []

    def examine(d: Array) -> None:
        ray = replace(scaling.scaled.origin(), x=d[: scaling.scaled.n])
        if ray.is_finite() and (outcome := incumbent.examine(scaling.unscale_ray(ray))):
            found.append(outcome)
            raise _Settled

    def observe(x: Any, *others: Any) -> None:
        examine(view(x))

    with contextlib.suppress(_Settled):
        for ray in presolve.rays:
            examine(ray.x)
        raw = WatchedSolver(form, KKTSolver(form, "auto"), observe).solve("conelp", tol=_ACCURACY)
        if raw and raw["x"] is not None:
            observe(raw["x"])
    return found[0] if found else None
