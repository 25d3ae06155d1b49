"""The term of a Schur matrix that couples the entries (a, b) and (b, a) of F' A_i K."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._validation import Array
from .workspace import Workspace

if TYPE_CHECKING:
    from .base import Operator


def paired_rows(
    A: "Operator", F: Array, K: Array, weights: Sequence[Array], work: Workspace
) -> Iterator[Array]:
    """Yield, in blocks, the rows ``w[a, b] N[a, b] + w[b, a] N[b, a]`` for a <= b and each w.

    Here ``N[a, b]`` is the vector of the entries (a, b) of all the square matrices ``F' A_i K``.
    The operator says how large a tile of N to form at a time. A block is overwritten by the next.
    """
    order = K.shape[1]
    count = -(-order // A._tile())
    tiles = [slice(order * i // count, order * (i + 1) // count) for i in range(count)]
    for i, first in enumerate(tiles):
        N = A.congruence(F[:, first], K[:, first])
        for w in weights:
            yield _diagonal_tile(N, w[first, first], work)
        for second in tiles[i + 1 :]:
            above = A.congruence(F[:, first], K[:, second])
            below = A.congruence(F[:, second], K[:, first]).transpose(1, 0, 2)
            for w in weights:
                rows = np.multiply(
                    above, w[first, second, None], out=work.array("rows", *above.shape)
                )
                rows += below * w.T[first, second, None]
                yield rows.reshape(above.shape[0] * above.shape[1], A.n)


def _diagonal_tile(N: Array, w: Array, work: Workspace) -> Array:
    order, _, n = N.shape
    rows = work.array("rows", order * (order + 1) // 2, n)
    start = 0
    for a in range(order):
        part = rows[start : start + order - a]
        np.multiply(N[a, a:], w[a, a:, None], out=part)
        part += N[a:, a] * w[a:, a, None]
        start += order - a
    return rows
