"""The low-rank term that a projector takes out of a Hankel operator's Gram matrix."""

import numpy as np

from .._linalg import adjoint
from .._validation import Array
from .block_hankel import block_hankel, sum_antidiagonals
from .convolution import convolve_columns

_NEGLIGIBLE = 1e-12
_SPARE_PROBES = 8
_WELL_CONDITIONED = 1e-4  # the least eigenvalue of the Gram matrix of unit rows


def row_space(U: Array) -> Array:
    """Return orthonormal rows that span those of U, whatever the units of each."""
    norms = np.linalg.norm(U, axis=1)
    U = U[norms > 0] / norms[norms > 0, None]
    if not len(U):
        return U
    if np.linalg.eigvalsh(U @ adjoint(U))[0] > _WELL_CONDITIONED:
        for _ in range(2):  # the second pass wins back the digits that a Gram matrix loses
            U = np.linalg.inv(np.linalg.cholesky(U @ adjoint(U))) @ U
        return U
    basis, singular_values, _ = np.linalg.svd(U.T, full_matrices=False)
    cutoff = singular_values[0] * max(U.shape) * np.finfo(float).eps
    return np.ascontiguousarray(basis.T[singular_values > cutoff])


class ShiftedBasis:
    """The rows of a basis, each delayed by 0, ..., shifts − 1 samples and padded with zeros.

    If the basis is that of a Hankel matrix, its rows are delays of one another, and so few of
    these sequences are independent: about 120 of 900 for 30 block rows of one input.
    """

    def __init__(self, basis: Array, shifts: int, experiments: int) -> None:
        self._basis = basis
        self._span = _find_span(basis, shifts, experiments)
        if self._span is not None:
            coordinates = [block_hankel(row, shifts) @ basis.T for row in self._span]
            self._coordinates = np.array(coordinates)

    def rank(self, channels: int, columns: int) -> int:
        """Return the number of rows of `factor`."""
        full = columns * len(self._basis)
        return full if self._span is None else min(full, channels * len(self._span))

    def factor(self, L: Array) -> Array:
        """Return C, where C'C is the Gram matrix of the L[:, :, a] convolved with the basis."""
        shifts, channels, _ = L.shape
        n = (self._basis.shape[1] + shifts - 1) * channels
        if self._span is None:
            sums = convolve_columns(L.transpose(0, 2, 1).reshape(shifts, -1), self._basis.T)
            by_channel = sums.reshape(L.shape[2], channels, *sums.shape[1:])
            return by_channel.transpose(2, 0, 3, 1).reshape(-1, n)
        weights = np.einsum("ica,sij->ajcs", L, self._coordinates, optimize=True)
        R = weights.reshape(-1, channels * len(self._span))
        if len(R) > R.shape[1]:
            squares, directions = np.linalg.eigh(R.T @ R)
            R = (directions * np.sqrt(np.maximum(squares, 0))).T
        C = R.reshape(-1, len(self._span)) @ self._span
        return C.reshape(len(R), channels, -1).transpose(0, 2, 1).reshape(len(R), n)


def expected_span(rows: int, shifts: int, experiments: int) -> int:
    """Return the dimension of the delayed basis, if it is that of a Hankel matrix of these rows."""
    inputs = -(-rows // shifts)
    return (2 * shifts - 1) * inputs + 2 * (shifts - 1) * experiments


def _find_span(basis: Array, shifts: int, experiments: int) -> Array | None:
    """Return orthonormal rows that span the delayed basis, or None if that saves nothing."""
    expected = expected_span(len(basis), shifts, experiments)
    if expected + _SPARE_PROBES >= min(shifts * len(basis), basis.shape[1]):
        return None
    mixtures = np.random.default_rng(0).standard_normal(
        (expected + _SPARE_PROBES, shifts, len(basis))
    )
    probes = np.array([sum_antidiagonals(mix @ basis, (1, 1)).ravel() for mix in mixtures])
    span, sizes, _ = np.linalg.svd(probes.T, full_matrices=False)
    is_needed = sizes > _NEGLIGIBLE * sizes[0]
    return None if is_needed[expected] else np.ascontiguousarray(span.T[is_needed])
