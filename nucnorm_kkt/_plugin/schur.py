"""The Schur matrix H_ij = <Ã_i, S⁻¹(Ã_j)> of equation (23), where Ã_i = W2 A_i W1'."""

from collections.abc import Iterator

import numpy as np

from .._operators import Operator, Workspace, paired_rows
from .._validation import Array
from .congruence import Congruence, MapS


class SchurMatrix:
    """Forms H, or the rows L⁻¹(Ã_i) whose Gram matrix it is, in buffers that are reused.

    Both come multiplied to give 2H: the lifted block holds A(x) twice.
    """

    def __init__(self, A: Operator) -> None:
        self._A, self._work = A._leading()._with_buffers(), Workspace()

    def dense(self, W: Congruence, S: MapS) -> Array:
        A, (p, q) = self._A, self._A.shape
        H = A.gram(np.sqrt(2) * W.W2[q:].T, W.W1.T) if p > q else np.zeros((A.n, A.n))
        for rows in self._top_rows(W, S):
            H += rows.T @ rows
        return H

    def rows(self, W: Congruence, S: MapS) -> Iterator[Array]:
        A, (p, q) = self._A, self._A.shape
        yield from self._top_rows(W, S)
        for start in range(q, p, A._tile()):
            part = A.congruence(np.sqrt(2) * W.W2[start : start + A._tile()].T, W.W1.T)
            yield part.reshape(len(part) * q, A.n)

    def _top_rows(self, W: Congruence, S: MapS) -> Iterator[Array]:
        weights = [np.sqrt(2) * w for w in S.inverse_factor()]
        return paired_rows(self._A, W.W2[: len(W.W1)].T, W.W1.T, weights, self._work)
