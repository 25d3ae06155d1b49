"""Parts of a state space: what inputs reach, what outputs show, and the poles at zero."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._validation import Array

_NEGLIGIBLE = 1e-11  # a coupling this weak, in balanced units, is taken for none
_SINGULAR = 1e-14  # for each state: what rounding leaves of a zero singular value


class Part(NamedTuple):
    """A strictly proper system C (zI − A)⁻¹ B."""

    A: Array
    B: Array
    C: Array

    def projected(self, basis: Array) -> "Part":
        return Part(basis.T @ self.A @ basis, basis.T @ self.B, self.C @ basis)

    def balanced(self) -> "Part":
        """Scale the states so that rows and columns have like norms, whatever their units."""
        couplings = linalg.block_diag(self.A, 0)
        couplings[:-1, -1] = np.linalg.norm(self.B / column_lengths(self.B), axis=1)
        couplings[-1, :-1] = np.linalg.norm(self.C.T / column_lengths(self.C.T), axis=1)
        scales = balancing_scales(couplings)[:-1]
        return Part(self.A * scales / scales[:, None], self.B / scales[:, None], self.C * scales)

    def minimal(self) -> "Part":
        """Leave out the states that no input reaches or no output shows."""
        part = self.balanced()
        sizes = column_lengths(part.C.T)  # the projection may leave only rounding in a row
        part = part.projected(staircase(part.A, part.B / column_lengths(part.B))[0])
        return part.projected(staircase(part.A.T, part.C.T / sizes)[0])


def column_lengths(M: Array) -> Array:
    """Return the norms of the columns, with one in place of zero."""
    lengths = np.linalg.norm(M, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def balancing_scales(couplings: Array) -> Array:
    """Return powers of two that even out the norms of rows and columns, off the diagonal."""
    couplings = couplings - np.diag(np.diag(couplings))
    return np.asarray(linalg.lapack.dgebal(couplings, scale=1, permute=0)[3])


def staircase(A: Array, B: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of the states that B reaches, and of the rest.

    It peels off the states that B drives, then those that they drive. The units must be balanced.
    """
    threshold = _NEGLIGIBLE * max(float(np.linalg.norm(A)), 1)
    basis, reached = np.eye(len(A)), 0
    while B.size:
        U, s, _ = np.linalg.svd(B, full_matrices=False)
        if not (driven := int(np.count_nonzero(s > threshold))):
            break
        # Reflections bring the driven directions first, for far less work than a full basis.
        reflectors = linalg.qr(U[:, :driven], mode="raw")[0]
        basis[:, reached:] = _reflected(basis[:, reached:], reflectors)
        A = _reflected(_reflected(A, reflectors).T, reflectors).T
        A, B, reached = A[driven:, driven:], A[driven:, :driven], reached + driven
    return basis[:, :reached], basis[:, reached:]


def _reflected(M: Array, reflectors: tuple[Array, Array]) -> Array:
    """Return M Q, for the Q of a QR factorization in LAPACK's form."""
    return np.asarray(linalg.lapack.dormqr("R", "N", *reflectors, M, len(M))[0])


def split_singular(part: Part) -> tuple[Array, Part]:
    """Write C (zI − A)⁻¹ B as Σ h_k z^(−k−1) plus a part with no pole at zero. Return h and it.

    Null spaces are peeled off in turn, since rounding scatters a repeated eigenvalue widely.
    """
    part = part.balanced()
    n, size = len(part.A), np.linalg.norm(part.A) + 1
    basis, k, depth = np.eye(n), 0, 0
    while k < n:
        _, s, Vt = np.linalg.svd(part.projected(basis[:, k:]).A)
        if not (nullity := int(np.sum(s <= _SINGULAR * n * size))):
            break
        basis[:, k:] = basis[:, k:] @ Vt[::-1].T
        k, depth = k + nullity, depth + 1
    if not k:
        return np.zeros((0, len(part.C), part.B.shape[1])), part
    A, B, C = part.projected(basis)
    Y = decoupling(A, k)
    h, reach = np.zeros((depth, len(C), B.shape[1])), B[:k] - Y @ B[k:]
    for term in h:
        term[:], reach = C[:, :k] @ reach, A[:k, :k] @ reach
    rounding = np.outer(column_lengths(C.T), column_lengths(B)) * (1 + np.linalg.norm(Y))
    h[np.abs(h) <= 100 * _SINGULAR * n * rounding] = 0
    return h, Part(A[k:, k:], B[k:], C[:, k:] + C[:, :k] @ Y)


def decoupling(T: Array, k: int) -> Array:
    """Return the Y for which [I Y; 0 I] makes T block diagonal. T[k:, :k] must be zero."""
    if k in (0, len(T)):
        return np.zeros((k, len(T) - k))
    return np.asarray(linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]))
