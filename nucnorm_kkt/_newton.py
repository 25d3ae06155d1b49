"""The equations in x and y to which both interior-point methods reduce their Newton step:

    (H + 2Q + R'R) dx + A_eq' dy = rx,    A_eq dx = ry,

where H comes from the norms and R is G scaled by the current iterate.
"""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from . import _factors as factors
from ._linalg import add_gram, densified, diagonal_matrix, row_norms, scaled
from ._operators import select_variables
from ._problem.epigraph import epigraph_variables
from ._problem.model import Composite, Problem
from ._validation import Array, Matrix, Sparse


class NewtonSystem:
    """What stays the same from one iteration to the next.

    An epigraph variable, one that only a few linear rows hold and that shares none of them with
    another, is eliminated. It then adds nothing to the order of the matrix that is factored.
    """

    def __init__(self, problem: Problem) -> None:
        is_eliminated = epigraph_variables(problem)
        self.kept, self.eliminated = np.flatnonzero(~is_eliminated), np.flatnonzero(is_eliminated)
        self.smooth, self.A_eq = problem.smooth, densified(problem.A_eq)
        if self.eliminated.size:
            ones = np.ones(len(self.kept))
            self.smooth = self.smooth.substituted(ones, self.kept, ones)
            self.A_eq = self.A_eq[:, self.kept]

    def restricted(self, norm: Composite) -> Composite:
        """Return the norm on the kept variables, with scratch memory for forming H."""
        A, slope = norm.A, norm.slope
        if self.eliminated.size:
            A = select_variables(A, self.kept, np.ones(len(self.kept)))
            slope = None if slope is None else slope[self.kept]
        return replace(norm, A=A._with_buffers(), slope=slope)


class NewtonEquations:
    """The equations of one iteration. Call one of the ``factor`` methods, then `solve`.

    They take H on the kept variables.
    """

    def __init__(self, system: NewtonSystem, R: Matrix) -> None:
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
        system.smooth.add_curvature(H, 2.0)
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
        others = (
            weight * densified(M[start : start + 4 * n + 1])
            for M, weight in ((self._R, 1.0), (system.smooth.root, np.sqrt(2)))
            for start in range(0, M.shape[0], 4 * n + 1)
        )
        factor = factors.qr(itertools.chain(others, [system.A_eq], rows_of_H), n)
        self._finish(factor, 1.0)
        return factor

    def factor_banded(self, upper_triangle: Sparse, C: Array, borders: Array) -> None:
        """Factor with H = band − C'C + borders' borders, where Q and R'R are banded too.

        C is overwritten.
        """
        smooth = self._system.smooth
        others = 2 * (
            diagonal_matrix(smooth.Q) if smooth.Q.ndim == 1 else sparse.csr_array(smooth.Q)
        )
        for M, weight in ((self._R, 1), *((each.F, 2) for each in smooth.squares)):
            others = others + weight * (sparse.csr_array(M).T @ sparse.csr_array(M))
        factor = factors.BandedFactor(upper_triangle + sparse.triu(others, format="csr"), C)
        self._finish(factors.UpdatedFactor(factor, borders) if len(borders) else factor, 0.0)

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
