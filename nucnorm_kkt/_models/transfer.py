"""The transfer function G(z) = C (zI − A)⁻¹ B + D: its values, limit at rest, zeros and modes."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._validation import Array
from .subspaces import Part, column_lengths, split_singular

ComplexArray: TypeAlias = NDArray[np.complex128]

_SCATTER = 1e-3  # the farthest that rounding moves a fourfold pole
_NEGLIGIBLE = 1e-12  # a path this weak, in balanced units, would put a zero at infinity


def evaluate(part: Part, D: Array, points: ComplexArray) -> ComplexArray:
    """Return G at each point, (points, p, m), by back substitution in the Schur form."""
    if not len(part.A):
        return np.tile(D.astype(complex), (len(points), 1, 1))
    A, B, C = part.balanced()
    T, U = linalg.schur(A, output="complex")
    states = np.repeat((U.conj().T @ B)[:, None], len(points), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # at a pole
        for i in reversed(range(len(T))):
            states[i] += np.tensordot(T[i, i + 1 :], states[i + 1 :], 1)
            states[i] /= (points - T[i, i])[:, None]
        return np.asarray(np.tensordot(C @ U, states, 1).transpose(1, 0, 2) + D)


def limit_at_zero(part: Part, D: Array) -> Array:
    """Return the limit of G(s) as s falls to zero: infinite where a pole there shows."""
    # A cluster of slow poles makes A singular to rounding too, but has a finite gain.
    may_integrate = np.abs(np.linalg.eigvals(part.A)).min(initial=1) < _SCATTER
    h, (A, B, C) = split_singular(part) if may_integrate else ((), part.balanced())
    gain = D - C @ np.linalg.solve(A, B)
    for term in h:  # the highest power of 1/s has the last word
        gain = np.where(term != 0, np.copysign(np.inf, term), gain)
    return gain


def transmission_zeros(part: Part, D: Array) -> ComplexArray:
    """Return the finite points at which G loses rank."""
    A, B, C = part.minimal()
    inputs = column_lengths(np.vstack([B, D / column_lengths(C.T)[:, None]]))
    outputs = column_lengths(np.hstack([C, D / inputs]).T)[:, None]
    B, C, D = B / inputs, C / outputs, D / inputs / outputs
    threshold = _NEGLIGIBLE * max(float(np.linalg.norm(A)), 1)
    for _ in range(2):  # the system, and then its dual
        A, B, C, D = _with_full_row_rank(A, B, C, D, threshold)
        A, B, C, D = A.T, C.T, B.T, D.T
    if not len(A):
        return np.zeros(0, dtype=complex)
    # D is now invertible, but may be small: restrict the pencil to the null space of [C D].
    null = np.linalg.qr(np.hstack([C, D]).T, mode="complete")[0][:, len(C) :]
    zeros = np.asarray(linalg.eigvals(np.hstack([A, B]) @ null, null[: len(A)]))
    # LAPACK's pairs differ by rounding, which would decide their order.
    upper = zeros[zeros.imag > 0]
    return np.concatenate([upper, upper.conj(), zeros[~(np.abs(zeros.imag) > 0)]])


def _with_full_row_rank(
    A: Array, B: Array, C: Array, D: Array, threshold: float
) -> tuple[Array, Array, Array, Array]:
    """Return a system with the same zeros whose D has independent rows.

    States that must vanish for an output without feedthrough to vanish are dropped, and their
    updates become outputs.
    """
    while True:
        direct, indirect = _split_range(D, threshold)
        pinned, free = _split_range(C.T @ indirect, threshold)
        C, D = direct.T @ C, direct.T @ D
        if not pinned.size:
            return A, B, C, D
        C, D = np.vstack([pinned.T @ A, C]) @ free, np.vstack([pinned.T @ B, D])
        A, B = free.T @ A @ free, free.T @ B


def _split_range(M: Array, threshold: float) -> tuple[Array, Array]:
    U, s, _ = np.linalg.svd(M)
    rank = np.count_nonzero(s > threshold)
    return U[:, :rank], U[:, rank:]


class Mode(NamedTuple):
    """A real pole or a pair of poles, as `StateSpace.modes` lists them.

    Attributes
    ----------
    time_constant : float
        In units of time. It is negative if the mode grows.
    frequency : float
        The natural frequency, in radians per unit of time.
    damping_ratio : float
        It is 1 for a plain lag.

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace
    >>> (mode,) = StateSpace(0.9, 1, 1, 0, dt=2.0).modes
    >>> round(mode.time_constant), mode.damping_ratio
    (19, 1.0)
    """

    time_constant: float
    frequency: float
    damping_ratio: float


def modes_of(poles: ComplexArray, dt: float) -> tuple[Mode, ...]:
    """Return the modes of the continuous poles s that have these samples, exp(s dt)."""
    poles = poles[poles.imag >= 0]
    with np.errstate(divide="ignore"):
        decay, turn = 0.0 - np.log(np.abs(poles)) / dt, np.abs(np.angle(poles)) / dt
        damping = np.where(turn > 0, np.sin(np.arctan2(decay, turn)), np.copysign(1, decay))
        return tuple(
            map(Mode._make, np.transpose([1 / decay, np.hypot(decay, turn), damping]).tolist())
        )


def slowest_first(roots: ComplexArray, speeds: Array) -> ComplexArray:
    """Sort by speed, with the upper root of a pair before the lower."""
    return roots[np.lexsort((-roots.imag, speeds))].astype(complex)
