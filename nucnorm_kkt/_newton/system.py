"""Assembly and solution of

    (H + 2Q + R'R) dx + A_eq' dy = rx,    A_eq dx = ry,

where H comes from the nuclear norm and R is G scaled by the current iterate.
"""

import itertools
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from .._linalg import add_gram, add_sparse, row_norms, scaled
from .._problem.model import Problem
from .._problem.quadratic import square_root
from .._validation import Array, Mask, Sparse
from . import factors

_MOST_ROWS = 4  # an epigraph variable in more rows than this would fill them in


class NewtonSystem:
    """What stays the same from one iteration to the next.

    An epigraph variable, one that only a few linear rows hold and that shares none of them with
    another, is eliminated. It then adds nothing to the order of the matrix that is factored.
    """

    def __init__(self, problem: Problem) -> None:
        is_eliminated = _epigraph_variables(problem)
        self.kept, self.eliminated = np.flatnonzero(~is_eliminated), np.flatnonzero(is_eliminated)
        self.hessian = 2 * problem.Q[self.kept][:, self.kept]
        self.A_eq = problem.A_eq[:, self.kept].toarray()

    @cached_property
    def hessian_root(self) -> Sparse:
        return square_root(self.hessian)


def _epigraph_variables(problem: Problem) -> Mask:
    if problem.A._leading().n == problem.n:
        return np.zeros(problem.n, dtype=bool)
    linear = problem.G[: problem.cones.linear].astype(bool).astype(float)
    count = np.ones(problem.cones.linear) @ linear
    is_epigraph = (np.arange(problem.n) >= problem.A._leading().n) & (count <= _MOST_ROWS)
    is_epigraph &= count > 0
    for other in (problem.Q, problem.A_eq, problem.G[problem.cones.linear :]):
        is_epigraph[other.indices] = False
    is_shared = linear @ is_epigraph > 1
    return is_epigraph & (is_shared @ linear == 0)


class NewtonEquations:
    """The equations of one iteration. Call one of the ``factor`` methods, then `solve`."""

    def __init__(self, system: NewtonSystem, R: Sparse) -> None:
        """R may be dense, except for `factor_banded`."""
        self._system, self._R = system, R
        if system.eliminated.size:
            # Project the kept columns of R off the eliminated ones, which are orthogonal.
            R = sparse.csr_array(R)
            R_kept, R_out = R[:, system.kept], R[:, system.eliminated]
            columns = sparse.csr_array(R_out.T)
            self._pivots = row_norms(columns) ** 2
            self._coupling = scaled(sparse.csr_array(columns @ R_kept), 1 / self._pivots)
            self._R = sparse.csr_array(R_kept - R_out @ self._coupling)

    def factor_cholesky(self, H: Array, *, may_shift: bool = True) -> factors.TriangularFactor:
        """H is overwritten."""
        system = self._system
        H = np.pad(H, (0, len(system.kept) - len(H))) if len(H) < len(system.kept) else H
        add_sparse(H, system.hessian)
        # Adding A_eq'A_eq changes no solution, and makes the matrix positive definite.
        weight = max(float(np.median(H.diagonal())), 1.0) if system.A_eq.size else 0.0
        if weight:
            H += weight * (system.A_eq.T @ system.A_eq)
        add_gram(H, self._R)
        factor = factors.cholesky(H, may_shift=may_shift)
        self._finish(factor, weight)
        return factor

    def factor_qr(self, rows_of_H: Iterable[Array]) -> factors.TriangularFactor:
        """Factor without forming H, which is the Gram matrix of these blocks of rows."""
        system, n = self._system, len(self._system.kept)
        padded = (np.pad(rows, [(0, 0), (0, n - rows.shape[1])]) for rows in rows_of_H)
        others = (
            M[start : start + 4 * n + 1].toarray()
            for M in (sparse.csr_array(self._R), system.hessian_root)
            for start in range(0, M.shape[0], 4 * n + 1)
        )
        factor = factors.qr(itertools.chain(others, [system.A_eq], padded), n)
        self._finish(factor, 1.0)
        return factor

    def factor_banded(self, upper_triangle: Sparse, C: Array) -> None:
        """Factor with H = band − C'C, where Q and R'R are banded too. C is overwritten."""
        others = sparse.triu(self._system.hessian + self._R.T @ self._R, format="csr")
        self._finish(factors.BandedFactor(upper_triangle + others, C), 0.0)

    def _finish(self, factor: factors.Factor, weight: float) -> None:
        self._factor, self._weight = factor, weight
        A_eq = self._system.A_eq
        if A_eq.size:
            self._response = factor.solve(A_eq.T)
            self._equality_factor = factors.cholesky(A_eq @ self._response)

    def solve(self, rx: Array, ry: Array) -> tuple[Array, Array]:
        system = self._system
        if not system.eliminated.size:
            return self._solve_kept(rx, ry)
        r_out, dx = rx[system.eliminated], np.empty(len(rx))
        dx[system.kept], dy = self._solve_kept(rx[system.kept] - r_out @ self._coupling, ry)
        dx[system.eliminated] = r_out / self._pivots - self._coupling @ dx[system.kept]
        return dx, dy

    def _solve_kept(self, rx: Array, ry: Array) -> tuple[Array, Array]:
        A_eq, dx = self._system.A_eq, self._factor.solve(rx)
        if not A_eq.size:
            return dx, np.zeros(len(ry))
        step = self._equality_factor.solve(A_eq @ dx - ry)
        return dx - self._response @ step, step + self._weight * ry
