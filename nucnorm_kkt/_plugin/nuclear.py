"""A nuclear norm's part in the KKT equations, for one scaling."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._cvxopt import from_cvxopt, view
from .._operators import Workspace
from .._problem.model import Composite
from .._validation import Array
from .congruence import Congruence, MapS
from .elimination import Elimination
from .layout import Block
from .schur import SchurMatrix


class NuclearTerm:
    """Section 3.2 as it stands. `begin` takes a right-hand side, and `finish` overwrites it."""

    def __init__(
        self, block: Block, kept: Composite, work: Workspace, W: dict[str, Any], index: int
    ) -> None:
        """``kept`` is the block's norm on the variables of H, and ``index`` its place in W."""
        self._block, self._A = block, block.norm.A
        self._W = Congruence(from_cvxopt(W["r"][index]), block.lifting.q)
        self._S = MapS(self._W.one_minus_sigma)
        self._schur = SchurMatrix(kept.A, work, self._W.W1, self._W.W2, self._S.factor(-1))

    def dense(self) -> Array:
        return self._schur.dense()

    def rows(self) -> Iterator[Array]:
        return self._schur.rows()

    def begin(self, bx: Array, bz: Array) -> None:
        block = self._block
        self._step = Elimination(
            block.lifting, self._W, self._S, bx[block.variables], bz[block.entries]
        )

    def gradient(self) -> Array:
        """Return the block's part of G'uz, for the part of dx known so far."""
        return -2 * self._A.adjoint(self._step.dual_step())

    def substitute(self, dx: Array) -> None:
        self._step.substitute(self._A.apply(dx))

    def finish(self, ux: Array, uz: Array) -> None:
        ux[self._block.variables], uz[self._block.entries] = self._step.back_substitute()


class NuclearBall(NuclearTerm):
    """The multiplier w of the trace row enters the equations for U and V as wI / 2.

    So the elimination is run once more, for w = 1. The row then reads a'dx − κ w = b, and adds the
    border a a' / κ to H.
    """

    def __init__(
        self, block: Block, kept: Composite, work: Workspace, W: dict[str, Any], index: int
    ) -> None:
        super().__init__(block, kept, work, W, index)
        lifting, self._d = block.lifting, float(view(W["d"])[block.trace_row])
        self._unit = Elimination(
            lifting, self._W, self._S, -lifting.half_trace, np.zeros(lifting.order**2)
        )
        self._unit_UV, self._unit_Z = self._unit.back_substitute()
        Z = -2 * self._unit.dual_step()
        self._a, self._kappa = block.norm.gradient(Z, 1.0), self._unit_Z @ self._unit_Z + self._d**2
        self._border = kept.gradient(Z, 1.0) / np.sqrt(self._kappa)

    def dense(self) -> Array:
        return super().dense() + np.outer(self._border, self._border)

    def rows(self) -> Iterator[Array]:
        yield self._border[None]
        yield from super().rows()

    def begin(self, bx: Array, bz: Array) -> None:
        super().begin(bx, bz)
        self._w = (self._step.half_trace_step(self._unit) - bz[self._block.trace_row]) / self._kappa

    def gradient(self) -> Array:
        return super().gradient() + self._w * self._a

    def substitute(self, dx: Array) -> None:
        super().substitute(dx)
        self._w += self._a @ dx / self._kappa

    def finish(self, ux: Array, uz: Array) -> None:
        super().finish(ux, uz)
        ux[self._block.variables] += self._w * self._unit_UV
        uz[self._block.entries] += self._w * self._unit_Z
        uz[self._block.trace_row] = self._w * self._d
