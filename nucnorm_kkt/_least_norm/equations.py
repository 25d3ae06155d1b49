"""The equations <F_i, X> = g_i, as given and as the methods want them."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._cvxopt import from_cvxopt
from .._factors import TriangularFactor, cholesky
from .._linalg import diagonal_matrix
from .._memory import require_memory
from .._operators import Operator, SparseOperator, as_operator, select_variables
from .._validation import Array, Indices, as_shape, as_vector

_DEPENDENT = 1e-13  # a pivot of the Gram matrix, which holds only half the digits
_ILL_CONDITIONED = 1e3  # a Gram matrix that would cost the Schur matrix too many digits


class Equations:
    """F.adjoint(X) = g, where each unit of violation costs gamma.

    The methods see the independent equations only, with unit norms, for X / scale. A finite
    gamma needs orthonormal F_i.
    """

    def __init__(self, F: Operator, g: Array, memory_limit: float, gamma: float = np.inf) -> None:
        self.given_F, self.given_g, self.gamma = F, g, gamma
        self.norms = F._norms()
        self.kept = np.flatnonzero(self.norms)
        if not self.kept.size:
            raise ValueError("F has no matrix other than zero, so there is no equation")
        self.F = self._normalized(self.kept)
        self._gram: TriangularFactor | None = None
        self._mix = diagonal_matrix(1 / self.norms[self.kept])  # from the kept F_i to those of F
        if not _is_orthogonal(self.F):
            size = 8 * (4 * F.n**2 + F._schur_floats())
            require_memory("The Gram matrix of F", size, memory_limit)
            self._make_independent()
        self.g = self._mix.T @ g[self.kept]
        self.scale = float(np.abs(self.g).max()) or 1.0
        self.g /= self.scale

    def _make_independent(self) -> None:
        gram = self.F.gram()
        _, pivots, rank, _ = lapack.dpstrf(gram, tol=_DEPENDENT)
        chosen = np.sort(pivots[:rank] - 1)
        self.kept = self.kept[chosen]
        self.F = self._normalized(self.kept)
        self._mix = diagonal_matrix(1 / self.norms[self.kept])
        gram = gram[np.ix_(chosen, chosen)]
        self._gram = cholesky(gram)  # this leaves in gram any shift that it needed
        if self._gram.condition() > _ILL_CONDITIONED:
            # Dense matrices lose nothing by being mixed into orthonormal ones.
            mix = self._mix @ np.linalg.inv(np.linalg.cholesky(gram)).T
            if (orthonormal := self.given_F._mixed(self.kept, mix)) is not None:
                self.F, self._mix, self._gram = orthonormal, mix, cholesky(orthonormal.gram())

    def solve_gram(self, r: Array) -> Array:
        """Return the y with F.adjoint(F.apply(y)) = r."""
        return r if self._gram is None else self._gram.solve(r)

    def project(self, X: Array) -> Array:
        """Return the nearest matrix that satisfies the equations."""
        for _ in range(1 if self._gram is None else 3):  # refinement wins back the lost digits
            X = X + self.F.apply(self.solve_gram(self.g - self.F.adjoint(X)))
        return X

    def given_multipliers(self, y: Array) -> Array:
        given = np.zeros(len(self.given_g))
        given[self.kept] = self._mix @ y
        return given

    def violations(self, X: Array) -> Array:
        """Return the errors of a matrix in all the given equations, at unit norms and scale."""
        errors = self.given_g / self.scale - self.given_F.adjoint(X)
        return errors / np.where(self.norms > 0, self.norms, self.norms.max())

    def conflict(self, tol: float) -> Array | None:
        """Return y with F.apply(y) = 0 and g'y = 1, if the equations contradict each other."""
        if len(self.kept) == len(self.given_g):
            return None
        X = self.project(np.zeros(self.F.shape))
        errors, size = self.violations(X), max(float(np.linalg.norm(X)), 1.0)
        if np.abs(errors).max() <= tol * size:
            return None
        y = errors / np.where(self.norms > 0, self.norms, self.norms.max())
        for _ in range(3):
            y -= self.given_multipliers(self.solve_gram(self.F.adjoint(self.given_F.apply(y))))
        # Equations that are only nearly dependent have a solution, however large.
        is_proof = np.linalg.norm(self.given_F.apply(y)) <= 1e-12 * np.linalg.norm(errors)
        return y / (self.given_g @ y) if is_proof else None

    def _normalized(self, rows: Indices) -> Operator:
        F, columns = self.given_F, self.given_F._sparse_columns()
        if columns is None:
            return select_variables(F, rows, 1 / self.norms[rows])
        return SparseOperator(columns[:, rows] @ diagonal_matrix(1 / self.norms[rows]), F.shape)


def as_equations(F: Any, g: Any, shape: Any, memory_limit: float) -> Equations:
    """Check the caller's F, g and shape."""
    operator = as_operator(F, _shape_of(F) if shape is None else as_shape("shape", shape), "F")
    g = as_vector("g", g)
    if len(g) != operator.n:
        raise ValueError(f"F has {operator.n} matrices, but g has {len(g)} entries")
    return Equations(operator, g, memory_limit)


def _is_orthogonal(F: Operator) -> bool:
    """Say whether the F_i are known to have no entry in common."""
    columns = F._sparse_columns()
    return columns is not None and np.bincount(columns.indices).max() == 1


def _shape_of(F: Any) -> tuple[int, int]:
    F = from_cvxopt(F)
    if isinstance(F, Operator):
        return F.shape
    if isinstance(F, list | tuple):
        shape = np.shape(from_cvxopt(F[0])) if F else ()
    else:
        shape = () if sparse.issparse(F) else np.shape(F)[1:]
    if len(shape) != 2:
        raise ValueError(
            "F must be an (m, p, q) array, a sequence of m matrices or an Operator; "
            "a (p * q, m) matrix of columns needs shape=(p, q)"
        )
    return as_shape("the shape of the matrices in F", shape)
