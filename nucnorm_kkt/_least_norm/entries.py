"""The known entries of a matrix, and the products that cost no more than they do."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._linalg import conjugate_gradients, ratio
from .._operators import Operator, SparseOperator, as_complex_variables
from .._validation import Array, Indices, Matrix, Sparse

CACHE_FLOATS = 2**16  # temporaries of this size stay in the processor's cache
_DENSE_SAMPLES = 0.025  # from this known fraction on, BLAS on whole rows beats gathering
_DENSE_PRODUCTS = 0.2  # and from this one on, it beats sparse products


class Entries:
    """The positions and values of the known entries, row by row. They also serve as `Equations`."""

    def __init__(
        self, shape: tuple[int, int], rows: Indices, columns: Indices, values: Array
    ) -> None:
        self.shape, self.rows, self.columns, self.values = shape, rows, columns, values
        self.is_complex = np.iscomplexobj(values)
        self.fraction = len(values) / (shape[0] * shape[1])
        self.row_counts = np.bincount(rows, minlength=shape[0])
        self.column_counts = np.bincount(columns, minlength=shape[1])
        self._starts = np.concatenate([[0], np.cumsum(self.row_counts)])

    def __len__(self) -> int:
        return len(self.values)

    def select(self, chosen: Array) -> "Entries":
        return Entries(self.shape, self.rows[chosen], self.columns[chosen], self.values[chosen])

    def transposed(self) -> tuple["Entries", Indices]:
        """Return the entries of the transpose, and the place that each of them has here."""
        order = self.as_sparse(np.arange(len(self))).tocsc().data
        parts = self.columns[order], self.rows[order], self.values[order]
        return Entries(self.shape[::-1], *parts), order

    def as_sparse(self, values: Array) -> Sparse:
        """Return the CSR array that has these values at the known positions."""
        return sparse.csr_array((values, *self._pattern), shape=self.shape)

    def as_dense(self, values: Array) -> Array:
        matrix = np.zeros(self.shape, values.dtype)
        matrix.ravel()[self.positions] = values
        return matrix

    def as_matrix(self, values: Array) -> Matrix:
        """Return whichever of the two multiplies faster. It may share the values' memory."""
        if self.fraction == 1:
            return values.reshape(self.shape)
        is_dense = self.fraction >= _DENSE_PRODUCTS
        return self.as_dense(values) if is_dense else self.as_sparse(values)

    def measure(self, X: Array) -> Array:
        return X.ravel() if self.fraction == 1 else X.ravel().take(self.positions)

    def replaced(self, X: Array, values: Array, rounds: int = 1) -> Array:
        """Return a copy of X with these values at the known positions."""
        if self.fraction == 1:
            return values.reshape(self.shape).copy()
        X = np.array(X, order="C")
        X.ravel()[self.positions] = values
        return X

    def solve_gram(self, r: Array) -> Array:
        return r  # as equations, the entries are orthonormal

    def given_multipliers(self, y: Array) -> Array:
        return y

    @property
    def operator(self) -> Operator:
        """The map `as_dense`, of real variables."""
        (p, q), count = self.shape, len(self)
        picks = (np.ones(count), self.rows + p * self.columns, np.arange(count + 1))
        F = SparseOperator(sparse.csc_array(picks, shape=(p * q, count)), (p, q))
        return as_complex_variables(F) if self.is_complex else F

    def sample(self, L: Array, R: Array) -> Array:
        """Return the entries of L Rᴴ at the known positions."""
        if self.fraction == 1:
            return (L @ R.conj().T).ravel()
        if self.fraction < _DENSE_SAMPLES:
            return sample_product(L, R.conj(), self.rows, self.columns)
        (p, q), Rh = self.shape, R.conj().T
        values, height = np.empty(len(self), np.result_type(L, R)), max(4 * CACHE_FLOATS // q, 16)
        for top in range(0, p, height):
            part = slice(self._starts[top], self._starts[min(top + height, p)])
            values[part] = (L[top : top + height] @ Rh).take(self.positions[part] - top * q)
        return values

    def spread(self, effects: Array) -> Array:
        """Return aᵢ + bⱼ at the known positions, where ``effects`` is a and then b."""
        a, b = np.split(effects, [self.shape[0]])
        return np.repeat(a, self.row_counts) + b.take(self.columns)

    def line_sums(self, values: Array) -> Array:
        """Return the sums of the rows and then of the columns: the adjoint of `spread`."""
        matrix, (p, q) = self.as_sparse(values), self.shape
        return np.concatenate([matrix @ np.ones(q), matrix.T @ np.ones(p)])

    def column_means(self, values: Array) -> Array:
        return self.as_sparse(values).sum(axis=0) / self.line_counts[self.shape[0] :]

    def column_spreads(self) -> tuple[Array, Array]:
        """Return each column's mean, and the largest distance from it that is not rounding."""
        means, spreads = self.column_means(self.values), np.zeros(self.shape[1])
        means += self.column_means(self.values - means[self.columns])
        np.maximum.at(spreads, self.columns, np.abs(self.values - means[self.columns]))
        return means, spreads * (spreads > 1e-14 * np.abs(means))

    @cached_property
    def line_counts(self) -> Array:
        """The counts of the rows and then of the columns, but at least one."""
        return np.maximum(np.concatenate([self.row_counts, self.column_counts]), 1.0)

    def fit_effects(self, values: Array) -> Array:
        """Return the effects whose `spread` is nearest to the values, by conjugate gradients."""
        if np.iscomplexobj(values):
            return self.fit_effects(values.real) + 1j * self.fit_effects(values.imag)
        inverse, sums = 1 / self.line_counts, self.line_sums(values)
        # Sums that are rounding errors of the values need no effects.
        reduction = 1e-14 * ratio(values @ values, sums @ (inverse * sums), np.inf) ** 0.5
        if reduction >= 1:
            return np.zeros(len(sums))
        effects = conjugate_gradients(
            lambda d: self.line_sums(self.spread(d)), sums, inverse, float(reduction), 4 * len(sums)
        )
        return self.normalized(effects)

    def normalized(self, effects: Array) -> Array:
        """Return the same sums with row effects of mean zero. An empty line gets the mean."""
        a, b = np.split(effects, [self.shape[0]])
        has_row, has_column = self.row_counts > 0, self.column_counts > 0
        level = a[has_row].mean()
        b = np.where(has_column, b, b[has_column].mean())
        return np.concatenate([np.where(has_row, a - level, 0), b + level])

    @cached_property
    def _pattern(self) -> tuple[Array, Array]:
        kind = np.int32 if max(len(self), *self.shape) < 2**31 else np.int64
        return self.columns.astype(kind), self._starts.astype(kind)

    @cached_property
    def positions(self) -> Indices:
        """The places in the matrix, counted row by row."""
        return self.rows * self.shape[1] + self.columns


def sample_product(L: Array, R: Array, rows: Indices, columns: Indices) -> Array:
    """Return entries of L Rᵀ."""
    L, R = np.ascontiguousarray(L), np.ascontiguousarray(R)
    values, count = np.empty(len(rows), np.result_type(L, R)), CACHE_FLOATS // (L.shape[1] + 1) + 1
    for start in range(0, len(rows), count):
        part = slice(start, start + count)
        np.einsum("ij,ij->i", L.take(rows[part], 0), R.take(columns[part], 0), out=values[part])
    return values


def adjoint_product(Y: Matrix, L: Array) -> Array:
    """Return Yᴴ L for a dense or sparse Y, without a copy of Y."""
    return np.asarray(Y.T @ L.conj()).conj()
