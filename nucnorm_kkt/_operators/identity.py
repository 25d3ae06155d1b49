"""The operator of a problem whose variable is the matrix itself."""

import numpy as np

from .._linalg import adjoint, diagonal_matrix
from .._validation import Array, Matrix, as_shape
from .base import Operator


class IdentityOperator(Operator):
    """The map from ``x = X.ravel("F")`` to the matrix X.

    Parameters
    ----------
    shape : (int, int)
        The shape ``(p, q)`` of X.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import IdentityOperator
    >>> IdentityOperator((2, 2)).apply(np.arange(4.0))
    array([[0., 2.],
           [1., 3.]])
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        p, q = self.shape = as_shape("shape", shape)
        self.n = p * q

    def apply(self, x: Array) -> Array:
        return np.reshape(x, self.shape, order="F") * 1.0

    def adjoint(self, Z: Array) -> Array:
        return np.asarray(Z).flatten("F")

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        P = np.eye(self.shape[0]) if F is None else F @ adjoint(F)
        Q = np.eye(self.shape[1]) if K is None else K @ adjoint(K)
        return np.kron(Q.T, P)

    def congruence(self, F: Array, K: Array) -> Array:
        products = adjoint(F)[:, None, None, :] * K.T[None, :, :, None]
        return products.reshape(F.shape[1], K.shape[1], self.n)

    def _norms(self) -> Array:
        return np.ones(self.n)

    def _stored_columns(self) -> Matrix:
        return diagonal_matrix(np.ones(self.n))

    def _gram_parts(self) -> tuple[Matrix, Array]:
        return np.ones(self.n), np.zeros((0, self.n))

    def _gram_size(self) -> tuple[float, int]:
        return 0.0, 0

    def _apply_cost(self) -> float:
        return 2.0 * self.n

    def _congruence_cost(self) -> float:
        return 20.0 * self.n * min(self.shape) ** 2

    def _tile(self) -> int:
        return 48
