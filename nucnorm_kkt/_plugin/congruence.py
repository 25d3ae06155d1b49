"""The block-diagonal congruence that diagonalizes the four blocks of T = r r'."""

import numpy as np

from .._validation import Array


class Congruence:
    """W1 and W2 with

        [W1  0 ]   [W1  0 ]'    [I  Σ']
        [0   W2] T [0   W2]  =  [Σ  I ].

    T is never formed: it has the square of the condition number of r. With r1 and r2 the first
    q and the last p rows of r, the matrices E1 = (W1 r1)' and E2 = (W2 r2)' have orthonormal
    columns, and E2'E1 = Σ.
    """

    def __init__(self, r: Array, q: int) -> None:
        self.r = r.copy()
        self.r1, self.r2 = self.r[:q], self.r[q:]
        Q1, R1 = np.linalg.qr(self.r1.T)
        Q2, R2 = np.linalg.qr(self.r2.T)
        P, _, Vt = np.linalg.svd(Q2.T @ Q1)
        self.E1, self.E2 = Q1 @ Vt.T, Q2 @ P
        self.W1, self.W2 = np.linalg.solve(R1, Vt.T).T, np.linalg.solve(R2, P).T
        # σ tends to one, so subtracting it from one would lose every digit.
        self.one_minus_sigma = np.sum((self.E1 - self.E2[:, :q]) ** 2, axis=0) / 2


class MapS:
    """The map S(X) = X + Σ X' Σ on p x q matrices.

    On the top q x q block it multiplies the symmetric part by 1 + σ_a σ_b and the skew part by
    1 − σ_a σ_b, entry by entry. Below that block it is the identity.
    """

    def __init__(self, one_minus_sigma: Array) -> None:
        d = one_minus_sigma
        self._on_skew = d[:, None] + d - np.outer(d, d)
        self._on_symmetric = 2 - self._on_skew

    def solve(self, X: Array) -> Array:
        """Return S⁻¹(X)."""
        top, result = X[: X.shape[1]], X.copy()
        result[: len(top)] = (
            (top + top.T) / self._on_symmetric + (top - top.T) / self._on_skew
        ) / 2
        return result

    def factor(self, power: int) -> tuple[Array, Array]:
        """Return the weights with which `paired_rows` applies a factor of S^power."""
        symmetric = np.sqrt(self._on_symmetric**power / 2)
        np.einsum("ii->i", symmetric)[:] /= np.sqrt(2)
        order = np.arange(len(symmetric))
        return symmetric, np.sqrt(self._on_skew**power / 2) * np.sign(order - order[:, None])
