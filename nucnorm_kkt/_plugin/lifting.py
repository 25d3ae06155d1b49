"""The semidefinite block [[U, X'], [X, V]] whose least half trace is the nuclear norm of X."""

import numpy as np

from .._validation import Array


class Triangle:
    """Symmetric matrices of one order, each stored as the vector of its lower triangle."""

    def __init__(self, order: int) -> None:
        self.size = order * (order + 1) // 2
        self._is_stored = ~np.tri(order, k=-1, dtype=bool)
        position = np.zeros((order, order), dtype=np.intp)
        position[self._is_stored] = np.arange(self.size)
        self._position = np.maximum(position, position.T)
        self.multiplicity = np.bincount(self._position.ravel()).astype(float)

    def unpack(self, vector: Array) -> Array:
        return vector.take(self._position)

    def pack(self, M: Array) -> Array:
        """Read the lower triangle of a column-major matrix, or any of a symmetric one."""
        return M[self._is_stored]


class Lifting:
    """The layout of U and V in CVXOPT's variable, and of the block in its cone vectors.

    A block is handled as the row-major view of CVXOPT's column-major entries. Its valid
    triangle is then the upper one, and X' stands in its first q rows.
    """

    def __init__(self, p: int, q: int) -> None:
        self.p, self.q, self.order = p, q, p + q
        self.U, self.V = Triangle(q), Triangle(p)
        self.multiplicity = np.concatenate([self.U.multiplicity, self.V.multiplicity])
        self.half_trace = np.where(self.multiplicity == 1, 0.5, 0.0)

    def unpack(self, packed: Array) -> tuple[Array, Array]:
        return self.U.unpack(packed[: self.U.size]), self.V.unpack(packed[self.U.size :])

    def pack(self, U: Array, V: Array) -> Array:
        return np.concatenate([self.U.pack(U), self.V.pack(V)])

    def least_blocks(self, X: Array) -> Array:
        """Return the packed U and V whose half trace is the nuclear norm of X."""
        left, sigma, right = np.linalg.svd(X, full_matrices=False)
        return self.pack((right.T * sigma) @ right, (left * sigma) @ left.T)

    def join(self, packed: Array, X: Array) -> Array:
        """Return the entries of the block."""
        block, q = np.empty((self.order, self.order)), self.q
        block[:q, :q], block[q:, q:] = self.unpack(packed)
        block[q:, :q], block[:q, q:] = X, X.T
        return block.ravel()

    def split(self, entries: Array) -> tuple[Array, Array]:
        """Undo `join`, reading the valid triangle only."""
        block, q = entries.reshape(self.order, self.order), self.q
        return self.pack(block[:q, :q], block[q:, q:]), block[:q, q:].T
