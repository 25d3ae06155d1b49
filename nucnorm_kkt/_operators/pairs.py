"""The term of a Schur matrix that couples the entries (a, b) and (b, a) of F' A_i K."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._validation import Array
from .workspace import Workspace

if TYPE_CHECKING:
    from .base import Operator

_BATCH = 2048  # rows


def paired_rows(
    A: "Operator", F: Array, K: Array, weights: Sequence[Array], work: Workspace
) -> Iterator[Array]:
    """Yield, in blocks, the rows ``w[a, b] N[a, b] + w[b, a] N[b, a]`` for a <= b and each w.

    Here ``N[a, b]`` is the vector of the entries (a, b) of all the square matrices ``F' A_i K``.
    If they are complex, ``N[b, a]`` is conjugated, and a row's two parts come as two real rows.
    The operator says how large a tile of N to form at a time. A block is overwritten by the next.
    """
    order = K.shape[1]
    count = -(-order // A._tile())
    tiles = [slice(order * i // count, order * (i + 1) // count) for i in range(count)]
    for i, first in enumerate(tiles):
        N = A.congruence(F[:, first], K[:, first])
        lines = ((N[a, a:], N[a:, a]) for a in range(len(N)))
        yield from weighted_pairs(lines, [w[first, first] for w in weights], A.n, work)
        for second in tiles[i + 1 :]:
            above = A.congruence(F[:, first], K[:, second])
            below = A.congruence(F[:, second], K[:, first]).transpose(1, 0, 2)
            for w in weights:
                rows = work.array("rows", *above.shape, dtype=above.dtype)
                np.multiply(above, w[first, second, None], out=rows)
                rows += below.conj() * w.T[first, second, None]
                yield real_rows(rows.reshape(above.shape[0] * above.shape[1], A.n))


def weighted_pairs(
    lines: Iterable[tuple[Array, Array]], weights: Sequence[Array], width: int, work: Workspace
) -> Iterator[Array]:
    """Yield the rows of a diagonal tile, given N[a, a:] and N[a:, a] for each a in turn.

    They come in batches that are still in the cache when they are used.
    """
    order, used = len(weights[0]), 0
    count = len(weights) * min(_BATCH + order, order * (order + 1) // 2)
    for a, (above, below) in enumerate(lines):
        if not a:
            rows = work.array("rows", count, width, dtype=above.dtype)
        for w in weights:
            part = rows[used : used + order - a]
            np.multiply(above, w[a, a:, None], out=part)
            part += below.conj() * w[a:, a, None]
            used += order - a
        if used >= _BATCH or a == order - 1:
            yield real_rows(rows[:used])
            used = 0


def real_rows(rows: Array) -> Array:
    """Return real rows whose Gram matrix is the real part of that of these."""
    return np.concatenate([rows.real, rows.imag]) if rows.dtype.kind == "c" else rows
