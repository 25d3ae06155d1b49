"""The search for a centre near the solution.

Around a distant centre the objective holds a large constant, beside which any point looks optimal.
So the centre moves with the data: a shift of x, or a square expanded into Q and c, changes nothing.

A trial replaces each norm by ρ‖X‖²/2 and minimizes the resulting quadratic. If then ρ‖X‖₂ ≤ 1, the
matrix ρX is a dual solution, and what is left to settle is of the size 1/ρ.
"""

import numpy as np

from .._linalg import (
    conjugate_gradients,
    is_positive_definite,
    rough_spectral_norm,
    scaled,
)
from .._operators import select_variables
from .._validation import Array
from .model import Problem
from .normal import NormalEquations
from .scaling import Scaling
from .units import first_centre, natural_units

_WORTHWHILE = 30.0  # a centre that is not this many times better saves nothing
_MOST_TRIALS = 7
_ROW_WEIGHT = 30.0  # a violated constraint outweighs the norms
_LARGEST_DENSE = 1000  # variables; beyond, only one rough trial is made, by iterations
_NULL = 1e-13  # an eigenvalue, when the diagonal is one


def find_scaling(problem: Problem, *, may_zoom: bool = True) -> Scaling:
    """With ``may_zoom=False`` the units suit any multiple of the quadratic term too."""
    scaling = Scaling(problem, natural_units(problem, first_centre(problem)))
    if problem.penalty is not None or not scaling.scaled.n:
        return scaling
    smooth = scaling.scaled.smooth
    is_curved = smooth.diagonal > 0
    if (gain := np.sum(smooth.c[is_curved] ** 2 / smooth.diagonal[is_curved]) / 4) > 0.25:
        trial = _Trial(scaling.scaled, with_constraints=False)
        x, is_settled = trial.solve(1.0)
        if is_settled and may_zoom and problem.terms:
            scaling = _moved(scaling, x, 1.0)
        else:
            scaling = _moved(scaling, trial.solve(min(1 / gain, 1e-3))[0], 0.0)
    return _zoomed(scaling) if may_zoom else scaling


def _moved(scaling: Scaling, x: Array, least: float) -> Scaling:
    problem, centre = scaling.problem, scaling.unscale_x(x)
    return Scaling(problem, natural_units(problem, centre, least * scaling.units.objective))


def _zoomed(scaling: Scaling) -> Scaling:
    rho, trial = _WORTHWHILE, _Trial(scaling.scaled, with_constraints=True)
    for _ in range(_MOST_TRIALS if trial.is_cheap else 0):
        x, is_settled = trial.solve(rho)
        if not is_settled and rho == _WORTHWHILE:
            break
        if not is_settled:
            rho = _WORTHWHILE
            continue
        # A linear term that only constraints resist may yet gain anything.
        has_slope = scaling.scaled.smooth.is_curved or scaling.scaled.smooth.c.any()
        least = 1e-3 if trial.has_loose_slope else has_slope / rho
        before, scaling = scaling.units.objective, _moved(scaling, x, least)
        if trial.has_loose_slope or scaling.units.objective > before / 3:
            break
        rho, trial = min(rho**2, 1e6), _Trial(scaling.scaled, with_constraints=True)
    return scaling


class _Trial:
    """Constraints that the centre violates count as equalities."""

    def __init__(self, problem: Problem, *, with_constraints: bool) -> None:
        self._problem, self._with_constraints, smooth = problem, with_constraints, problem.smooth
        self._weights = np.zeros(len(problem.sides))
        norms = [(norm, 1.0) for norm in problem.terms]
        if with_constraints:
            is_violated = problem.cones.per_row(problem.cones.depths(problem.h) < 0)
            self._weights = _ROW_WEIGHT * np.append(is_violated, np.ones(len(problem.b_eq)))
            norms += [
                (norm, _ROW_WEIGHT)
                for norm in problem.norms
                if norm.is_constraint
                and np.linalg.norm(norm.B) > norm.limit(0 * smooth.c) * _WORTHWHILE
            ]
        used, everything = np.flatnonzero(self._weights), np.arange(problem.n)
        operators = [
            norm.A
            if weight == 1
            else select_variables(norm.A, everything, np.full(problem.n, weight))
            for norm, weight in norms
        ]
        rows = scaled(problem.rows[used], self._weights[used])
        self._equations = NormalEquations(smooth, operators, rows)
        self.is_cheap = self._equations.structure.is_diagonal or problem.n <= _LARGEST_DENSE
        self._norms, self._rows, self._sides = norms, rows, (self._weights * problem.sides)[used]
        is_loose = (smooth.diagonal == 0) & ~np.any(
            [norm.sizes > 0 for norm in problem.terms], axis=0
        )
        self.has_loose_slope = bool(smooth.c[is_loose].any())
        self._c = np.where(is_loose, 0, smooth.c)

    def solve(self, rho: float) -> tuple[Array, bool]:
        """Return the minimizer, and whether it leaves no more than 1/ρ to settle."""
        problem, equations = self._problem, self._equations
        pull = sum(
            (w**2 * norm.A.adjoint(norm.B) for norm, w in self._norms), self._sides @ self._rows
        )
        r = rho * pull - self._c
        if equations.structure.is_diagonal:
            x = r / equations.diagonal(rho)
        elif self.is_cheap:
            x = _shortest_solution(equations, rho, r)
        else:
            inverse = 1 / equations.diagonal(rho)
            x = conjugate_gradients(lambda d: equations.times(d, rho), r, inverse, 1e-8, 100)
        x = np.clip(x, problem.lower, problem.upper)
        fits = all(rho * rough_spectral_norm(norm.matrix(x)) <= 1 for norm in problem.terms)
        return x, fits and (not self._with_constraints or self._meets_constraints(x, rho))

    def _meets_constraints(self, x: Array, rho: float) -> bool:
        problem, m = self._problem, len(self._problem.h)
        slack = problem.sides - problem.rows @ x
        excess = [
            norm.of(norm.matrix(x)) - norm.limit(x) for norm in problem.norms if norm.is_constraint
        ]
        worst = max(problem.cones.violation(slack[:m]), np.abs(slack[m:]).max(initial=0.0), *excess)
        # A row that had to be held at its boundary against a pull inwards may be far from active.
        inwards = (self._weights**2 * slack)[: problem.cones.linear].max(initial=0.0)
        return rho * max(worst, inwards * problem.smooth.c.any()) <= 1


def _shortest_solution(equations: NormalEquations, rho: float, r: Array) -> Array:
    H = rho * equations.gram
    equations.smooth.add_curvature(H, 2.0)
    size = np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1))
    H, r = H / np.outer(size, size), r / size
    if is_positive_definite(H - 100 * _NULL * np.eye(len(H))):
        return np.linalg.solve(H, r) / size
    values, vectors = np.linalg.eigh(H)
    kept = values > _NULL * max(values[-1], 1)
    return vectors[:, kept] @ ((r @ vectors[:, kept]) / values[kept]) / size
