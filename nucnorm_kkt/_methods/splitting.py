"""The splitting that ADMM works on: one vector holds the matrix and the constraints' rows."""

import numpy as np

from .._linalg import add_gram, row_norms, scaled, stack_rows
from .._problem.model import Point, Problem
from .._validation import Array, Sparse
from .thresholding import clip_singular_values


class Splitting:
    """The problem as: minimize x'Qx + c'x + g(w) subject to w = M x − b.

    M stacks A, G and A_eq. The function g is the nuclear norm of the first part of w, and holds
    the second part at or below zero and the third at zero.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        rows = stack_rows([problem.G, problem.A_eq])
        self._weights = _row_weights(problem, rows)
        self.rows = scaled(rows, self._weights)
        self._columns = self.rows.T
        self._cuts = (problem.B.size, problem.B.size + len(problem.h))
        # Vectors follow the layout in which the operator works, to spare transposed copies.
        self._is_column_major = not problem.A.apply(np.zeros(problem.n)).flags.c_contiguous
        self.offset = self._join(
            problem.B, self._weights * np.concatenate([problem.h, problem.b_eq])
        )

    def _join(self, X: Array, rows: Array) -> Array:
        entries = (X.T if self._is_column_major else X).ravel()
        return np.concatenate([entries, rows]) if rows.size else entries

    def _matrix(self, w: Array) -> Array:
        entries, shape = w[: self._cuts[0]], self.problem.B.shape
        return entries.reshape(shape, order="F" if self._is_column_major else "C")

    def apply(self, x: Array) -> Array:
        return self._join(self.problem.A.apply(x), self.rows @ x)

    def adjoint(self, w: Array) -> Array:
        return self.problem.A.adjoint(self._matrix(w)) + self._columns @ w[self._cuts[0] :]

    def gram(self) -> Array:
        M = self.problem.A.gram()
        add_gram(M, self.rows)
        return M

    def scaled_dual(self, v: Array, rho: float) -> Array:
        """Return v less the proximal point of g / ρ at v."""
        first, second = self._cuts
        rows = np.concatenate([np.maximum(v[first:second], 0), v[second:]])
        return self._join(clip_singular_values(self._matrix(v), 1 / rho), rows)

    def point(self, x: Array, dual: Array) -> Point:
        z, y = np.split(self._weights * dual[self._cuts[0] :], [len(self.problem.h)])
        return Point(x, self._matrix(dual), z, y)

    def dual(self, point: Point) -> Array:
        return self._join(point.Z, np.concatenate([point.z, point.y]) / self._weights)


def _row_weights(problem: Problem, rows: Sparse) -> Array:
    """One penalty serves all of M, so size each row like the A_i of its variables."""
    if not rows.nnz:
        return np.ones(rows.shape[0])
    norms, lengths = problem.A._norms(), row_norms(rows)
    norms[norms == 0] = np.median(norms[norms > 0]) if norms.any() else 1.0
    weighted = row_norms(scaled(rows, 1 / np.where(lengths > 0, lengths, 1), norms))
    return np.where(lengths > 0, np.clip(weighted, 1e-4, 1), 1.0)
