"""CVXOPT's scaling W of the cones other than the lifted blocks."""

from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt, view
from .._linalg import densified, in_best_form, is_dense, scaled, stack_rows
from .._problem.cones import Cones
from .._validation import Array, Matrix


class ConeScaling:
    """Applies W⁻ᵀ to vectors and to the columns of G.

    On the orthant and the second-order cones it is a diagonal matrix plus a term of rank one
    for each cone, (2 Jv v'J − J) / β. On a semidefinite cone it maps X to r⁻¹ X r⁻ᵀ.
    """

    def __init__(self, cones: Cones, W: dict[str, Any], first_row: int) -> None:
        self._cones, self._diagonal = cones, view(W["di"])[first_row:].copy()
        if cones.is_orthant:
            return
        sizes, rows = cones.second_order, cones.second_order_rows
        J = -np.ones(rows.stop)
        J[cones.block_starts[: len(sizes)]] = 1
        beta = np.repeat(W["beta"], sizes)
        self._diagonal = np.concatenate([self._diagonal, -J[rows] / beta])
        Jv = J[rows] * np.concatenate([np.zeros(0), *map(view, W["v"])])
        parts = (Jv * np.sqrt(2 / beta), np.arange(rows.start, rows.stop), np.cumsum([0, *sizes]))
        self._outer = in_best_form(sparse.csr_array(parts, (len(sizes), rows.stop)))
        self._rti = [from_cvxopt(rti) for rti in W["rti"][: len(cones.semidefinite)]]

    def of_vector(self, b: Array) -> Array:
        return self._diagonal * b if self._cones.is_orthant else self.of_matrix(b[:, None])[:, 0]

    def of_matrix(self, G: Matrix) -> Matrix:
        """The result is dense if G is, or if one large cone fills most of it."""
        if self._cones.is_orthant:
            return scaled(G, self._diagonal)
        head = G[: len(self._diagonal)]
        plain, across = scaled(head, self._diagonal), self._outer @ head
        if is_dense(G) or 4 * self._cones.block_sizes.max() > G.shape[0]:
            return np.vstack(
                [densified(plain) + self._outer.T @ densified(across), *self._semidefinite(G)]
            )
        head = plain + sparse.csr_array(self._outer).T @ sparse.csr_array(across)
        return stack_rows([sparse.csr_array(head), *self._semidefinite(G)])

    def _semidefinite(self, columns: Any) -> list[Array]:
        parts = []
        for (rows, k), rti in zip(self._cones.semidefinite_blocks(), self._rti, strict=True):
            block = densified(columns[rows])
            X = block.T.reshape(block.shape[1], k, k)
            X = rti.T @ X @ rti
            # CVXOPT reads one triangle, so a skew rounding error would pass for a dual residual.
            parts.append((X + X.transpose(0, 2, 1)).reshape(len(X), k * k).T / 2)
        return parts
