"""The interface of an operator."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._linalg import adjoint
from .._validation import Array, Indices, Matrix, Sparse
from .pairs import paired_rows
from .workspace import Workspace

_MOST_COUNTED = 300  # variables; beyond it, random probes size the A_i in fewer calls
_PROBES = 24


class Operator(ABC):
    """A linear map ``A(x) = Σ x[i] A_i`` from vectors to matrices.

    A subclass sets ``n`` and ``shape``, and defines `apply` and `adjoint`. That is enough for
    every method. The interior-point methods also call `gram` and `congruence` once an
    iteration; override them where structure makes them cheaper than ``n`` calls of `apply`.

    The ``A_i`` may be complex. Then ``'`` is the conjugate transpose, and an inner product
    conjugates its first argument.

    Attributes
    ----------
    n : int
        The number of variables.
    shape : (int, int)
        The shape ``(p, q)`` of ``A(x)``.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import Operator, nucnorm_approx
    >>> class Diagonal(Operator):
    ...     n, shape = 2, (2, 2)
    ...     def apply(self, x): return np.diag(x)
    ...     def adjoint(self, Z): return np.diag(Z)
    >>> round(nucnorm_approx(Diagonal(), [[5, 1], [1, 5]]).objective, 3)
    2.0
    """

    n: int
    shape: tuple[int, int]

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """Return the (p, q) matrix ``A(x)``.

        Parameters
        ----------
        x : (n,) ndarray
        """

    @abstractmethod
    def adjoint(self, Z: Array) -> Array:
        """Return the (n,) vector of the inner products ``<A_i, Z>``.

        Parameters
        ----------
        Z : (p, q) ndarray
        """

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        """Return a new (n, n) array of the inner products ``<F' A_i K, F' A_j K>``.

        Parameters
        ----------
        F : (p, a) ndarray, optional
        K : (q, b) ndarray, optional
            Each is the identity by default.
        """
        columns = []
        for X in self._coefficients():
            X = X if F is None else F @ (adjoint(F) @ X)
            columns.append(np.array(self.adjoint(X if K is None else (X @ K) @ adjoint(K))))
        return np.reshape(columns, (self.n, self.n)).T

    def congruence(self, F: Array, K: Array) -> Array:
        """Return a new (a, b, n) array whose slice ``[:, :, i]`` is ``F' A_i K``.

        Parameters
        ----------
        F : (p, a) ndarray
        K : (q, b) ndarray
        """
        products = [adjoint(F) @ X @ K for X in self._coefficients()]
        return np.reshape(products, (self.n, F.shape[1], K.shape[1])).transpose(1, 2, 0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n}, shape={self.shape})"

    # What follows is the private side of the interface, with defaults that suit any operator.

    def _coefficients(self) -> Iterator[Array]:
        for i in range(self.n):
            yield self.apply(np.eye(1, self.n, i)[0])

    def _is_complex(self) -> bool:
        """Whether any A_i is."""
        return False

    def _norms(self) -> Array:
        """The Frobenius norms of the A_i, or estimates of their size."""
        if self.n <= _MOST_COUNTED:
            return np.array([np.linalg.norm(X) for X in self._coefficients()])
        generator = np.random.default_rng(0)
        probes = (self.adjoint(generator.standard_normal(self.shape)) for _ in range(_PROBES))
        return np.sqrt(sum(np.abs(probe) ** 2 for probe in probes) / _PROBES)

    def _transposed(self) -> "Operator":
        return _Transposed(self)

    def _used(self) -> Indices:
        """The variables other than those that the operator is known to ignore."""
        return np.arange(self.n)

    def _real_gram(self, F: Array | None, K: Array | None) -> Array:
        """The real part of `gram`, which is all that real variables need."""
        return self.gram(F, K).real

    def _gram_times(self, x: Array) -> Array:
        return self.adjoint(self.apply(x))

    def _gram_parts(self) -> tuple[Matrix, Array] | None:
        """``gram()`` as ``S - C'C``, if S is sparse, or a diagonal, which comes as a vector."""
        return None

    def _gram_size(self) -> tuple[float, int] | None:
        """About how many entries S has off its diagonal and how many rows C has, found quickly."""
        return None

    def _as_product(self) -> Any:
        """The `ProductOperator` that has the same Gram matrix, if there is one."""
        return None

    def _kronecker(self) -> Any:
        """The same for real variables, as a `Kronecker` that says where they stand in X."""
        return None

    def _crossed_gram(self, T: Array) -> Array | None:
        """The traces of ``T' A_i T' A_j``, if sparsity makes them cheaper than `paired_rows`."""
        return None

    def _apply_cost(self) -> float:
        """About how many numbers `apply` reads and writes."""
        return 4.0 * math.prod(self.shape)

    def _congruence_cost(self) -> float:
        """About how many operations `congruence` takes, with square factors."""
        return 2.0 * self.n * math.prod(self.shape) * sum(self.shape)

    def _with_buffers(self) -> "Operator":
        """A copy for one solve, whose `congruence` may reuse the memory of the last call."""
        return self

    def _stored_columns(self) -> Matrix | None:
        """The (p * q, n) matrix of the coefficients, if they are stored."""
        return None

    def _mixed(self, variables: Indices, mix: Array) -> "Operator | None":
        """The operator of x ↦ A(mix @ x) on these variables, if that loses no structure."""
        return None

    def _tile(self) -> int:
        """How many columns of F and K to pass to `congruence` at a time."""
        return max(self.shape)

    def _schur_floats(self) -> int:
        """About how many numbers `gram` and `congruence` hold while they work."""
        return 2 * self.n * min(*self.shape, self._tile()) ** 2

    def _paired_gram(self, F: Array, K: Array, weights: Sequence[Array], work: Workspace) -> Array:
        """The Gram matrix of `paired_rows`."""
        H = np.zeros((self.n, self.n))
        for rows in paired_rows(self, F, K, weights, work):
            H += rows.T @ rows
        return H

    def _is_split(self, axis: int) -> bool:
        """Whether `_split_gram` works with the identity on this axis."""
        return False

    def _split_rank(self) -> int:
        """The number of rows of C in `_split_gram`; before its first call, an estimate."""
        raise NotImplementedError

    def _split_gram(self, F: Array | None, K: Array | None) -> tuple[Sparse, Array]:
        """Return `gram` as ``band - C'C``: the upper triangle of the band, and C.

        One factor is None, and the other is square.
        """
        raise NotImplementedError


def columns_of(A: Operator) -> Matrix:
    """Return the dense or sparse matrix whose column i holds A_i in column-major order."""
    if (columns := A._stored_columns()) is not None:
        return columns
    return np.reshape([X.ravel("F") for X in A._coefficients()], (A.n, math.prod(A.shape))).T


class Wrapper(Operator):
    """An operator that works through another, and so shares its structure and its costs."""

    _inner: Operator

    def _is_complex(self) -> bool:
        return self._inner._is_complex()

    def _tile(self) -> int:
        return self._inner._tile()

    def _schur_floats(self) -> int:
        return self._inner._schur_floats()

    def _apply_cost(self) -> float:
        return self._inner._apply_cost()

    def _congruence_cost(self) -> float:
        return self._inner._congruence_cost()

    def _split_rank(self) -> int:
        return self._inner._split_rank()


class _Transposed(Wrapper):
    """The map from x to the transpose of A(x), which is not conjugated."""

    def __init__(self, inner: Operator) -> None:
        self._inner = inner
        self.n, self.shape = inner.n, (inner.shape[1], inner.shape[0])

    def apply(self, x: Array) -> Array:
        return self._inner.apply(x).T

    def adjoint(self, Z: Array) -> Array:
        return self._inner.adjoint(Z.T)

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        return self._inner.gram(*(M if M is None else M.conj() for M in (K, F)))

    def congruence(self, F: Array, K: Array) -> Array:
        return self._inner.congruence(K.conj(), F.conj()).transpose(1, 0, 2)

    def _norms(self) -> Array:
        return self._inner._norms()

    def _gram_times(self, x: Array) -> Array:
        return self._inner._gram_times(x)

    def _as_product(self) -> Any:
        return self._inner._as_product()

    def _gram_parts(self) -> tuple[Matrix, Array] | None:
        return self._inner._gram_parts()

    def _gram_size(self) -> tuple[float, int] | None:
        return self._inner._gram_size()

    def _paired_gram(self, F: Array, K: Array, weights: Sequence[Array], work: Workspace) -> Array:
        return self._inner._paired_gram(K.conj(), F.conj(), [w.T for w in weights], work)

    def _is_split(self, axis: int) -> bool:
        return self._inner._is_split(1 - axis)

    def _split_gram(self, F: Array | None, K: Array | None) -> tuple[Sparse, Array]:
        return self._inner._split_gram(K, F)
