"""Elimination of U, V and the lifted block's dual variable: equations (16) to (21)."""

import numpy as np

from .._validation import Array
from .congruence import Congruence, MapS
from .lifting import Lifting


class Elimination:
    """One right-hand side of the lifted block's KKT equations, before and after solving for x.

    The dual step is kept in the scaled form that CVXOPT asks for, Z0 + M + M'. Its diagonal
    blocks, which give Z0, are fixed by the equations for U and V.
    """

    def __init__(self, lifting: Lifting, W: Congruence, S: MapS, b_UV: Array, b_z: Array) -> None:
        self._lifting, self._W, self._S = lifting, W, S
        Z_11, Z_22 = lifting.unpack(b_UV / -lifting.multiplicity)
        halfway = np.empty(W.r.shape)
        np.matmul(Z_11, W.r1, out=halfway[: lifting.q])
        np.matmul(Z_22, W.r2, out=halfway[lifting.q :])
        self._Z0 = W.r.T @ halfway
        self._b_diagonal, b_21 = lifting.split(b_z)
        self._R = -W.W2 @ (b_21 @ W.W1.T) - W.E2.T @ (self._Z0 @ W.E1)

    def dual_step(self) -> Array:
        """Return the off-diagonal block of the dual step, for the part of dx known so far."""
        return self._W.W2.T @ (self._S.solve(self._R) @ self._W.W1)

    def substitute(self, X: Array) -> None:
        """Move X = A(dx), for a further part of dx, to the right-hand side of (19)."""
        self._R -= self._W.W2 @ (X @ self._W.W1.T)

    def half_trace_step(self, unit: "Elimination") -> float:
        """Return the step in (tr U + tr V) / 2 so far. ``unit`` has diagonal dual blocks I / 2."""
        product = np.vdot(unit._Z0, self._Z0) - 2 * np.vdot(unit._R, self._S.solve(self._R))
        return float(-product - self._lifting.half_trace @ self._b_diagonal)

    def back_substitute(self) -> tuple[Array, Array]:
        """Return the packed steps in U and V, and the entries of the scaled dual step."""
        W = self._W
        M = (W.E2 @ self._S.solve(self._R)) @ W.E1.T  # (21)
        Z = self._Z0 + M
        Z += M.T
        UV = self._lifting.pack(*(r @ Z @ r.T for r in (W.r1, W.r2)))  # (17)
        return np.negative(UV + self._b_diagonal), Z.ravel()
