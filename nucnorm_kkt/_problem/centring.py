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
    stack_rows,
)
from .._operators import select_variables
from .._validation import Array
from .model import Problem
from .normal import NormalEquations
from .scaling import Scaling
from .units import Units, first_centre, natural_units

_WORTHWHILE = 30.0  # a centre that is not this many times better saves nothing
_MOST_TRIALS = 10
_LONGEST_ZOOM = 1e6
_VIOLATED, _FAINT = 30.0, 1e-3  # the weights of constraints, against the norms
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
            scaling = Scaling(problem, _units_at(scaling, x, 1.0))
        else:
            scaling = Scaling(
                problem,
                _units_at(
                    scaling, trial.solve(0.0 if trial.is_cheap else min(1 / gain, 1e-3))[0], 0.0
                ),
            )
    return _zoomed(scaling) if may_zoom else scaling


def _units_at(scaling: Scaling, x: Array, least: float) -> Units:
    return natural_units(scaling.problem, scaling.unscale_x(x), least * scaling.units.objective)


def _zoomed(scaling: Scaling) -> Scaling:
    """Take ever longer leaps while they succeed. Constraints help to find a distant solution, but
    can mislead near it, so the last trials leave them out."""
    rho, with_constraints = _WORTHWHILE, scaling.scaled.has_constraints
    trial = _Trial(scaling.scaled, with_constraints=with_constraints)
    for _ in range(_MOST_TRIALS if trial.is_cheap else 0):
        x, is_settled = trial.solve(rho)
        units = _units_at(scaling, x, trial.left_to_gain(x, rho)) if is_settled else None
        if units and units.objective < scaling.units.objective / _WORTHWHILE**0.5:
            scaling, rho = Scaling(scaling.problem, units), min(rho**2, _LONGEST_ZOOM)
        elif rho > _WORTHWHILE:
            rho = _WORTHWHILE
            continue
        elif with_constraints and trial.is_pulled:
            with_constraints = False
        else:
            break
        trial = _Trial(scaling.scaled, with_constraints=with_constraints)
    return scaling


class _Trial:
    """Constraints that the centre violates count as equalities.

    So, faintly, do those of the loose variables, which neither a norm of the objective nor
    curvature holds in place.
    """

    def __init__(self, problem: Problem, *, with_constraints: bool) -> None:
        self._problem, smooth, everything = problem, problem.smooth, np.arange(problem.n)
        is_loose = sum((norm.sizes for norm in problem.terms), smooth.diagonal) == 0
        self._c = np.where(is_loose, 0, smooth.c)
        self.is_pulled = bool(smooth.is_curved or self._c.any())
        self._fits = [(norm.A, norm.B) for norm in problem.terms]
        rows, sides = [problem.rows[:0]], [problem.sides[:0]]
        if with_constraints and len(problem.sides):
            is_violated = problem.cones.per_row(problem.cones.depths(problem.h) < 0)
            is_violated = np.append(is_violated, np.ones(len(problem.b_eq), dtype=bool))
            weights = np.where(is_violated, _VIOLATED, _FAINT * (abs(problem.rows) @ is_loose > 0))
            used = np.flatnonzero(weights)
            rows, sides = (
                [scaled(problem.rows[used], weights[used])],
                [(weights * problem.sides)[used]],
            )
        for norm in problem.norms if with_constraints else ():
            if norm.bound is None:
                continue
            # The middle of a ball is a fair guess only if its edge is near there.
            is_far = np.linalg.norm(norm.B) > _WORTHWHILE * abs(norm.bound)
            slope = np.zeros(problem.n) if norm.slope is None else norm.slope
            is_held = (norm.sizes + np.abs(slope))[is_loose].any()
            if weight := _VIOLATED if is_far and norm.slope is None else _FAINT * is_held:
                A = select_variables(norm.A, everything, np.full(problem.n, weight))
                self._fits.append((A, weight * norm.B))
            if slope[is_loose].any():
                rows.append(_FAINT * slope[None])
                sides.append(np.array([-_FAINT * norm.bound]))
        self._rows, self._sides = stack_rows(rows), np.concatenate(sides)
        self._equations = NormalEquations(smooth, [A for A, _ in self._fits], self._rows)
        self.is_cheap = self._equations.structure.is_diagonal or problem.n <= _LARGEST_DENSE

    def left_to_gain(self, x: Array, rho: float) -> float:
        """The trial ignores the slopes of loose variables, which may yet cross all their room."""
        problem = self._problem
        is_crossed = abs(problem.rows) @ (self._c != problem.smooth.c) > 0
        is_crossed[: problem.bound_rows] = False
        room = np.abs(problem.sides - problem.rows @ x)[is_crossed]
        return max(self.is_pulled / rho, room.mean() if room.size else 0.0)

    def solve(self, rho: float) -> tuple[Array, bool]:
        """Return the minimizer, and whether it leaves the norms no more than 1/ρ to settle."""
        problem, equations = self._problem, self._equations
        r = rho * sum((A.adjoint(B) for A, B in self._fits), self._sides @ self._rows) - self._c
        if equations.structure.is_diagonal:
            diagonal = equations.diagonal(rho, ridge=0.0)
            x = np.divide(r, diagonal, out=np.zeros(len(r)), where=diagonal > 0)
        elif self.is_cheap:
            x = _shortest_solution(equations, rho, r)
        else:
            inverse = 1 / equations.diagonal(rho)
            x = conjugate_gradients(lambda d: equations.times(d, rho), r, inverse, 1e-8, 100)
        x = np.clip(x, problem.lower, problem.upper)
        return x, all(rho * rough_spectral_norm(norm.matrix(x)) <= 1 for norm in problem.terms)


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
