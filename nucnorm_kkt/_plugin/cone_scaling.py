"""CVXOPT's scaling W of the cones other than the lifted block."""

from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt, view
from .._linalg import scaled, stack_rows
from .._problem.cones import Cones
from .._validation import Array, Sparse


class ConeScaling:
    """Applies W⁻ᵀ to vectors and to the columns of G.

    On the orthant and the second-order cones it is a diagonal matrix plus a term of rank one
    for each cone, (2 Jv v'J − J) / β. On a semidefinite cone it maps X to r⁻¹ X r⁻ᵀ.
    """

    def __init__(self, cones: Cones, W: dict[str, Any]) -> None:
        self._cones = cones
        sizes, rows = cones.second_order, cones.second_order_rows
        J = -np.ones(rows.stop)
        J[cones.block_starts[: len(sizes)]] = 1
        beta = np.repeat(W["beta"], sizes)
        self._diagonal = np.concatenate([view(W["di"]), -J[rows] / beta])
        Jv = J[rows] * np.concatenate([np.zeros(0), *map(view, W["v"])])
        indices = (np.repeat(np.arange(len(sizes)), sizes), np.arange(rows.start, rows.stop))
        self._outer = sparse.csr_array((Jv * np.sqrt(2 / beta), indices), (len(sizes), rows.stop))
        self._rti = [from_cvxopt(rti) for rti in W["rti"][: len(cones.semidefinite)]]

    def of_vector(self, b: Array) -> Array:
        head = b[: len(self._diagonal)]
        parts = [self._diagonal * head]
        if self._outer.nnz:
            parts[0] += (self._outer @ head) @ self._outer
        return np.concatenate(parts + [part[:, 0] for part in self._semidefinite(b[:, None])])

    def of_matrix(self, G: Sparse) -> Sparse | Array:
        """The result is dense if one large cone fills most of it."""
        if self._cones.is_orthant:
            return scaled(G, self._diagonal)
        head = G[: len(self._diagonal)]
        plain, across = scaled(head, self._diagonal), self._outer @ head
        if 4 * self._cones.block_sizes.max() > G.shape[0]:
            head = plain.toarray()
            head += self._outer.T @ across.toarray()
            return np.vstack([head, *self._semidefinite(G)])
        head = plain + self._outer.T @ across
        return stack_rows([head, *map(sparse.csr_array, self._semidefinite(G))])

    def _semidefinite(self, columns: Any) -> list[Array]:
        parts = []
        for (rows, k), rti in zip(self._cones.semidefinite_blocks(), self._rti, strict=True):
            block = columns[rows].toarray() if sparse.issparse(columns) else columns[rows]
            X = block.T.reshape(block.shape[1], k, k)
            parts.append((rti.T @ X @ rti).reshape(len(X), k * k).T)
        return parts
