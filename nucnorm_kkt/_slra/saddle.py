"""The linear system of a least-norm problem, solved in a band.

The normal equations, with the matrix G W⁻¹ Gᵀ, square the condition number of G, which grows
with the length of an undamped signal; and they need W⁻¹, which missing values do not have.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._memory import require_memory
from .._validation import Array, Indices, Sparse

# W is scaled by this, so that pivoting prefers G to W and does not form the normal equations.
_BALANCE = 1e-4


class SaddleSystem:
    """The matrices [[W, Gᴴ], [G, -mu I]] with one W and one sparsity pattern of G.

    G has ``equations`` rows and entries at (rows, columns); repeated positions add up.
    """

    def __init__(
        self, W: Sparse, rows: Indices, columns: Indices, equations: int, memory_limit: float
    ) -> None:
        W = sparse.coo_array(W)
        self.unknowns = W.shape[0]
        self.size = self.unknowns + equations
        self._W = _BALANCE * W.data
        rows, diagonal = rows + self.unknowns, np.arange(self.unknowns, self.size)
        i = np.concatenate([W.row, rows, columns, diagonal])
        j = np.concatenate([W.col, columns, rows, diagonal])
        graph = sparse.csr_matrix((np.ones(len(i)), (i, j)), shape=(self.size, self.size))
        self._order = reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.intp)
        self._place = np.argsort(self._order)
        i, j = self._place[i], self._place[j]
        self.bandwidth = int(np.abs(i - j).max())
        self._height = 3 * self.bandwidth + 1  # LAPACK keeps room for the fill of pivoting
        require_memory("variable projection", 3 * 8 * self._height * self.size, memory_limit)
        self._slots = j * self._height + 2 * self.bandwidth + i - j

    def factor(self, G: Array, mu: float = 0.0) -> Callable[[Array], Array]:
        """Return the solver for these entries of G. It takes and returns (size, k) arrays."""
        width, unknowns = self.bandwidth, self.unknowns
        corner = np.full(self.size - unknowns, -mu / _BALANCE)
        entries = np.concatenate([self._W, G, G.conj(), corner])
        band: Any = np.bincount(self._slots, entries.real, self._height * self.size)
        if np.iscomplexobj(G):
            band = band + 1j * np.bincount(self._slots, entries.imag, len(band))
        gbtrf, gbtrs = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        lu, pivots, info = gbtrf(band.reshape(self.size, -1).T, width, width, overwrite_ab=1)
        if info:
            raise np.linalg.LinAlgError("the least-norm problem has no unique solution")

        def solve(right: Array) -> Array:
            right = np.vstack([_BALANCE * right[:unknowns], right[unknowns:]])
            solution = gbtrs(lu, width, width, right[self._order], pivots)[0][self._place]
            if not np.abs(solution).max() < 1e60:  # nor NaN; products of these must not overflow
                raise np.linalg.LinAlgError("the least-norm problem is singular")
            solution[unknowns:] /= _BALANCE
            return solution

        return solve
