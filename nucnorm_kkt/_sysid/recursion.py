"""The state recursion x(t + 1) = A x(t) + w(t), without a Python loop over time."""

import numpy as np
from scipy import linalg, signal

from .._validation import Array


def propagate(A: Array, forcing: Array, start: Array) -> Array:
    """Return the states x(0..N-1), (N, n), for the forcing w, (N, n), and x(0) = start.

    In Schur coordinates each state is a first-order filter of the later ones, which is as
    stable numerically as the plain recursion.
    """
    if not forcing.size:
        return np.zeros(forcing.shape)
    T, Z = linalg.schur(A, output="complex")
    states = Z.conj().T @ np.vstack([start, forcing[:-1]]).T
    for i in reversed(range(len(A))):
        states[i, 1:] += T[i, i + 1 :] @ states[i + 1 :, :-1]
        states[i] = signal.lfilter([1.0], [1.0, -T[i, i]], states[i])
    return np.ascontiguousarray((Z @ states).real.T)


def observability(A: Array, C: Array, length: int) -> Array:
    """Return C, CA, CA^2, ... as a (length, outputs, n) array."""
    blocks, power = C[None], A
    while len(blocks) < length:
        blocks = np.concatenate([blocks, blocks[: length - len(blocks)] @ power])
        if len(blocks) < length:
            power = power @ power
    return blocks[:length]
