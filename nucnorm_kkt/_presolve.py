"""Presolve: removal of the two rank defects that make Newton equations singular.

Redundant equalities are dropped. A direction of x that nothing depends on is held at zero by
a new equality.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ._conic import ConicForm
from ._linalg import (
    add_gram,
    column_squares,
    count_entries,
    densified,
    entries_by_row,
    is_positive_definite,
    stack_rows,
)
from ._operators import select_variables
from ._problem.model import Point, Problem
from ._validation import Array, Indices, Mask

_LARGEST_SEARCH = 5000  # variables; larger problems rely on the shift in the Cholesky factorization
_SUSPECT = 1e-11  # an eigenvalue of the Gram matrix, which holds only half the digits
_DEPENDENT = 1e-11  # a singular value


class Presolve:
    """The conic form of a scaled problem, in which A_eq and [A; Q; G; A_eq] have full rank.

    ``rays`` are candidates for certificates, met on the way: multipliers that show the
    equalities to conflict by more than ``tol``, and a direction that only c depends on.
    """

    def __init__(self, problem: Problem, tol: float = 0.0) -> None:
        self._original = problem
        self._kept, conflict = _independent_equalities(problem)
        N = _unused_directions(problem)
        descent = -N.T @ (N @ problem.smooth.c)
        is_conflict = -problem.b_eq @ conflict > tol * np.abs(conflict).sum()
        self.rays = [replace(problem.origin(), y=conflict)] if is_conflict else []
        if descent.any():
            self.rays.append(replace(problem.origin(), x=descent))
        if len(N) or len(self._kept) < len(problem.b_eq):
            A_eq = stack_rows([problem.A_eq[self._kept], N])
            problem = replace(
                problem, A_eq=A_eq, b_eq=np.append(problem.b_eq[self._kept], np.zeros(len(N)))
            )
        self._conic = ConicForm(problem)
        self.problem = self._conic.problem

    def restore(self, point: Point) -> Point:
        y = np.zeros(len(self._original.b_eq))
        y[self._kept] = point.y[: len(self._kept)]
        return replace(self._conic.restore(point), y=y)

    def adopt(self, point: Point) -> Point:
        """Undo `restore`, but for the multipliers of the equalities."""
        return replace(self._conic.adopt(point), y=np.zeros(len(self.problem.b_eq)))


def _independent_equalities(problem: Problem) -> tuple[Indices, Array]:
    """Return a basis of the rows, and y with A_eq'y = 0 and b_eq'y <= 0."""
    count = len(problem.b_eq)
    if not count_entries(problem.A_eq):
        return np.arange(0), -problem.b_eq
    R, order = linalg.qr(densified(problem.A_eq).T, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(R)) > _DEPENDENT))
    kept, dropped = order[:rank], order[rank:]
    y = np.zeros(count)
    if rank < count:
        combination = linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])
        y[dropped] = combination.T @ problem.b_eq[kept] - problem.b_eq[dropped]
        y[kept] = -combination @ y[dropped]
    return np.sort(kept), y


def _held_variables(problem: Problem) -> Mask:
    """Mark those on which some one number depends alone."""
    is_held = (problem.smooth.diagonal > 0) & problem.smooth.is_diagonal
    if len(problem.sides):
        single = problem.rows[np.flatnonzero(entries_by_row(problem.rows) == 1)]
        is_held |= column_squares(single) > _DEPENDENT**2
    for norm in problem.composites:
        if norm.A._gram_size() == (0, 0):
            is_held |= norm.sizes > _DEPENDENT
    return is_held


def _unused_directions(problem: Problem) -> Array:
    """Return orthonormal rows that span the null space of [A; Q; G; A_eq]."""
    loose = np.flatnonzero(~_held_variables(problem))
    if not 0 < len(loose) <= problem.n <= _LARGEST_SEARCH:
        return np.zeros((0, problem.n))

    ones = np.ones(len(loose))
    operators = [select_variables(norm.A, loose, ones) for norm in problem.composites]
    rows = problem.slopes_and_rows[:, loose]
    size = problem.smooth.diagonal.max() or 1.0
    smooth = problem.smooth.substituted(ones, loose, ones / size**0.5)
    gram = sum((A.gram() for A in operators), -_SUSPECT * np.eye(len(loose)))
    add_gram(gram, rows)
    smooth.add_curvature(gram, 1.0)
    if is_positive_definite(gram):
        return np.zeros((0, problem.n))

    def is_unused(v: Array) -> bool:
        images = [rows @ v, smooth.curvature_times(v), *(A.apply(v) for A in operators)]
        images += [each.F @ v for each in smooth.squares]
        return all(np.linalg.norm(image) < _DEPENDENT for image in images)

    values, vectors = np.linalg.eigh(gram)
    suspects, others = vectors.T[values < 0], vectors[:, values >= 0]
    for v in suspects:  # a step of refinement parts them from the directions that are only faint
        image = sum((A._gram_times(v) for A in operators), rows.T @ (rows @ v))
        v -= others @ (
            (image + smooth.curvature_times(v)) @ others / (values[values >= 0] + _SUSPECT)
        )
    unused = suspects[list(map(is_unused, suspects))]
    N = np.zeros((len(unused), problem.n))
    N[:, loose] = np.where(np.abs(unused) > 1e-15, unused, 0)
    return N
