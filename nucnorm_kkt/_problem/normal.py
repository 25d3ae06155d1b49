"""The equations (2Q + ρ M'M) d = r, solved in the way that their structure allows.

Q is the curvature of a scaled problem, and M stacks some of its operators and some rows. They give
ADMM its step, and the termination check its metric.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from .._factors import DiagonalFactor, Factor, SparsePattern, UpdatedFactor, cholesky
from .._linalg import (
    add_diagonal,
    add_gram,
    column_squares,
    count_entries,
    densified,
    diagonal_matrix,
    entries_by_row,
    in_best_form,
    longest_span,
    split_long_rows,
    stack_rows,
)
from .._operators import Kronecker, Operator, real_rows
from .._validation import Array, Matrix
from .kronecker import KroneckerFactor, commutes
from .quadratic import OperatorSquare, Quadratic

RIDGE = 1e-12  # a proximal term: it changes no fixed point, and covers any null space
_SHARE_OF_MEMORY = 1 / 4  # that a factorization may take, unless it was asked for
_MOST_FILL = 2e7  # numbers in a sparse factor, beyond which iterations cost less
_ALWAYS_DENSE = 200  # variables; up to here no structure but a diagonal repays its overhead
_LARGEST_DENSE = 3000  # beyond this, iterations cost less than the factorizations


@dataclass
class Structure:
    """What sparse terms and terms of low rank would hold, as far as shapes tell."""

    n: int
    entries: float = 0.0  # off the diagonal
    rank: int = 0
    product: Kronecker | None = None  # all that is not diagonal, if that can be factored apart

    @classmethod
    def of(cls, smooth: Quadratic, operators: Sequence[Operator], rows: Matrix) -> "Structure":
        found = cls(len(smooth.c))
        if smooth.Q.ndim == 2:
            found.entries += count_entries(smooth.Q)
        plain = [each for each in smooth.squares if not isinstance(each, OperatorSquare)]
        if smooth.has_callers_function:
            return cls(found.n, np.inf)
        for M in (rows, *(each.F for each in plain)):
            counts = entries_by_row(M).astype(float)
            is_long = counts > _longest_sparse_row(M)
            found.rank += int(is_long.sum())
            pairs = counts[~is_long] @ (counts[~is_long] - 1)
            is_wide = pairs > 10 * found.n and found.n > _ALWAYS_DENSE
            found.entries += min(pairs, 2 * found.n * longest_span(M)) if is_wide else pairs
        operators = [*operators, *(s.A for s in smooth.squares if isinstance(s, OperatorSquare))]
        coupled = [A for A in operators if A._gram_size() != (0, 0)]
        if found.is_diagonal and len(coupled) == 1 and (product := coupled[0]._kronecker()):
            parts = [smooth.Q, column_squares(rows), *(each.diagonal for each in plain)]
            parts += [A._norms() ** 2 for A in operators if A is not coupled[0]]
            if product.order <= _LARGEST_DENSE and all(commutes(product, part) for part in parts):
                return cls(found.n, product=product)
        for A in coupled:
            entries, rank = A._gram_size() or (0, (1 + A._is_complex()) * A.shape[0] * A.shape[1])
            found.entries, found.rank = found.entries + entries, found.rank + rank
        return found

    @property
    def is_diagonal(self) -> bool:
        return not (self.entries or self.rank or self.product)

    @property
    def is_sparse(self) -> bool:
        is_thin = self.entries < 0.1 * self.n**2 and 2 * self.rank < self.n
        return not (self.entries or self.rank) or (is_thin and self.n > _ALWAYS_DENSE)

    @property
    def floats(self) -> float:
        """About how many numbers a factorization holds."""
        if not self.is_sparse:
            return 4 * self.n**2
        order = self.product.order if self.product else 0
        return 8 * self.entries + (3 * self.rank + 4) * self.n + 8 * order**2

    def fits(self, memory_limit: float) -> bool:
        return 8 * self.floats <= _SHARE_OF_MEMORY * memory_limit

    @property
    def is_small(self) -> bool:
        return self.n <= _LARGEST_DENSE

    @property
    def is_worth_factoring(self) -> bool:
        return self.is_sparse or self.is_small


def _longest_sparse_row(M: Matrix) -> float:
    """A few long rows are cheaper as a term of low rank than as the fill that they would cause."""
    longest = max(16.0, (M.shape[1] / 2) ** 0.5)
    return longest if 4 * np.sum(entries_by_row(M) > longest) < M.shape[1] else np.inf


@dataclass
class _Sum:
    """diag(d) + S + P'P − C'C."""

    d: Array
    S: list[Matrix] = field(default_factory=list)
    P: list[Matrix] = field(default_factory=list)
    C: list[Array] = field(default_factory=list)

    def add(self, S: Matrix) -> None:
        if S.ndim == 1:
            self.d = self.d + S
        else:
            self.S.append(sparse.csr_array(S))

    def add_rows(self, rows: Matrix) -> None:
        short, long = split_long_rows(rows, _longest_sparse_row(rows))
        is_diagonal = entries_by_row(short).max(initial=0) <= 1
        self.add(column_squares(short) if is_diagonal else short.T @ short)
        self.P += [in_best_form(long)] if long.shape[0] else []

    def add_operator(self, A: Operator) -> None:
        if (parts := A._gram_parts()) is None:
            products = A.congruence(np.eye(A.shape[0]), np.eye(A.shape[1]))
            self.P.append(real_rows(products.reshape(-1, A.n)))
        else:
            self.add(parts[0])
            self.C += [parts[1]] if len(parts[1]) else []


class NormalEquations:
    """Raises no error for a singular system: the ridge picks a short solution."""

    def __init__(self, smooth: Quadratic, operators: Sequence[Operator], rows: Matrix) -> None:
        self.smooth, self._operators, self._rows, self._columns = smooth, operators, rows, rows.T
        self.structure = Structure.of(smooth, operators, rows)

    def gram_times(self, d: Array) -> Array:
        product = self._columns @ (self._rows @ d)
        return sum((A._gram_times(d) for A in self._operators), product)

    def times(self, d: Array, rho: float) -> Array:
        return 2 * self.smooth.curvature_times(d) + rho * (self.gram_times(d) + RIDGE * d)

    @cached_property
    def gram_diagonal(self) -> Array:
        """That of M'M, or an estimate if the structure is not diagonal."""
        return sum((A._norms() ** 2 for A in self._operators), column_squares(self._rows))

    def diagonal(self, rho: float, ridge: float = RIDGE) -> Array:
        return 2 * self.smooth.diagonal + rho * (self.gram_diagonal + ridge)

    @cached_property
    def gram(self) -> Array:
        H = sum((A.gram() for A in self._operators), np.zeros((self.structure.n,) * 2))
        add_gram(H, self._rows)
        return H

    def dense(self, rho: float) -> Array:
        H = rho * self.gram
        self.smooth.add_curvature(H, 2.0)
        add_diagonal(H, RIDGE * (rho + H.diagonal()))
        return H

    def can_factor(self, memory_limit: float) -> bool:
        dense = Structure(self.structure.n, np.inf)
        return (self.structure if self.has_modest_fill() else dense).fits(memory_limit)

    def has_modest_fill(self) -> bool:
        """Say whether a sparse factor would hold few enough numbers to be worth its while."""
        has_pattern = self.structure.is_sparse and self.structure.entries > 0
        return not has_pattern or self._pattern.fill <= min(_MOST_FILL, self.structure.n**2 / 8)

    def factor(self, rho: float, *, may_be_sparse: bool = True) -> Factor:
        """Factor the matrix divided by ρ."""
        if self.structure.is_diagonal:
            return DiagonalFactor(self.diagonal(rho) / rho, np.zeros((0, self.structure.n)))
        if product := self.structure.product:
            return self._kronecker_factor(product, rho)
        if not (self.structure.is_sparse and may_be_sparse):
            return cholesky(self.dense(rho) / rho)
        curvature, gram = self._sums
        d = gram.d + curvature.d * (2 / rho)
        root, none = (2 / rho) ** 0.5, np.zeros((0, len(d)))
        C = stack_rows([none, *gram.C, *(M * root for M in curvature.C)])
        P = stack_rows([none, *gram.P, *(M * root for M in curvature.P)])
        S = gram.S + [M * (2 / rho) for M in curvature.S]
        # Woodbury's identity loses the digits by which the sparse part alone is singular.
        d = d + (RIDGE**0.5 if P.shape[0] else RIDGE) * (1 + sum(M.diagonal() for M in S))
        if not (S or len(C)):
            return DiagonalFactor(d, P)
        factor = (
            self._pattern.factor(sum(S, diagonal_matrix(d)), C) if S else DiagonalFactor(d, C, -1)
        )
        return UpdatedFactor(factor, densified(P)) if P.shape[0] else factor

    def _kronecker_factor(self, product: Kronecker, rho: float) -> Factor:
        d, weight = column_squares(self._rows) + self.smooth.Q * (2 / rho) + RIDGE, 1.0
        for each in self.smooth.squares:
            if each.is_diagonal:
                d += each.diagonal * (2 / rho)
            else:
                weight = 2 / rho
        d += sum(A._norms() ** 2 for A in self._operators if A._gram_size() == (0, 0))
        return KroneckerFactor(product, weight, d, RIDGE)

    @cached_property
    def _sums(self) -> tuple[_Sum, _Sum]:
        curvature, gram = _Sum(np.zeros(self.structure.n)), _Sum(np.zeros(self.structure.n))
        curvature.add(self.smooth.Q)
        for each in self.smooth.squares:
            if isinstance(each, OperatorSquare):
                curvature.add_operator(each.A)
            else:
                curvature.add_rows(each.F)
        gram.add_rows(self._rows)
        for A in self._operators:
            gram.add_operator(A)
        return curvature, gram

    @cached_property
    def _pattern(self) -> SparsePattern:
        parts = (abs(M) for each in self._sums for M in each.S)
        return SparsePattern(
            sparse.csr_array(sum(parts, diagonal_matrix(np.ones(self.structure.n))))
        )
