"""Removal of the two rank defects that make Newton equations singular.

Redundant equalities are dropped. A direction of x that nothing depends on is held at zero by
a new equality.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from .._linalg import add_gram, add_sparse, is_positive_definite, stack_rows
from .._operators import select_variables
from .._validation import Array, Indices
from .model import Point, Problem
from .quadratic import is_diagonal

_LARGEST_SEARCH = 5000  # variables; larger problems rely on the shift in the Cholesky factorization
_SUSPECT = 1e-11  # an eigenvalue of the Gram matrix, which holds only half the digits
_DEPENDENT = 1e-11  # a singular value


class FullRank:
    """An equivalent of a scaled problem in which A_eq and [A; Q; G; A_eq] have full rank.

    ``rays`` are candidates for certificates, met on the way: multipliers that show the
    equalities to be inconsistent, and a direction that only c depends on.
    """

    def __init__(self, problem: Problem) -> None:
        self._original = problem
        self._kept, conflict = _independent_equalities(problem)
        N = _unused_directions(problem)
        descent = -N.T @ (N @ problem.c)
        self.rays = [replace(problem.origin(), y=conflict)] if conflict.any() else []
        if descent.any():
            self.rays.append(replace(problem.origin(), x=descent))
        self.problem = replace(
            problem,
            A_eq=stack_rows([problem.A_eq[self._kept], sparse.csr_array(N)]),
            b_eq=np.concatenate([problem.b_eq[self._kept], np.zeros(len(N))]),
        )

    def restore(self, point: Point) -> Point:
        y = np.zeros(len(self._original.b_eq))
        y[self._kept] = point.y[: len(self._kept)]
        return replace(point, y=y)


def _independent_equalities(problem: Problem) -> tuple[Indices, Array]:
    """Return a basis of the rows, and y with A_eq'y = 0 and b_eq'y <= 0."""
    count = len(problem.b_eq)
    if not problem.A_eq.nnz:
        return np.arange(0), -problem.b_eq
    R, order = linalg.qr(problem.A_eq.toarray().T, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(R)) > _DEPENDENT))
    kept, dropped = order[:rank], order[rank:]
    y = np.zeros(count)
    if rank < count:
        combination = linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])
        y[dropped] = combination.T @ problem.b_eq[kept] - problem.b_eq[dropped]
        y[kept] = -combination @ y[dropped]
    return np.sort(kept), y


def _unused_directions(problem: Problem) -> Array:
    """Return orthonormal rows that span the null space of [A; Q; G; A_eq]."""
    rows = stack_rows([problem.G, problem.A_eq])
    is_held = problem.Q.diagonal() > 0 if is_diagonal(problem.Q) else np.zeros(problem.n, bool)
    is_held[rows[np.flatnonzero(np.diff(rows.indptr) == 1)].indices] = True
    loose = np.flatnonzero(~is_held)
    if not 0 < len(loose) <= problem.n <= _LARGEST_SEARCH:
        return np.zeros((0, problem.n))

    A = select_variables(problem.A, loose, np.ones(len(loose)))
    rows, Q = rows[:, loose], problem.Q[loose][:, loose]
    Q = Q / Q.diagonal().max() if Q.nnz else Q
    gram = A.gram()
    add_gram(gram, rows)
    add_sparse(gram, Q)
    if is_positive_definite(gram - _SUSPECT * np.eye(len(loose))):
        return np.zeros((0, problem.n))

    values, vectors = np.linalg.eigh(gram)
    suspects = vectors.T[values < _SUSPECT]
    images = (np.concatenate([A.apply(v).ravel(), rows @ v, Q @ v]) for v in suspects)
    unused = suspects[[np.linalg.norm(image) < _DEPENDENT for image in images]]
    N = np.zeros((len(unused), problem.n))
    N[:, loose] = np.where(np.abs(unused) > 1e-15, unused, 0)
    return N
