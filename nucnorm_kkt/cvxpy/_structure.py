"""Choosing the operator for a norm's argument: identity, Hankel, sparse or dense."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._operators import (
    DenseOperator,
    HankelOperator,
    IdentityOperator,
    Operator,
    SparseOperator,
    as_complex_variables,
    multiply_sides,
)
from .._validation import Array, Indices, Sparse
from ._affine import Affine
from ._expressions import ExpressionReader
from ._products import Product, read_product

_MOST_FILL = 4  # coefficients for each entry; factors as sparse as that are multiplied out
_PROJECTOR_ERROR = 1e-11  # what a pseudoinverse leaves, and far below any tolerance


@dataclass(frozen=True, eq=False)
class Argument:
    """A matrix with the singular values of ``gain * (A(x[variables]) - B)``.

    Its rows and columns may be in another order than the model's, or have changed places. A
    variable of -1 stands for a zero.
    """

    A: Operator
    variables: Indices
    B: np.ndarray
    gain: float = 1.0


def read_argument(expr: Any, reader: ExpressionReader) -> Argument:
    product = read_product(expr, reader).check()
    if (found := _arrangement(product)) is not None:
        return found
    has_factors = product.left is not None or product.right is not None
    if has_factors and product.expanded_count() <= _MOST_FILL * expr.size:
        product = product.expanded(reader.memory_limit)
    (variables, inner), (p, q) = _used(product.inner), product.inner_shape
    columns = _real_if_possible(inner.compact_matrix(len(variables)))
    if sparse.issparse(columns):
        A: Operator = SparseOperator(columns, (p, q))
    else:
        A = DenseOperator(columns.reshape(q, p, len(variables)).T)
    return Argument(_with_factors(A, product), variables, _real_if_possible(-product.at_zero()))


def _used(entries: Affine) -> tuple[Indices, Affine]:
    """Return the variables that occur, at least one, and the entries as functions of those."""
    is_used = np.bincount(entries.columns, minlength=1) > 0
    if not is_used.any():
        return np.array([-1]), entries
    variables = np.flatnonzero(is_used)
    return variables, entries if is_used.all() else entries.renumbered(is_used.cumsum() - 1)


def _real_if_possible(matrix: Any) -> Any:
    if matrix is None or not np.iscomplexobj(matrix):
        return matrix
    return (
        matrix if (matrix.data if sparse.issparse(matrix) else matrix).imag.any() else matrix.real
    )


def _with_factors(A: Operator, product: Product) -> Operator:
    if product.left is None and product.right is None:
        return A
    return multiply_sides(A, _real_if_possible(product.left), _real_if_possible(product.right))


def _arrangement(product: Product) -> Argument | None:
    """Recognize an inner matrix whose entries are variables, each once or in a Hankel pattern."""
    if len(product.inner.rows) > _MOST_FILL * product.inner.size:
        return None
    variables, inner = _used(product.inner)
    if (found := _single_variables(inner.matrix(len(variables)))) is None:
        return None
    indices, factor, is_conjugate = found
    product = product.scaled(1 / factor)
    product = product.conj() if is_conjugate else product
    grid = np.append(variables, -1)[indices].reshape((*product.inner_shape, -1), order="F")

    if grid.min() >= 0 and _are_distinct(grid):
        A = _with_factors(IdentityOperator(product.inner_shape), product)
        B = _real_if_possible(-product.at_zero())
        sequence = grid.reshape((-1, grid.shape[2]), order="F")
    elif (hankel := _find_hankel(product, grid)) is not None:
        A, B, sequence = hankel
    else:
        return None
    A = as_complex_variables(A) if grid.shape[2] == 2 else A
    return Argument(A, sequence.ravel("F"), B, abs(factor))


def _single_variables(columns: Sparse) -> tuple[Indices, complex, bool] | None:
    """Recognize rows that are all 0 or a x[j], or all 0 or a (x[j] ± i x[k]), with one number a.

    Return the j, or the pairs (j, k), with -1 for a row of zeros; a; and whether the sign is minus.
    """
    counts = np.diff(columns.indptr)
    width = counts.max(initial=0)
    if width not in (1, 2) or not np.isin(counts, (0, width)).all():
        return None
    values = columns.data.reshape(-1, width)
    factor, last = values[0, 0], values[0, -1]
    if (values != values[0]).any() or (width == 2 and last not in (1j * factor, -1j * factor)):
        return None
    indices = np.full((len(counts), width), -1)
    indices[counts > 0] = columns.indices.reshape(-1, width)
    return indices, factor, last == -1j * factor


def _are_distinct(variables: Indices) -> bool:
    return np.bincount(variables[variables >= 0]).max() == 1


def _find_hankel(product: Product, grid: Indices) -> tuple[Operator, Array, Indices] | None:
    """Return a Hankel operator, its B and the variables of its sequence, if there is one.

    In a block Hankel or Toeplitz matrix, or several side by side, the columns form chains in which
    each is the one before, moved up by a block. Wide matrices are tried first: they are cheaper.
    """
    views: list[tuple[Indices, Callable[[], Product]]] = [
        (grid, lambda: product),
        (grid.swapaxes(0, 1), lambda: product.T),
    ]
    for view, oriented in sorted(views, key=lambda pair: len(pair[0])):
        for height in (m for m in range(1, len(view) // 2 + 1) if len(view) % m == 0):
            chains = _column_chains(view, height)
            if not chains:
                continue
            pieces = [[view[:, j[0]], *view[-height:, j[1:]].swapaxes(0, 1)] for j in chains]
            sequence = np.concatenate([piece for chain in pieces for piece in chain])
            if _are_distinct(sequence):
                product = _in_column_order(oriented(), np.concatenate(chains))
                A, B = _hankel_operator(product, height, [len(chain) for chain in chains])
                return A, B, sequence
    return None


def _hankel_operator(product: Product, height: int, columns: list[int]) -> tuple[Operator, Array]:
    """Return A and B. A right factor that only projects is cheaper as what it annihilates."""
    left, right, B = map(_real_if_possible, (product.left, product.right, -product.at_zero()))
    U = None if right is None else _annihilated(right)
    if right is not None and U is not None and _are_close(B @ right.T @ right, B):
        B, right = B @ right.T, None
    else:
        U = None
    rows, shape = product.inner_shape[0] // height, (height, 1)
    return HankelOperator(rows, columns, block_shape=shape, left=left, right=right, annihilate=U), B


def _annihilated(R: Array) -> Array | None:
    """Return U if R R' is the projector on its null space, and U has few rows."""
    if np.iscomplexobj(R) or not 1 <= (count := round(len(R) - np.vdot(R, R))) <= len(R) // 2:
        return None
    U = np.random.default_rng(0).standard_normal((count, len(R)))
    projected = U @ R @ R.T
    if not _are_close(projected @ R @ R.T, projected):
        return None
    U = np.linalg.qr((U - projected).T)[0].T
    return U - U @ R @ R.T  # once more, since the first rows were far from orthogonal


def _are_close(first: Array, second: Array) -> bool:
    return bool(np.linalg.norm(first - second) <= _PROJECTOR_ERROR * np.linalg.norm(second))


def _column_chains(grid: Indices, height: int) -> list[list[int]]:
    """Return the chains of columns, or none unless they hold each column once and save entries."""
    width = grid.shape[1]
    tops = {grid[:-height, j].tobytes(): j for j in range(width)}
    following = [tops.get(grid[height:, j].tobytes()) for j in range(width)]
    chains = [[j] for j in sorted(set(range(width)) - set(following))]
    for chain in chains:
        while (j := following[chain[-1]]) is not None and len(chain) <= width:
            chain.append(j)
    is_partition = sorted(j for chain in chains for j in chain) == list(range(width))
    return chains if is_partition and 2 * len(chains) <= width else []


def _in_column_order(product: Product, order: Indices) -> Product:
    """Reorder the inner matrix's columns, which leaves the singular values of the product."""
    height, width = product.inner_shape
    inner = product.inner.take(np.arange(height * width).reshape(width, height)[order].ravel())
    if product.right is None:
        return replace(product, inner=inner, offset=product.offset[:, order])
    return replace(product, inner=inner, right=product.right[order])
