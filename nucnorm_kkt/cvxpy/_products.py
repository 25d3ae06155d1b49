"""A norm's argument as ``left @ inner @ right + offset``, with the constant factors kept apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ._affine import Affine, add, dense
from ._expressions import ExpressionReader, kind, numbered, value_of

_MOST_BLOCKS = 4  # k products become one whose inner matrix has k * k blocks, mostly zero
_LARGEST_SPARSE_FACTOR = 4e6  # entries; factors are stored densely
_TALL = 2  # rows for each column, from which a factorization pays


@dataclass(frozen=True, eq=False)
class Product:
    """The matrix ``left @ inner @ right + offset``, where a factor of None is the identity."""

    inner: Affine
    inner_shape: tuple[int, int]
    offset: np.ndarray
    left: np.ndarray | None = None
    right: np.ndarray | None = None

    @property
    def T(self) -> "Product":
        left, right = (None if M is None else M.T for M in (self.right, self.left))
        height, width = self.inner_shape
        return Product(self.inner.transposed(height), (width, height), self.offset.T, left, right)

    def check(self) -> "Product":
        """Return self, if its data are finite."""
        for data in (self.left, self.right, self.offset):
            Affine.constant(0 if data is None else data).check()
        self.inner.check()
        return self

    def conj(self) -> "Product":
        left, right = (None if M is None else M.conj() for M in (self.left, self.right))
        return Product(self.inner.conj(), self.inner_shape, self.offset.conj(), left, right)

    def scaled(self, factor: complex) -> "Product":
        return replace(self, inner=self.inner.scaled(factor), offset=self.offset * factor)

    def premultiplied(self, C: np.ndarray) -> "Product":
        return replace(self, left=C if self.left is None else C @ self.left, offset=C @ self.offset)

    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return both factors as arrays."""
        height, width = self.inner_shape
        return (
            np.eye(height) if self.left is None else self.left,
            np.eye(width) if self.right is None else self.right,
        )

    def at_zero(self) -> np.ndarray:
        """Return the matrix at x = 0."""
        X = self.inner.offset.reshape(self.inner_shape, order="F")
        X = X if self.left is None else self.left @ X
        return self.offset + (X if self.right is None else X @ self.right)

    def expanded(self, memory_limit: float) -> "Product":
        """Return the same matrix with the factors multiplied out."""
        product = self
        for _ in range(2):
            if (left := product.left) is not None:
                inner = product.inner.multiplied(left, memory_limit)
                shape = len(left), product.inner_shape[1]
                product = replace(product, inner=inner, inner_shape=shape, left=None)
            product = product.T
        return product

    def expanded_count(self) -> float:
        """Return a bound on the number of coefficients with the factors multiplied out."""
        columns, rows = np.divmod(self.inner.rows, self.inner_shape[0])
        counts = np.ones(len(rows))
        if self.left is not None:
            counts *= np.count_nonzero(self.left, axis=0)[rows]
        if self.right is not None:
            counts *= np.count_nonzero(self.right, axis=1)[columns]
        return float(counts.sum())


def read_squared(expr: Any, reader: ExpressionReader) -> Affine:
    """Return entries whose squares have the sum of the expression's, less a constant.

    A tall factor, such as the samples of a regression, gives way to its triangle from QR.
    """
    if not _has_factor(expr):
        return reader.read(expr)
    product = read_product(expr, reader).check()
    for _ in range(2):
        left = product.left
        if left is not None and np.count_nonzero(left) > _TALL * left.shape[1] ** 2:
            Q, R = np.linalg.qr(left)
            product = replace(product, left=R, offset=Q.conj().T @ product.offset)
        product = product.T
    return add([product.expanded(reader.memory_limit).inner, Affine.constant(product.offset)])


def read_product(expr: Any, reader: ExpressionReader) -> Product:
    """Return the expression as a product, with all the factors that can be kept outside."""
    if not _has_factor(expr):
        height, width = (*expr.shape, 1, 1)[:2]
        return Product(reader.read(expr), (height, width), np.zeros((height, width)))
    name = kind(expr)
    parts = [read_product(arg, reader) for arg in expr.args if not arg.is_constant()]
    constants = [dense(value_of(arg)) for arg in expr.args if arg.is_constant()]
    if name == "addexpression":
        total = _sum(parts)
        return replace(total, offset=sum(constants, total.offset))
    if name == "mulexpression":
        if expr.args[0].is_constant():
            return parts[0].premultiplied(constants[0])
        return parts[0].T.premultiplied(constants[0].T).T
    if name in ("multiply", "divexpression"):
        factor = constants[0].flat[0]
        return parts[0].scaled(factor if name == "multiply" else 1 / factor)
    if name in ("hstack", "vstack"):
        return _stacked(expr, parts)
    if name == "index":
        places = expr.numeric([numbered(expr.args[0].shape)])
        height, width = expr.args[0].shape
        rows, columns = np.eye(height)[places[:, 0] % height], np.eye(width)[places[0] // height]
        return parts[0].premultiplied(rows).T.premultiplied(columns).T
    if name == "transpose":
        return parts[0].T
    return parts[0].conj() if name == "conj" else parts[0].scaled(-1)


def _has_factor(expr: Any) -> bool:
    """Say whether a product with a constant matrix lies below atoms that `read_product` takes."""
    name, args = kind(expr), expr.args
    if not args or expr.is_constant() or expr.ndim != 2:
        return False
    varying = [arg for arg in args if not arg.is_constant()]
    if name == "mulexpression":
        C = value_of(args[1] if varying[0] is args[0] else args[0])
        is_huge = sparse.issparse(C) and C.shape[0] * C.shape[1] > _LARGEST_SPARSE_FACTOR
        return all(arg.ndim == 2 for arg in args) and not is_huge
    needs_identity = len(varying) > 1 or name in ("index", "hstack", "vstack")
    if needs_identity and max(*expr.shape, *args[0].shape) ** 2 > _LARGEST_SPARSE_FACTOR:
        return False
    if name in ("addexpression", "multiply", "divexpression"):
        is_taken = all(arg.shape == expr.shape for arg in varying)
        if name != "addexpression":
            factors = dense(value_of(args[1] if varying[0] is args[0] else args[0]))
            is_taken = is_taken and bool((factors == factors.flat[0]).all())
    elif name == "transpose":
        is_taken = expr.axes is None or tuple(expr.axes) == (1, 0)
    elif name == "index":
        is_taken = args[0].ndim == 2 and _are_slices(expr.get_data()[1])
    else:
        is_taken = name in ("negexpression", "conj", "hstack", "vstack")
        is_taken = is_taken and all(arg.ndim == 2 for arg in args)
    return is_taken and len(varying) <= _MOST_BLOCKS and any(map(_has_factor, varying))


def _are_slices(key: Any) -> bool:
    return all(isinstance(part, slice) for part in (key if isinstance(key, tuple) else [key]))


def _sum(parts: Sequence[Product]) -> Product:
    """Write the sum of the Lₖ Xₖ Rₖ as [L₁ L₂ …] diag(X₁, X₂, …) [R₁; R₂; …]."""
    if len(parts) == 1:
        return parts[0]
    places = linalg.block_diag(*(np.full(part.inner_shape, k + 1) for k, part in enumerate(parts)))
    owners = places.ravel("F")
    blocks = [
        part.inner.summed(np.flatnonzero(owners == k + 1), owners.size)
        for k, part in enumerate(parts)
    ]
    lefts, rights = zip(*(part.factors() for part in parts), strict=True)
    offset = np.sum([part.offset for part in parts], axis=0)
    return Product(add(blocks), places.shape, offset, np.hstack(lefts), np.vstack(rights))


def _stacked(expr: Any, parts: Sequence[Product]) -> Product:
    """Write a stack as the sum of its parts, each moved to its place by one more factor."""
    axis = int(kind(expr) == "hstack")
    ends = np.cumsum([arg.shape[axis] for arg in expr.args])
    moves = np.split(np.eye(expr.shape[axis]), ends[:-1], axis=1)
    moves = [move for move, arg in zip(moves, expr.args, strict=True) if not arg.is_constant()]
    pairs = zip(parts, moves, strict=True)
    total = _sum(
        [part.T.premultiplied(M).T if axis else part.premultiplied(M) for part, M in pairs]
    )
    known = [dense(value_of(a)) if a.is_constant() else np.zeros(a.shape) for a in expr.args]
    return replace(total, offset=total.offset + np.concatenate(known, axis=axis))
