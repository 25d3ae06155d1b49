"""The equations <F_i, X> = g_i, as given and as the methods want them."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._factors import TriangularFactor, cholesky
from .._linalg import diagonal_matrix, entries_by_row
from .._memory import require_memory
from .._operators import (
    Operator,
    as_complex_variables,
    as_operator,
    select_variables,
    shape_of,
)
from .._problem.realify import joined, split
from .._validation import Array, as_shape, as_vector
from .misfit import require_squarable

_DEPENDENT = 1e-13  # a pivot of the Gram matrix, which holds only half the digits
_ILL_CONDITIONED = 1e3  # a Gram matrix that would cost the Schur matrix too many digits


class Equations:
    """``operator.adjoint(X) = values``: the independent equations, real and of unit norm.

    A complex equation is two real ones.
    """

    def __init__(self, F: Operator, g: Array, memory_limit: float) -> None:
        self.shape, self.is_complex = F.shape, F._is_complex() or np.iscomplexobj(g)
        is_orthogonal = _is_orthogonal(F)
        self._F, self._g = (as_complex_variables(F), split(g)) if self.is_complex else (F, g)
        if not is_orthogonal:
            size = 8 * (4 * self._F.n**2 + self._F._schur_floats())
            require_memory("The Gram matrix of F", size, memory_limit)
        self._norms = self._F._norms()
        if not self._norms.any():
            raise ValueError("F has no matrix other than zero, so there is no equation")
        self._keep(np.flatnonzero(self._norms))
        self._gram: TriangularFactor | None = None
        if not is_orthogonal:
            self._make_independent()
        self.values = self._mix.T @ self._g[self._kept]
        require_squarable("g", self.values)
        self._units = np.where(self._norms > 0, self._norms, self._norms.max())

    def _keep(self, kept: Array) -> None:
        self._kept, scale = kept, 1 / self._norms[kept]
        self.operator = select_variables(self._F, kept, scale)
        self._mix = diagonal_matrix(scale)  # from the kept F_i to those of the operator

    def _make_independent(self) -> None:
        gram = self.operator.gram()
        _, pivots, rank, _ = lapack.dpstrf(gram, tol=_DEPENDENT)
        chosen = np.sort(pivots[:rank] - 1)
        self._keep(self._kept[chosen])
        gram = gram[np.ix_(chosen, chosen)]
        self._gram = cholesky(gram)  # this leaves in gram any shift that it needed
        if self._gram.condition() > _ILL_CONDITIONED:
            # Dense matrices lose nothing by being mixed into orthonormal ones.
            mix = self._mix @ np.linalg.inv(np.linalg.cholesky(gram)).T
            if (mixed := self._F._mixed(self._kept, mix)) is not None:
                self.operator, self._mix, self._gram = mixed, mix, cholesky(mixed.gram())

    def measure(self, X: Array) -> Array:
        return self.operator.adjoint(X)

    def as_dense(self, y: Array) -> Array:
        return self.operator.apply(y)

    def solve_gram(self, r: Array) -> Array:
        """Return the y with ``measure(as_dense(y)) = r``."""
        return r if self._gram is None else self._gram.solve(r)

    def replaced(self, X: Array, values: Array, rounds: int = 3) -> Array:
        """Return the nearest matrix that has these values. Each round wins back lost digits."""
        for _ in range(1 if self._gram is None else rounds):
            X = X + self.as_dense(self.solve_gram(values - self.measure(X)))
        return X

    def given_multipliers(self, y: Array) -> Array:
        given = self._spread(y)
        return joined(given) if self.is_complex else given

    def residual(self, X: Array) -> float:
        """Return the largest relative error of a matrix in all the given equations."""
        size = max(float(np.linalg.norm(X)), float(np.abs(self.values).max())) or 1.0
        return float(np.abs(self._errors(X)).max()) / size

    def conflict(self, tol: float) -> Array | None:
        """Return y with Σ yᵢFᵢ = 0 and Re gᴴy = 1, if the equations contradict each other."""
        if len(self._kept) == len(self._g):
            return None
        X = self.replaced(self.as_dense(0 * self.values), self.values)
        if self.residual(X) <= tol:
            return None
        errors = self._errors(X)
        y = errors / self._units
        for _ in range(3):
            y -= self._spread(self.solve_gram(self.measure(self._F.apply(y))))
        # Equations that are only nearly dependent have a solution, however large.
        if np.linalg.norm(self._F.apply(y)) > 1e-12 * np.linalg.norm(errors):
            return None
        return (joined(y) if self.is_complex else y) / (self._g @ y)

    def _spread(self, y: Array) -> Array:
        given = np.zeros(len(self._g))
        given[self._kept] = self._mix @ y
        return given

    def _errors(self, X: Array) -> Array:
        return (self._g - self._F.adjoint(X)) / self._units


def as_equations(F: Any, g: Any, shape: Any, memory_limit: float) -> Equations:
    """Check the caller's F, g and shape."""
    shape = shape_of(F, "F", "shape=(p, q)") if shape is None else as_shape("shape", shape)
    operator, g = as_operator(F, shape, "F"), as_vector("g", g, complex=True)
    if len(g) != operator.n:
        raise ValueError(f"F has {operator.n} matrices, but g has {len(g)} entries")
    return Equations(operator, g, memory_limit)


def _is_orthogonal(F: Operator) -> bool:
    """Say whether the F_i are known to have no entry in common."""
    columns = F._stored_columns()
    return sparse.issparse(columns) and entries_by_row(sparse.csr_array(columns)).max() <= 1
