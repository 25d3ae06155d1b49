"""The search for a centre near the solution.

Around a distant centre the objective holds a large constant, beside which any point looks optimal.
So the centre moves with the data: a shift of x, or a square expanded into Q and c, changes nothing.
"""

import numpy as np

from .._linalg import ratio, rough_spectral_norm
from .._validation import Array
from .check import Grade
from .model import Problem
from .scaling import Scaling
from .trial import FAINT, NULL, WORTHWHILE, QuadraticTrial
from .units import Units, first_centre, natural_units

_MOST_TRIALS, _LONGEST_ZOOM = 10, 1e6  # which together reach the level of rounding
_SLACK = 3.0  # times the tolerance: a smaller excess is not worth a second solve


def find_scaling(problem: Problem, *, may_zoom: bool = True) -> Scaling:
    """With ``may_zoom=False`` the units suit any multiple of the quadratic term too."""
    scaling = Scaling(problem, natural_units(problem, first_centre(problem)))
    if problem.penalty is not None or not scaling.scaled.n:
        return scaling
    smooth = scaling.scaled.smooth
    if (gain := ratio(smooth.c**2, smooth.diagonal).sum()) > 1:
        # Unless the norms hold x where it is, go to the least of the quadratic, as to an x0.
        trial = QuadraticTrial(scaling.scaled, with_constraints=False)
        x, is_held = trial.solve(1.0)
        if not (is_held := is_held and may_zoom and bool(problem.terms)):
            x, _ = trial.solve(0.0 if trial.is_cheap else min(1 / gain, FAINT))
        scaling = Scaling(problem, _units_at(scaling, x, float(is_held)))
    return _zoomed(scaling) if may_zoom else scaling


def closer_units(
    scaling: Scaling, solution: Grade, tol: float, *, is_final: bool = False
) -> Units | None:
    """Return units around a solution, if in those it would be far from passing the check.

    If no solve can follow, a small optimum is still measured against the norms at the centre.
    """
    problem, x, norms = scaling.problem, solution.point.x, solution.norms
    if norms >= solution.gap / (_SLACK * tol):
        return None
    at_centre = sum(
        w * norm.weight * rough_spectral_norm(norm.matrix(scaling.units.centre))
        for norm, w in zip(problem.norms, solution.point.w, strict=True)
    )
    if norms > 10 * solution.gap:
        least = max(is_final * at_centre, norms / len(solution.singular_values[0]))
    else:  # the norms may be zero, and then they set no scale
        least = min(scaling.units.objective, at_centre if problem.terms else np.inf)
        if not 0 < WORTHWHILE**2 * least < solution.size:
            return None
    units = natural_units(problem, x, least)
    # The rest of the objective may well be large beside the norms, but not dwarf them.
    d = x - scaling.units.centre
    pull = abs(float(problem.smooth.gradient(x) @ d))  # a mere rise at the centre does not count
    misfit = min(float(d @ problem.smooth.curvature_times(d)), pull, WORTHWHILE**2 * norms)
    cost = min(abs(float(problem.smooth.c @ d)), pull + misfit, WORTHWHILE * norms)
    size = max(norms + misfit + cost, units.objective)
    return units if solution.gap > _SLACK * tol * size else None


def _units_at(scaling: Scaling, x: Array, least: float) -> Units:
    return natural_units(scaling.problem, scaling.unscale_x(x), least * scaling.units.objective)


def _zoomed(scaling: Scaling) -> Scaling:
    """Take ever longer leaps while they succeed.

    Constraints help to find a distant solution, but can mislead near it, so the last trials leave
    them out.
    """
    rho, with_constraints = WORTHWHILE, scaling.scaled.has_constraints
    trial = QuadraticTrial(scaling.scaled, with_constraints=with_constraints)
    for _ in range(_MOST_TRIALS if trial.is_cheap else 0):
        x, is_settled = trial.solve(rho)
        # A move by rounding would turn a slack of zero into a tiny one, which sets a tiny scale.
        is_news = is_settled and (trial.is_pulled or np.abs(x).max() > NULL)
        units = _units_at(scaling, x, trial.left_to_gain(x, rho)) if is_news else None
        if units and units.objective < scaling.units.objective / WORTHWHILE**0.5:
            scaling, rho = Scaling(scaling.problem, units), min(rho**2, _LONGEST_ZOOM)
        elif rho > WORTHWHILE:
            rho = WORTHWHILE
            continue
        elif with_constraints and trial.is_pulled:
            with_constraints = False
        else:
            break
        trial = QuadraticTrial(scaling.scaled, with_constraints=with_constraints)
    return scaling
