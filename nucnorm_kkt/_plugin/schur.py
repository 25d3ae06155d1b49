"""The Schur matrix H_ij = <Ã_i, S⁻¹(Ã_j)> of equation (23), where Ã_i = W2 A_i W1'.

A spectral norm has one of the same kind, with S in place of its inverse.
"""

from collections.abc import Iterator

import numpy as np

from .._operators import Operator, Workspace, paired_rows
from .._validation import Array


class SchurMatrix:
    """Forms H, or the rows L(Ã_i) whose Gram matrix it is, in buffers that are reused.

    Both come multiplied to give 2H: the lifted block holds A(x) twice.
    """

    def __init__(
        self, A: Operator, work: Workspace, W1: Array, W2: Array, L: tuple[Array, Array]
    ) -> None:
        self._A, self._work, self._L = A, work, L
        self._F, self._K = W2.T, np.sqrt(2) * W1.T

    def dense(self) -> Array:
        A, F, (p, q) = self._A, self._F, self._A.shape
        H = A._paired_gram(F[:, :q], self._K, self._L, self._work)
        if p > q:
            H += A.gram(F[:, q:], self._K)
        return H

    def rows(self) -> Iterator[Array]:
        A, F, (p, q) = self._A, self._F, self._A.shape
        yield from paired_rows(A, F[:, :q], self._K, self._L, self._work)
        for start in range(q, p, A._tile()):
            part = A.congruence(F[:, start : start + A._tile()], self._K)
            yield part.reshape(len(part) * q, A.n)
