"""The state recursion x(t + 1) = A x(t) + w(t), in log N matrix products."""

import sys

import numpy as np
from scipy.linalg import lapack

from .._validation import Array

_GROWTH = 1e6  # a simulation that grows more than this has lost its accuracy
_BLOCK, _BLOCKS = 16, 100  # on so many blocks of samples, two passes beat log N of them
_LARGEST_POWER = 1e3  # squaring a larger power of A would cancel too many digits
_BAND_ENTRIES = 2**18  # at once, so that they stay in the cache


def propagate(A: Array, forcing: Array, start: Array) -> Array:
    """Return the states x(0..N-1), (N, n), for the forcing w, (N, n), and x(0) = start."""
    if len(forcing) >= _BLOCK * _BLOCKS and len(A):
        return _propagate_in_blocks(A, forcing, start)
    states = np.vstack([start, forcing[:-1]])
    step, power = 1, A.T
    # Each round doubles the number of past terms that every state has summed.
    while step < len(states) and (size := np.abs(power).max(initial=0)) > 1e-60:
        if size > _LARGEST_POWER:
            return _propagate_by_steps(A, forcing, start)
        states[step:] += states[:-step] @ power
        step, power = 2 * step, power @ power
    return states


def _propagate_in_blocks(A: Array, forcing: Array, start: Array) -> Array:
    """Step through all blocks side by side: from rest to find their starts, then from those."""
    N, n = forcing.shape
    blocks = np.pad(forcing, [(0, -N % _BLOCK), (0, 0)]).reshape(-1, _BLOCK, n).swapaxes(0, 1)
    power, ends = np.linalg.matrix_power(A, _BLOCK), blocks[0]
    if np.abs(power).max() > _LARGEST_POWER:
        return _propagate_by_steps(A, forcing, start)
    for w in blocks[1:]:
        ends = ends @ A.T + w
    states, x = np.empty((len(ends), _BLOCK, n)), propagate(power, ends, start)
    for t, w in enumerate(blocks):
        states[:, t], x = x, x @ A.T + w
    return states.reshape(-1, n)[:N]


def _propagate_by_steps(A: Array, forcing: Array, start: Array) -> Array:
    states = np.vstack([start, forcing[:-1]])
    for t in range(1, len(states)):
        states[t] += A @ states[t - 1]
    return states


def filter_states(A: Array, C: Array, K: Array, drive: Array, y: Array, start: Array) -> Array:
    """Return the states of x(t + 1) = A x + drive + K (y − C x). NaN in y makes no correction."""
    known, n = ~np.isnan(y), len(A)
    forcing = drive + np.where(known, y, 0) @ K.T
    if known.all() or not K.any():
        return propagate(A - K @ C, forcing, start)
    # The recursion's matrix varies with time, so it is solved as a banded triangular system.
    states, length = np.vstack([start, forcing[:-1]]), 1 + _BAND_ENTRIES // (2 * n * n)
    rows, columns = np.indices(A.shape)
    for first in range(0, len(y) - 1, length):
        part = states[first : first + length + 1]
        band = np.zeros((len(part), n, 2 * n))
        gains = K * known[first : first + len(part), None]
        band[:, columns, n + rows - columns] = gains @ C - A
        solved = lapack.dtbtrs(band.reshape(-1, 2 * n).T, part.reshape(-1, 1), "L", diag="U")[0]
        part[:] = solved.reshape(part.shape)
    return states


def observability(A: Array, C: Array, length: int) -> Array:
    """Return C, CA, CA^2, ... as a (length, outputs, n) array."""
    blocks, power = C[None], A
    while len(blocks) < length:
        blocks = np.concatenate([blocks, blocks[: length - len(blocks)] @ power])
        if len(blocks) < length:
            power = power @ power
    return blocks[:length]


def spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0))


def longest_simulation(A: Array) -> int:
    """Return the number of samples that unstable poles leave a simulation accurate for."""
    rate = np.log(max(spectral_radius(A), 1))
    return max(int(np.log(_GROWTH) / rate), len(A)) if rate else sys.maxsize


def largest_simulable_radius(samples: int) -> float:
    return _GROWTH ** (1 / samples)
