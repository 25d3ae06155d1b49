"""A spectral norm's part in the KKT equations, for one scaling: section 6 of the paper."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._cvxopt import from_cvxopt
from .._linalg import symmetric_part
from .._operators import Operator, Workspace
from .._problem.model import Composite
from .._validation import Array
from .congruence import Congruence, MapS
from .layout import Block
from .schur import SchurMatrix


class SpectralBall:
    """The block has no U or V to eliminate. With r = W["rti"], its scaled dual step is

        Z = r'(G dx − bz) r,    where    −r'(G dx) r = M + M' + (slope'dx) r'r,    M = r2' A(dx) r1.

    It has the methods of `NuclearTerm`.
    """

    def __init__(
        self, block: Block, kept: Composite, work: Workspace, W: dict[str, Any], index: int
    ) -> None:
        self._block, self._kept, self._work = block, kept, work
        r = self._r = from_cvxopt(W["rti"][index])
        self._r1, self._r2 = r[: block.lifting.q], r[block.lifting.q :]
        self._identity = r.T @ r

    @cached_property
    def _congruence(self) -> Congruence:
        return Congruence(self._r, self._block.lifting.q)

    def _schur(self, A: Operator) -> SchurMatrix:
        W = self._congruence  # the inverses of its W1 and W2 are r1 E1 and r2 E2
        L = MapS(W.one_minus_sigma).factor(1)
        return SchurMatrix(A, self._work, (W.r1 @ W.E1).T, (W.r2 @ W.E2).T, L)

    def dense(self) -> Array:
        A, slope, r1, r2 = self._kept.A, self._kept.slope, self._r1, self._r2
        if (H := A._crossed_gram(r2 @ r1.T)) is None:
            H = self._schur(A).dense()
        else:
            H = 2 * (H + A.gram(r2, r1))
        if slope is not None:
            border = 2 * A.adjoint(r2 @ self._identity @ r1.T)
            border += np.sum(self._identity**2) / 2 * slope
            H += np.outer(border, slope) + np.outer(slope, border)
        return H

    def rows(self) -> Iterator[Array]:
        A, slope, W = self._kept.A, self._kept.slope, self._congruence
        if slope is not None:
            # Split r'r into a part of the form M + M', which A takes up, and an orthogonal rest.
            X = MapS(W.one_minus_sigma).solve(W.E2.T @ self._identity @ W.E1)
            M = W.E2 @ X @ W.E1.T
            yield np.linalg.norm(self._identity - M - M.T) * slope[None]
            A = _Tilted(A, W.W2.T @ X @ W.W1, slope)
        yield from self._schur(A).rows()

    def begin(self, bx: Array, bz: Array) -> None:
        lifting = self._block.lifting
        b = lifting.join(*lifting.split(bz[self._block.entries])).reshape(self._r.shape)
        # CVXOPT reads one triangle, so a skew rounding error would pass for a dual residual.
        self._Z = symmetric_part(-self._r.T @ b @ self._r)

    def gradient(self) -> Array:
        trace = float(np.vdot(self._identity, self._Z))
        return self._block.norm.gradient(-2 * self._r2 @ self._Z @ self._r1.T, trace)

    def substitute(self, dx: Array) -> None:
        norm = self._block.norm
        M = self._r2.T @ (norm.A.apply(dx) @ self._r1)
        self._Z -= M + M.T + (0.0 if norm.slope is None else (norm.slope @ dx) * self._identity)

    def finish(self, ux: Array, uz: Array) -> None:
        uz[self._block.entries] = self._Z.ravel()


class _Tilted(Operator):
    """The map A(x) + (slope'x) X."""

    def __init__(self, A: Operator, X: Array, slope: Array) -> None:
        self._A, self._X, self._slope, self.n, self.shape = A, X, slope, A.n, A.shape

    def apply(self, x: Array) -> Array:
        return self._A.apply(x) + (self._slope @ x) * self._X

    def adjoint(self, Z: Array) -> Array:
        return self._A.adjoint(Z) + np.vdot(self._X, Z) * self._slope

    def congruence(self, F: Array, K: Array) -> Array:
        return self._A.congruence(F, K) + (F.T @ self._X @ K)[:, :, None] * self._slope

    def _tile(self) -> int:
        return self._A._tile()
