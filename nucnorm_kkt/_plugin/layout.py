"""Where each norm's semidefinite block stands in CVXOPT's vectors, and its part of G."""

from dataclasses import dataclass

import numpy as np

from .._problem.model import Composite
from .._validation import Array
from .lifting import Lifting


@dataclass(frozen=True, eq=False)
class Block:
    """[[U, X'], [X, V]] ⪰ 0 for a nuclear norm, and [[tI, X'], [X, tI]] ⪰ 0 for a spectral one.

    t is the limit of the constraint. That of a nuclear norm goes in a linear row of its own,
    (tr U + tr V) / 2 <= t.
    """

    norm: Composite
    lifting: Lifting
    variables: slice  # U and V, if it has them
    entries: slice
    trace_row: int | None

    def _identity_times(self, t: float) -> Array:
        return (2 * t * self.norm.is_spectral) * self.lifting.half_trace

    def offset(self) -> Array:
        """Return its entries of h."""
        return self.lifting.join(self._identity_times(self.norm.bound or 0.0), -self.norm.B)

    def apply(self, v: Array) -> Array:
        """Return its entries of G v."""
        x = -v[: self.norm.A.n]
        if self.norm.is_spectral:
            return self.lifting.join(self._identity_times(self._rise(x)), self.norm.A.apply(x))
        return self.lifting.join(-v[self.variables], self.norm.A.apply(x))

    def apply_trace_row(self, v: Array) -> float:
        return float(self.lifting.half_trace @ v[self.variables] - self._rise(v[: self.norm.A.n]))

    def _rise(self, x: Array) -> float:
        return 0.0 if self.norm.slope is None else float(self.norm.slope @ x)

    def multipliers(self, z: Array) -> tuple[Array, float, Array]:
        """Return the norm's multipliers Z and w, and the packed diagonal blocks."""
        diagonal, Z_21 = self.lifting.split(z[self.entries])
        if self.norm.is_spectral:
            return -2 * Z_21, 2 * float(self.lifting.half_trace @ diagonal), diagonal
        return -2 * Z_21, 0.0 if self.trace_row is None else z[self.trace_row], diagonal

    def adjoint(self, z: Array) -> tuple[Array, Array]:
        """Return its parts of G'z: that for x, and that for U and V."""
        Z, w, diagonal = self.multipliers(z)
        if self.norm.is_spectral:
            return self.norm.gradient(Z, w), np.zeros(0)
        of_UV = w * self.lifting.half_trace - self.lifting.multiplicity * diagonal
        return self.norm.gradient(Z, w), of_UV


def lay_out(norms: list[Composite], n: int, rows: int) -> list[Block]:
    """Place the blocks after n variables, and after the trace rows and this many others."""
    has_row = [norm.is_constraint and not norm.is_spectral for norm in norms]
    blocks, entry = [], sum(has_row) + rows
    for k, norm in enumerate(norms):
        lifting = Lifting(*norm.B.shape)
        variables = slice(n, n + (0 if norm.is_spectral else len(lifting.half_trace)))
        entries = slice(entry, entry + lifting.order**2)
        blocks.append(
            Block(norm, lifting, variables, entries, sum(has_row[:k]) if has_row[k] else None)
        )
        n, entry = variables.stop, entries.stop
    return blocks
