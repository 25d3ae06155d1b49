"""The smooth part of the objective."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._linalg import (
    add_diagonal,
    add_gram,
    add_matrix,
    column_squares,
    entries_by_row,
    is_dense,
    largest_eigenvalue,
    scaled,
    stack_rows,
    unit_rows,
    widened,
)
from .._operators import Operator, append_variables, multiple_of, select_variables
from .._validation import Array, Indices, Matrix, Sparse
from .realify import OperatorRows, split

_PROBES = 24


@dataclass(frozen=True, eq=False)
class Square:
    """‖Fx − g‖², where F is a Matrix or a LinearOperator."""

    F: Any
    g: Array

    @property
    def is_matrix_free(self) -> bool:
        return isinstance(self.F, LinearOperator)

    @cached_property
    def is_diagonal(self) -> bool:
        return not self.is_matrix_free and entries_by_row(self.F).max(initial=0) <= 1

    @cached_property
    def transpose(self) -> Any:
        return self.F.T

    @cached_property
    def diagonal(self) -> Array:
        """That of F'F, or without a matrix an estimate."""
        if not self.is_matrix_free:
            return column_squares(self.F)
        generator = np.random.default_rng(0)
        probes = (self.transpose @ generator.standard_normal(len(self.g)) for _ in range(_PROBES))
        return sum(probe**2 for probe in probes) / _PROBES

    def times(self, d: Array) -> Array:
        """Return F'F d."""
        return self.transpose @ (self.F @ d)

    def half_gradient(self, x: Array) -> Array:
        return self.transpose @ (self.F @ x - self.g) if self.g.any() else self.times(x)

    def product_cost(self) -> float:
        """About how many numbers `times` reads. A caller's function counts as a few FFTs."""
        return 40.0 * sum(self.F.shape) if self.is_matrix_free else 2.0 * self.F.size

    def weighted(self, root: float) -> "Square":
        return Square(self.F * root, self.g * root)

    def add_hessian(self, H: Array) -> None:
        if not self.is_matrix_free:
            return add_gram(H, self.F)
        for j in range(len(H)):
            H[j] += self.times(np.eye(1, len(H), j)[0])

    def substituted(self, variables: Indices, scale: Array, n: int) -> "Square":
        """Return ‖F x‖² on the scaled variables, followed by new ones up to n in all."""
        if self.is_matrix_free:
            parts = (scale, (variables, np.arange(len(variables))))
            F = self.F @ aslinearoperator(sparse.csr_array(parts, shape=(self.F.shape[1], n)))
        else:
            F = self.F if len(variables) == self.F.shape[1] else self.F[:, variables]
            F = widened(scaled(F, None, scale), n)
        square = Square(F, np.zeros(len(self.g)))
        if self.is_matrix_free:  # a new estimate would cost many products
            diagonal = np.pad(self.diagonal[variables] * scale**2, (0, n - len(variables)))
            vars(square)["diagonal"] = diagonal
        return square


class OperatorSquare(Square):
    """‖A(x) − B‖², which keeps the structure of A."""

    @classmethod
    def of(cls, A: Operator, g: Array) -> "OperatorSquare":
        return cls(OperatorRows(A), g)

    @property
    def A(self) -> Operator:
        return self.F.operator

    @cached_property
    def is_diagonal(self) -> bool:
        return self.A._gram_size() == (0, 0)

    @cached_property
    def diagonal(self) -> Array:
        return self.A._norms() ** 2

    def times(self, d: Array) -> Array:
        return self.A._gram_times(d)

    def product_cost(self) -> float:
        return 2 * self.A._apply_cost()

    def weighted(self, root: float) -> Square:
        return self.of(multiple_of(self.A, root), self.g * root)

    def add_hessian(self, H: Array) -> None:
        H += self.A.gram()

    def substituted(self, variables: Indices, scale: Array, n: int) -> Square:
        A = append_variables(select_variables(self.A, variables, scale), n - len(variables))
        return self.of(A, np.zeros(len(self.g)))


def operator_squares(A: Any, B: Array) -> list[Square]:
    """Return ‖A(x) − B‖². The many samples of a regression leave a triangle and a constant."""
    rest = 0.0
    if product := A._kronecker():
        inner, B, rest = product.operator._compressed(B)
        A = A._around(inner)
    g = B.ravel("F")
    if not A._is_complex():  # it cannot reach the imaginary parts
        g, rest = g.real, np.hypot(rest, np.linalg.norm(g.imag))
    square = OperatorSquare.of(A, split(g) if A._is_complex() else g)
    return [square, Square(sparse.csr_array((1, A.n)), np.array([rest]))] if rest else [square]


@dataclass(frozen=True, eq=False)
class Quadratic:
    """(x − x0)'Q(x − x0) + c'x plus some squares, which are never expanded.

    A diagonal Q is a vector. The "curvature" is Q + ΣF'F, which is half the Hessian.
    """

    Q: Matrix
    x0: Array
    c: Array
    squares: tuple[Square, ...] = ()

    @classmethod
    def linear(cls, c: Array) -> "Quadratic":
        return cls(np.zeros(len(c)), np.zeros(len(c)), c)

    def _times_Q(self, d: Array) -> Array:
        return self.Q * d if self.Q.ndim == 1 else self.Q @ d

    def misfit(self, x: Array) -> float:
        """Return the value, without the linear term."""
        d, residuals = x - self.x0, (each.F @ x - each.g for each in self.squares)
        return float(d @ self._times_Q(d) + sum(r @ r for r in residuals))

    def gradient(self, x: Array) -> Array:
        half = self._times_Q(x - self.x0)
        for each in self.squares:
            half += each.half_gradient(x)
        return 2 * half + self.c

    def gradient_terms(self, x: Array) -> Array:
        """Estimate the size of the terms that each entry of the gradient is the sum of."""
        own = self.Q if self.Q.ndim == 1 else self.Q.diagonal()
        terms = _largest_product(own, x - self.x0, is_diagonal=self.Q.ndim == 1)
        for each in self.squares:
            residual = each.F @ x - each.g
            size = (
                each.transpose @ residual
                if each.is_diagonal
                else np.sqrt(each.diagonal) * np.linalg.norm(residual)
            )
            terms += np.abs(size)
        return 2 * terms + np.abs(self.c)

    def gradient_rounding(self, x: Array) -> Array:
        """Estimate how far the gradient moves when each entry of x moves by its own size."""
        return 2 * _largest_product(self.diagonal, x, is_diagonal=self.is_diagonal)

    def curvature_times(self, d: Array) -> Array:
        product = self._times_Q(d)
        for each in self.squares:
            product += each.times(d)
        return product

    @cached_property
    def diagonal(self) -> Array:
        """That of the curvature."""
        own = self.Q if self.Q.ndim == 1 else self.Q.diagonal()
        return sum((each.diagonal for each in self.squares), own)

    @cached_property
    def is_diagonal(self) -> bool:
        return self.Q.ndim == 1 and all(each.is_diagonal for each in self.squares)

    def product_cost(self) -> float:
        """About how many numbers `curvature_times` reads."""
        return self.Q.size + sum(each.product_cost() for each in self.squares)

    @property
    def has_callers_function(self) -> bool:
        return any(s.is_matrix_free and not isinstance(s, OperatorSquare) for s in self.squares)

    @cached_property
    def is_curved(self) -> bool:
        return bool(self.diagonal.any())

    @cached_property
    def majorant(self) -> Array:
        """A diagonal that is at least the curvature."""
        if self.is_diagonal:
            return self.diagonal
        scale = 1 / np.sqrt(np.where(self.diagonal > 0, self.diagonal, 1))
        return self.diagonal * largest_eigenvalue(
            lambda d: scale * self.curvature_times(scale * d), len(scale)
        )

    @cached_property
    def dense(self) -> Array:
        """The curvature."""
        H = np.zeros((len(self.c), len(self.c)))
        add_diagonal(H, self.Q) if self.Q.ndim == 1 else add_matrix(H, self.Q)
        for each in self.squares:
            each.add_hessian(H)
        return H

    def add_curvature(self, H: Array, factor: float) -> None:
        if self.is_diagonal:
            add_diagonal(H, factor * self.diagonal)
        else:
            H += factor * self.dense

    @cached_property
    def root(self) -> Matrix:
        """Rows R whose Gram matrix R'R is the curvature."""
        if any(each.is_matrix_free for each in self.squares):
            return square_root(self.dense)
        return stack_rows([square_root(self.Q), *(each.F for each in self.squares)])

    def weighted(self, gamma: float) -> "Quadratic":
        """Multiply all but the linear term."""
        squares = tuple(each.weighted(gamma**0.5) for each in self.squares)
        return replace(self, Q=gamma * self.Q, squares=squares)

    def substituted(self, c: Array, variables: Indices, scale: Array) -> "Quadratic":
        """Return the quadratic with gradient c at zero, and the curvature of the scaled variables.

        If c is longer than the list of variables, the others have no curvature.
        """
        n, count = len(c), len(variables)
        if self.is_diagonal:
            Q = np.concatenate([self.diagonal[variables] * scale**2, np.zeros(n - count)])
            return Quadratic(Q, np.zeros(n), c)
        if self.Q.ndim == 1:
            Q = np.concatenate([self.Q[variables] * scale**2, np.zeros(n - count)])
        else:
            Q = self.Q if count == len(self.c) else self.Q[variables][:, variables]
            Q = widened(scaled(Q, scale, scale), n)
            Q = stack_rows([Q, unit_rows(np.arange(count, n), np.zeros(n - count), n)])
        squares = tuple(each.substituted(variables, scale, n) for each in self.squares)
        return Quadratic(Q, np.zeros(n), c, squares)


def _largest_product(diagonal: Array, x: Array, *, is_diagonal: bool) -> Array:
    """Return about |H||x|, for a semidefinite H with this diagonal."""
    if is_diagonal:
        return diagonal * np.abs(x)
    return np.sqrt(diagonal) * np.linalg.norm(np.sqrt(diagonal) * x)


def square_root(Q: Matrix) -> Matrix:
    """Return R with R'R = Q, and as many rows as the rank. Sparse diagonal blocks stay apart."""
    diagonal = np.sqrt(Q if Q.ndim == 1 else Q.diagonal())
    if Q.ndim == 1:
        used = np.flatnonzero(diagonal)
        return unit_rows(used, diagonal[used], len(Q))
    inverse = 1 / np.where(diagonal > 0, diagonal, 1)
    unit = scaled(Q, inverse, inverse)
    return scaled(_dense_root(unit) if is_dense(Q) else _sparse_root(unit), None, diagonal)


def _dense_root(Q: Array) -> Array:
    values, vectors = np.linalg.eigh(Q)
    kept = values > len(Q) * np.finfo(float).eps * values.max(initial=0.0)
    return (vectors[:, kept] * np.sqrt(values[kept])).T


def _sparse_root(Q: Sparse) -> Sparse:
    _, labels = csgraph.connected_components(sparse.csr_matrix(Q), directed=False)
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(labels))[:-1])
    roots = [sparse.csr_array(_dense_root(Q[members][:, members].toarray())) for members in groups]
    return sparse.csr_array(sparse.block_diag(roots))[:, np.argsort(order)]
