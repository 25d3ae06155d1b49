"""The QR factorization of a tall, thin matrix."""

import contextlib

import numpy as np

from ..._validation import Array

_FEWEST_ENTRIES = 4000  # below this, LAPACK's one call is the faster
_ONE_PASS, _TWO_PASSES = 30.0, 1e6  # condition numbers; a pass loses the square of it


def thin_qr(A: Array) -> tuple[Array, Array]:
    """Use the Cholesky factor of AᴴA where that is accurate: it needs only matrix products."""
    if A.size >= _FEWEST_ENTRIES:
        gram = A.conj().T @ A
        with contextlib.suppress(np.linalg.LinAlgError):
            R = np.linalg.cholesky(gram).conj().T
            inverse = np.linalg.inv(R)
            condition = np.linalg.norm(np.sqrt(gram.diagonal().real)[:, None] * inverse)
            if condition <= _ONE_PASS + np.sqrt(len(R)):  # which is that of orthogonal columns
                return A @ inverse, R
            if condition <= _TWO_PASSES:
                Q, correction = thin_qr(A @ inverse)
                return Q, correction @ R
    Q, R = np.linalg.qr(A)
    return Q, R
