"""Arrays whose entries are affine functions of the real vector x."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._memory import require_memory
from .._validation import Indices, Sparse

ROUNDING = 1e-12  # what is left of a sum whose terms cancel, beside those terms
_TRIPLET_BYTES = 48  # two indices and a value, and a copy of them
_DENSE_ABOVE = 0.25  # the share of nonzero entries at which dense storage is faster


@dataclass(frozen=True, eq=False)
class Affine:
    """Entry r is ``offset[r]`` plus ``values[k] * x[columns[k]]`` for each k with ``rows[k] = r``.

    A matrix is flattened by columns. Values and offsets may be complex. Plain triplets let x grow
    while a model is read, and a model's thousands of small expressions are spared the cost of
    building SciPy matrices.
    """

    rows: Indices
    columns: Indices
    values: np.ndarray
    offset: np.ndarray

    @classmethod
    def constant(cls, value: Any) -> "Affine":
        none = np.zeros(0, np.intp)
        return cls(none, none, np.zeros(0), dense(value).ravel("F"))

    @classmethod
    def entries(cls, columns: Indices) -> "Affine":
        """Return ``x[columns]``."""
        size = len(columns)
        return cls(np.arange(size), columns, np.ones(size), np.zeros(size))

    @property
    def size(self) -> int:
        return len(self.offset)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values) or np.iscomplexobj(self.offset)

    @property
    def real(self) -> "Affine":
        return self._part(np.real) if self.is_complex else self

    @property
    def imag(self) -> "Affine":
        return self._part(np.imag)

    def _part(self, part: Any) -> "Affine":
        values = part(self.values)
        kept = ~(abs(values) < ROUNDING * abs(self.values))
        return Affine(self.rows[kept], self.columns[kept], values[kept], part(self.offset))

    def parts(self) -> "Affine":
        """Return the real parts, and below them any imaginary ones."""
        return stack([self.real, self.imag]) if self.is_complex else self

    def conj(self) -> "Affine":
        return Affine(self.rows, self.columns, self.values.conj(), self.offset.conj())

    def __neg__(self) -> "Affine":
        return Affine(self.rows, self.columns, -self.values, -self.offset)

    def __sub__(self, other: "Affine") -> "Affine":
        return add([self, -other])

    def scaled(self, factors: Any) -> "Affine":
        """Multiply by a number, or by one for each entry."""
        values = self.values * (factors[self.rows] if np.ndim(factors) else factors)
        kept = slice(None) if values.all() else values != 0
        return Affine(self.rows[kept], self.columns[kept], values[kept], self.offset * factors)

    def times(self, vector: np.ndarray) -> "Affine":
        """Return the product of this one entry with a constant vector."""
        rows = np.arange(len(vector)) if vector.all() else np.flatnonzero(vector)
        values = np.outer(self.values, vector if len(rows) == len(vector) else vector[rows]).ravel()
        rows, columns = np.broadcast_arrays(rows, self.columns[:, None])
        return Affine(rows.reshape(-1), columns.reshape(-1), values, self.offset * vector)

    def take(self, entries: Indices) -> "Affine":
        """Return these entries, where -1 stands for a zero."""
        if len(entries) == self.size and np.array_equal(np.sort(entries), np.arange(self.size)):
            places = np.empty_like(entries)
            places[entries] = np.arange(self.size)
            return Affine(places[self.rows], self.columns, self.values, self.offset[entries])
        order, starts, counts, offset = self._by_row
        counts = counts[entries]
        rows = np.repeat(np.arange(len(entries)), counts)
        picks = order[np.arange(len(rows)) + (starts[entries] - counts.cumsum() + counts)[rows]]
        return Affine(rows, self.columns[picks], self.values[picks], offset[entries])

    @cached_property
    def _by_row(self) -> tuple[Indices, Indices, Indices, np.ndarray]:
        counts = np.bincount(self.rows, minlength=self.size + 1)
        order = np.argsort(self.rows, kind="stable")
        return order, counts.cumsum() - counts, counts, np.append(self.offset, 0)

    def summed(self, targets: Indices, size: int) -> "Affine":
        """Return the array of this size to whose entry ``targets[r]`` entry r is added."""
        offset = np.zeros(size, self.offset.dtype)
        np.add.at(offset, targets, self.offset)
        return Affine(targets[self.rows], self.columns, self.values, offset)

    def transposed(self, height: int) -> "Affine":
        """Return the transpose of this matrix, which has so many rows."""
        return self.take(np.arange(self.size).reshape(-1, height).ravel("F"))

    def multiplied(self, C: Any, memory_limit: float) -> "Affine":
        """Return ``C @ self`` for a dense or sparse matrix C."""
        p, k = C.shape
        C = compact(C)
        # One line of the product for each pair of a column of self and a variable in that column.
        width = self.columns.max(initial=0) + 1
        pairs, lines = np.unique(self.rows // k * width + self.columns, return_inverse=True)
        count = len(pairs) * p
        if sparse.issparse(C):
            count = min(count, np.bincount(C.indices, minlength=k)[self.rows % k].sum())
        require_memory("A product in the model", _TRIPLET_BYTES * count, memory_limit)
        places, shape = (lines, self.rows % k), (len(pairs), k)
        product = sparse.csr_array((self.values, places), shape) @ C.T
        if len(pairs) < len(lines):
            terms = sparse.csr_array((abs(self.values), places), shape) @ abs(C).T
            product = _without_cancelled(product, terms)
        first_rows, variables = pairs // width * p, pairs % width
        offset = (C @ self.offset.reshape((k, -1), order="F")).ravel("F")
        if sparse.issparse(product):
            product = product.tocoo()
            rows = first_rows[product.row] + product.col
            return Affine(rows, variables[product.row], product.data, offset)
        rows = np.add.outer(first_rows, np.arange(p)).ravel()
        return Affine(rows, np.repeat(variables, p), product.ravel(), offset)

    def renumbered(self, numbers: Indices) -> "Affine":
        """Return the same functions of a vector in which ``x[j]`` stands at ``numbers[j]``."""
        return Affine(self.rows, numbers[self.columns], self.values, self.offset)

    def matrix(self, n: int) -> Sparse:
        """Return the linear part as a (size, n) CSR array without stored zeros."""
        matrix = sparse.csr_array((self.values, (self.rows, self.columns)), (self.size, n))
        if matrix.nnz < len(self.values):
            terms = sparse.csr_array((abs(self.values), (self.rows, self.columns)), matrix.shape)
            matrix = sparse.csr_array(_without_cancelled(matrix, terms))
        matrix.eliminate_zeros()
        return matrix

    def compact_matrix(self, n: int) -> Any:
        """Return `compact` of `matrix`, without the time that sorting a full one would take."""
        if len(self.rows) <= _DENSE_ABOVE * self.size * n:
            return self.matrix(n)
        triplets = sparse.coo_array((self.values, (self.rows, self.columns)), (self.size, n))
        return compact(triplets.toarray("F"))

    def check(self, *, may_be_infinite: bool = False) -> "Affine":
        """Return self, if its data are finite. An infinite offset can be a limit that is absent."""
        is_valid = ~np.isnan(self.offset) if may_be_infinite else np.isfinite(self.offset)
        if not (is_valid.all() and np.isfinite(self.values).all()):
            raise ValueError(
                "the data of the problem contain NaN or an infinite value. A mask does not remove "
                "a NaN when it multiplies it: index with the mask, or fill the gaps with zeros"
            )
        return self

    def at(self, x: np.ndarray) -> np.ndarray:
        entries = self.offset.astype(np.result_type(self.values, self.offset))
        np.add.at(entries, self.rows, self.values * x[self.columns])
        return entries


def _without_cancelled(sums: Any, terms: Any) -> Any:
    """The solver brings each row and variable to unit size, and would take rounding for data."""
    if sparse.issparse(sums):
        return sums - sums.multiply(abs(sums) < ROUNDING * terms)
    return np.where(abs(sums) < ROUNDING * terms, 0, sums)


def add(terms: Sequence[Affine]) -> Affine:
    """Return the sum of arrays of one size."""
    offset = sum((term.offset for term in terms[1:]), terms[0].offset)
    varying = [term for term in terms if len(term.rows)] or terms[:1]
    return _joined(varying, [term.rows for term in varying], offset)


def stack(parts: Sequence[Affine]) -> Affine:
    """Return the entries of all the parts, one after another."""
    if len(parts) <= 1:
        return parts[0] if parts else Affine.constant([])
    starts = np.cumsum([0, *(part.size for part in parts[:-1])])
    rows = [part.rows + start for part, start in zip(parts, starts, strict=True)]
    return _joined(parts, rows, np.concatenate([part.offset for part in parts]))


def _joined(parts: Sequence[Affine], rows: list[Indices], offset: np.ndarray) -> Affine:
    if len(parts) == 1:
        return Affine(rows[0], parts[0].columns, parts[0].values, offset)
    columns, values = zip(*((part.columns, part.values) for part in parts), strict=True)
    return Affine(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), offset)


def dense(value: Any) -> np.ndarray:
    """Return a constant as an array of floats or complex numbers, which may be the caller's own."""
    array = value.toarray() if sparse.issparse(value) else np.asarray(value)
    return array.astype(complex if np.iscomplexobj(array) else float, copy=False)


def compact(matrix: Any) -> Any:
    """Return a matrix in the form that suits how full it is: dense, or CSR."""
    count = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    is_full = count > _DENSE_ABOVE * matrix.shape[0] * matrix.shape[1]
    return dense(matrix) if is_full else sparse.csr_array(matrix)
