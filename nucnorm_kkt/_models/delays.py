"""Dead time, as lines of shift states at a model's inputs.

The matrices are the only record of it, so it survives whatever copies them.
"""

from typing import NamedTuple

import numpy as np

from .._validation import Array, Indices


class Delayed(NamedTuple):
    """A model as its shift states, and the dynamics that the delayed inputs drive."""

    lines: list[Indices]  # for each input, the states that hold u(t − d), ..., u(t − 1)
    kept: Indices  # the other states, to which the matrices belong
    A: Array
    B: Array
    C: Array
    D: Array
    K: Array

    @property
    def delay(self) -> Indices:
        return np.array([len(line) for line in self.lines], dtype=np.intp)

    def inputs(self, u: Array, start: Array) -> Array:
        """Return the inputs as the dynamics meet them, given the whole model's initial state."""
        late = np.empty_like(u)
        for j, line in enumerate(self.lines):
            late[:, j] = np.concatenate([start[line], u[:, j]])[: len(u)]
        return late


def split_delays(A: Array, B: Array, C: Array, D: Array, K: Array) -> Delayed:
    """Follow each input for as long as it goes nowhere but into a state that only copies it."""
    n, m = B.shape
    has_one_source = sum(np.count_nonzero(M, axis=1) for M in (A, B, K)) == 1
    columns = np.vstack([B, D])
    lines, is_kept = [], np.ones(n, dtype=bool)
    for j in range(m):
        line = []
        while len(targets := np.flatnonzero(columns[:, j])) == 1:
            state = targets[0]
            if state >= n or columns[state, j] != 1 or not has_one_source[state]:
                break
            line.append(state)
            columns[:n, j], columns[n:, j] = A[:, state], C[:, state]
        lines.append(np.array(line[::-1], dtype=np.intp))
        is_kept[line] = False
    kept = np.flatnonzero(is_kept)
    A, C = A[np.ix_(kept, kept)], C[:, kept]
    return Delayed(lines, kept, A, columns[kept], C, columns[n:], K[kept])


def add_delays(
    A: Array, B: Array, C: Array, D: Array, delay: Indices
) -> tuple[Array, Array, Array, Array]:
    """Put shift states before the model's own: each input's in turn, the oldest sample first."""
    shifts = int(delay.sum())
    n = shifts + len(A)
    system = np.zeros((n + len(C), n + len(delay)))
    system[shifts:, shifts:n] = np.vstack([A, C])
    for j, (length, end) in enumerate(zip(delay, np.cumsum(delay), strict=True)):
        line = np.arange(end - length, end)
        sources = np.append(line, n + j)
        system[line, sources[1:]] = 1
        system[shifts:, sources[0]] = np.concatenate([B[:, j], D[:, j]])
    return system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]
