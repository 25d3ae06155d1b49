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
        F, K = W.W2.T, np.sqrt(2) * W.W1.T
        H = A._paired_gram(F[:, :q], K, S.inverse_factor(), self._work)
        if p > q:
            H += A.gram(F[:, q:], K)
        return H

    def rows(self, W: Congruence, S: MapS) -> Iterator[Array]:
        A, (p, q) = self._A, self._A.shape
        F, K = W.W2.T, np.sqrt(2) * W.W1.T
        yield from paired_rows(A, F[:, :q], K, S.inverse_factor(), self._work)
        for start in range(q, p, A._tile()):
            part = A.congruence(F[:, start : start + A._tile()], K)
            yield part.reshape(len(part) * q, A.n)
