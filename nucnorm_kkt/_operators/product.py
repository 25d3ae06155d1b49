"""A matrix variable between two constant factors, and its recognition in a sparse matrix."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import adjoint, diagonal_matrix
from .._validation import Array, Indices, Matrix, Sparse, as_array
from .base import Operator
from .derived import Multiplied
from .identity import IdentityOperator

_LEAST_FILL, _LEAST_WIDTH = 0.2, 4  # of a factor that is faster dense than as sparse rows


class ProductOperator(Multiplied):
    """The map from ``x = X.ravel("F")`` to ``left @ X @ right``.

    As the F of a term it stands for ``kron(right.T, left)``, which is never formed.

    Parameters
    ----------
    shape : (int, int)
        The shape ``(p, q)`` of X.
    left : (a, p) array_like, optional
    right : (q, b) array_like, optional
        Real or complex, and the identity by default. They are copied.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import ProductOperator
    >>> ProductOperator((2, 2), left=[[1, 1]]).apply(np.arange(4.0))
    array([[1., 5.]])
    """

    def __init__(self, shape: tuple[int, int], left: Any = None, right: Any = None) -> None:
        inner = IdentityOperator(shape)
        p, q = inner.shape
        super().__init__(inner, as_factor("left", left, 1, p), as_factor("right", right, 0, q))
        if not all(self.shape):
            raise ValueError("left needs at least one row, and right at least one column")

    @cached_property
    def _grams(self) -> tuple[Array | None, Array | None]:
        """P and R, with which the adjoint of A(X) is P X R."""
        P, R = (M if M is None else M @ adjoint(M) for M in (self._F, self._K))
        return P, R

    def _compressed(self, B: Array) -> tuple["ProductOperator", Array, float]:
        """Write ‖A(x) − B‖ with triangles for tall factors, and the length that they leave over."""
        factors: list[Array | None] = []
        lengths = []
        for M in (self._F, self._K):  # on the left, and then on the left of the adjoint
            left = M if M is None else adjoint(M)
            if left is not None and len(left) > 2 * left.shape[1]:
                Q, left = np.linalg.qr(left)
                B, whole = adjoint(Q) @ B, B
                lengths.append(np.linalg.norm(whole - Q @ B))
            factors, B = [*factors, left], adjoint(B)
        right = factors[1] if factors[1] is None else adjoint(factors[1])
        return ProductOperator(self._inner.shape, factors[0], right), B, math.hypot(*lengths)

    def _as_product(self) -> "ProductOperator | None":
        return None if self._F is None and self._K is None else self

    def _gram_times(self, x: Array) -> Array:
        if self.n > 2 * math.prod(self.shape):  # the factors are smaller than their Gram matrices
            return super()._gram_times(x)
        X, (P, R) = np.reshape(x, self._inner.shape, order="F"), self._grams
        X = X if P is None else (X.T @ P.T).T
        return (X if R is None else X @ R).flatten("F")

    def _norms(self) -> Array:
        rows, columns = (
            np.ones(size) if M is None else np.linalg.norm(M, axis=1)
            for M, size in zip((self._F, self._K), self._inner.shape, strict=True)
        )
        return np.outer(columns, rows).ravel()

    def _kron(self, left: Array | None, right: Array | None) -> Sparse:
        first, second = (
            diagonal_matrix(np.ones(size)) if M is None else sparse.csr_array(M)
            for M, size in zip((left, right), self._inner.shape, strict=True)
        )
        return sparse.csr_array(sparse.kron(second.T, first, format="csr"))

    def _stored_columns(self) -> Sparse:
        return self._kron(None if self._F is None else adjoint(self._F), self._K)

    def _gram_parts(self) -> tuple[Matrix, Array]:
        S = self._kron(*self._grams) if self._gram_size()[0] else self._norms() ** 2
        return S, np.zeros((0, self.n))

    def _gram_size(self) -> tuple[float, int]:
        return self._gram_entries - self.n, 0

    @cached_property
    def _gram_entries(self) -> float:
        entries = 1.0
        for M, size in zip((self._F, self._K), self._inner.shape, strict=True):
            sharing = np.zeros(0) if M is None else np.count_nonzero(M, axis=0)
            entries *= min(size + float(sharing @ (sharing - 1.0)), size**2)
        return entries

    def _apply_cost(self) -> float:
        (p, q), (a, b) = self._inner.shape, self.shape
        products = (self._F is not None) * a * p * q + (self._K is not None) * a * q * b
        return self.n + a * b + products / 8


def as_factor(name: str, value: Any, axis: int, size: int) -> Array | None:
    if value is None:
        return None
    factor = as_array(name, value, ndim=2, complex=True)
    if factor.shape[axis] != size:
        raise ValueError(
            f"{name} must have {size} {('rows', 'columns')[axis]} to fit the matrix that it "
            f"multiplies, but has shape {factor.shape}"
        )
    return factor


def multiply_sides(A: Operator, left: Array | None, right: Array | None) -> Operator:
    """Return the operator of ``left @ A(x) @ right``. None is the identity."""
    if left is None and right is None:
        return A
    if isinstance(A, IdentityOperator):
        return ProductOperator(A.shape, left, right)
    return Multiplied(A, left, right)


def find_product(F: Sparse) -> tuple[ProductOperator, Indices] | None:
    """Write F x as ``left @ X`` or ``X @ right``, and return the variables that X holds.

    The rows then fall into groups with the same coefficients, each on variables of its own.
    """
    common, rows = math.gcd(F.shape[0], F.nnz), np.arange(F.shape[0])
    if F.nnz < _LEAST_WIDTH * len(rows) / 2 or not F.has_canonical_format:
        return None
    for count in (common // k for k in 1 + np.flatnonzero(common % np.arange(1, common) == 0)):
        for is_left in (True, False):
            groups = rows.reshape(count, -1) if is_left else rows.reshape(-1, count).T
            first, *others = (F.data[slice(*F.indptr[i : i + 2])] for i in groups[[0, 1, -1], 0])
            is_alike = all(np.array_equal(first, other) for other in others)
            if not (is_alike and len(first)):
                continue
            if found := _repeated_block(F if is_left else F[groups.ravel()], int(count)):
                block, variables = found
                if is_left:
                    return ProductOperator(variables.T.shape, left=block), variables.ravel()
                return ProductOperator(variables.shape, right=block.T), variables.ravel("F")
    return None


def _repeated_block(F: Sparse, count: int) -> tuple[Array, Indices] | None:
    """Return the block that each of so many runs of rows is, and each run's variables."""
    data, indices, lengths = (a.reshape(count, -1) for a in (F.data, F.indices, np.diff(F.indptr)))
    _, firsts, columns = np.unique(indices[0], return_index=True, return_inverse=True)
    shape = lengths.shape[1], len(firsts)
    if shape[1] < _LEAST_WIDTH or len(columns) < _LEAST_FILL * math.prod(shape):
        return None
    if (lengths != lengths[0]).any() or (data != data[0]).any():
        return None
    variables = indices[:, firsts]
    if np.bincount(variables.ravel()).max() > 1 or (variables[:, columns] != indices).any():
        return None
    block = np.zeros(shape, F.dtype)
    block[np.repeat(np.arange(shape[0]), lengths[0]), columns] = data[0]
    return block, variables.astype(np.intp)
