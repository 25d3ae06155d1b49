"""Operators made from others by a change of variables. The new variables are always real."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._validation import Array, Indices, Matrix, Sparse
from .base import Operator, Wrapper
from .workspace import Workspace


def with_real_variables(A: Operator) -> "Substituted":
    """Return A for real x. Its inner products are then real, whether or not the matrices are."""
    if isinstance(A, Substituted):
        return A
    every = np.arange(A.n)
    return Substituted(A, A.n, every, every, np.broadcast_to(1.0, A.n), {})


def as_complex_variables(A: Operator) -> Operator:
    """Return A as a map of the real parts of x followed by the imaginary parts."""
    scale = np.repeat([1, 1j], A.n)
    return Substituted(A, 2 * A.n, np.arange(2 * A.n), np.tile(np.arange(A.n), 2), scale, {})


def embed_variables(A: Operator, variables: Indices, n: int) -> Operator:
    """Return the operator on n variables that passes ``x[variables]`` to A."""
    old = with_real_variables(A)
    return old.changed(n, np.asarray(variables, dtype=np.intp)[old.columns], slice(None), 1.0)


def append_variables(A: Operator, count: int) -> Operator:
    """Return A with this many more variables at the end, on which the matrix does not depend."""
    return embed_variables(A, np.arange(A.n), A.n + count) if count else A


def select_variables(A: Operator, variables: Indices, scale: Array) -> Operator:
    """Return the operator whose coefficients are ``scale[k] * A[variables[k]]``, in order."""
    old, position = with_real_variables(A), np.full(A.n, -1)
    if len(variables) == A.n and isinstance(_as_slice(variables), slice):  # the indices are shared
        return old.changed(A.n, old.columns, slice(None), scale[old.columns])
    position[variables] = np.arange(len(variables))
    columns = position[old.columns]
    kept = np.flatnonzero(columns >= 0)
    return old.changed(len(variables), columns[kept], kept, scale[columns[kept]])


def multiple_of(A: Operator, factor: float) -> Operator:
    return select_variables(A, np.arange(A.n), np.full(A.n, factor))


def _as_slice(indices: Indices) -> Any:
    """A run of indices is read without a copy."""
    start, count = (indices[0] if len(indices) else 0), len(indices)
    is_run = not count or (indices[-1] - start == count - 1 and (np.diff(indices) == 1).all())
    return slice(start, start + count) if is_run else indices


class Kronecker(NamedTuple):
    """A `ProductOperator` of the matrix ``scale * x[variables]``.

    The first axis of both arrays holds the real part, and then any imaginary part.
    """

    operator: Any
    variables: Indices
    scale: Array

    @property
    def is_complex(self) -> bool:
        return len(self.variables) == 2

    @property
    def order(self) -> int:
        """That of the larger Gram matrix of its factors."""
        return max(len(M) for M in (self.operator._F, self.operator._K) if M is not None)


class Substituted(Wrapper):
    """The operator whose coefficient ``columns[k]`` is ``scale[k]`` times the inner ``targets[k]``.

    Its other coefficients are zero. All those made from one another share ``known``, where the
    inner operator's norms and Gram matrix are kept.
    """

    def __init__(
        self,
        inner: Operator,
        n: int,
        columns: Indices,
        targets: Indices,
        scale: Array,
        known: dict[str, Any],
    ) -> None:
        self._inner, self.n, self.shape, self._known = inner, n, inner.shape, known
        self.columns, self._targets, self._scale = columns, targets, scale
        self._from, self._to = _as_slice(columns), _as_slice(targets)
        self._uses_all = isinstance(self._from, slice) and len(columns) == n
        self._feeds_all = isinstance(self._to, slice) and len(targets) == inner.n
        self._has_real_inner, self._has_real_scale = not inner._is_complex(), np.isrealobj(scale)

    def changed(self, n: int, columns: Indices, kept: Any, factor: Array | float) -> "Substituted":
        scale = self._scale[kept] * factor
        return Substituted(self._inner, n, columns, self._targets[kept], scale, self._known)

    def _spread(self, array: Array, axes: int = 1) -> Array:
        """Put zeros for the unused variables along the last axes."""
        if self._uses_all:
            return array
        full = np.zeros(array.shape[: array.ndim - axes] + (self.n,) * axes, array.dtype)
        full[(..., self._from) if axes == 1 else np.ix_(self.columns, self.columns)] = array
        return full

    def _select(self, array: Array) -> Array:
        """Select and scale along the last axis, in place if possible."""
        array = array[..., self._to]
        if not self._has_real_scale and array.dtype.kind != "c":
            return array * self._scale
        array *= self._scale
        return array

    def _select_both(self, H: Array) -> Array:
        selected = self._select(self._select(H).T.conj()).real
        return self._spread(np.ascontiguousarray(selected.T, dtype=float), axes=2)

    def _remembered(self, name: str) -> Any:
        if name not in self._known:
            self._known[name] = getattr(self._inner, name)()
        return self._known[name]

    def apply(self, x: Array) -> Array:
        if self._has_real_scale:
            v = self._scale * x[self._from]
            return self._inner.apply(v if self._feeds_all else self._scattered(v))
        z, x = np.zeros(self._inner.n, complex), x[self._from]
        for part, (own, targets, scale) in zip((z.real, z.imag), self._parts, strict=True):
            part[targets] = scale * x[own]
        if self._is_applied_twice:
            return self._inner.apply(z.real.copy()) + 1j * self._inner.apply(z.imag.copy())
        return self._inner.apply(z)

    @cached_property
    def _parts(self) -> list[tuple[Any, Any, Array]]:
        """The entries, targets and scales of the real parts, and those of the imaginary ones."""
        scales = self._scale.real, self._scale.imag
        pairs = zip(map(np.flatnonzero, scales), scales, strict=True)
        return [(_as_slice(own), _as_slice(self._targets[own]), scale[own]) for own, scale in pairs]

    @cached_property
    def _is_applied_twice(self) -> bool:
        """A product with a complex vector would first make all the real coefficients complex."""
        return self._has_real_inner and self._inner._apply_cost() > 8 * math.prod(self.shape)

    def _scattered(self, v: Array) -> Array:
        full = np.zeros(self._inner.n)
        full[self._to] = v
        return full

    def adjoint(self, Z: Array) -> Array:
        if self._has_real_scale:
            g = self._inner.adjoint(Z.real if self._has_real_inner else Z)
            return self._spread(g[self._to].real * self._scale)
        if self._is_applied_twice:
            parts = self._inner.adjoint(Z.real), self._inner.adjoint(Z.imag)
        else:
            parts = (g := self._inner.adjoint(Z)).real, g.imag
        gradient = np.zeros(len(self.columns))
        for part, (own, targets, scale) in zip(parts, self._parts, strict=True):
            gradient[own] = scale * part[targets]
        return self._spread(gradient)

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        if F is None and K is None:
            return self._select_both(self._remembered("gram").copy())
        gram = self._inner._real_gram if self._has_real_scale else self._inner.gram
        return self._select_both(gram(F, K))

    def congruence(self, F: Array, K: Array) -> Array:
        return self._spread(self._select(self._inner.congruence(F, K)))

    def _paired_gram(self, F: Array, K: Array, weights: Sequence[Array], work: Workspace) -> Array:
        if not self._has_real_scale or 2 * len(self.columns) < self._inner.n:
            return super()._paired_gram(F, K, weights, work)
        return self._select_both(self._inner._paired_gram(F, K, weights, work))

    def _gram_times(self, x: Array) -> Array:
        if self._is_complex():
            return super()._gram_times(x)
        product = self._inner._gram_times(self._scattered(self._scale * x[self._from]))
        return self._spread(self._select(product))

    def _crossed_gram(self, T: Array) -> Array | None:
        H = None if self._is_complex() else self._inner._crossed_gram(T)
        return H if H is None else self._select_both(H)

    def _is_complex(self) -> bool:
        return not (self._has_real_inner and self._has_real_scale)

    def _norms(self) -> Array:
        return self._spread(self._remembered("_norms")[self._to] * np.abs(self._scale))

    def _used(self) -> Indices:
        return self.columns

    def _around(self, inner: Operator) -> Operator:
        twin = copy.copy(self)
        twin._inner, twin.shape = inner, inner.shape
        return twin

    def _transposed(self) -> Operator:
        return self._around(self._inner._transposed())

    def _with_buffers(self) -> Operator:
        return self._around(self._inner._with_buffers())

    def _schur_floats(self) -> int:
        return (1 + self._is_complex()) * (self._inner._schur_floats() + self._inner.n**2)

    def _selection(self) -> Sparse:
        parts = (self._scale, (self._targets, self.columns))
        return sparse.csr_array(parts, shape=(self._inner.n, self.n))

    def _stored_columns(self) -> Matrix | None:
        columns = self._inner._stored_columns()
        return None if columns is None else columns @ self._selection()

    def _gram_parts(self) -> tuple[Matrix, Array] | None:
        if (parts := self._inner._gram_parts()) is None:
            return None
        S, C = parts[0], self._spread(self._select(parts[1]))
        C = np.concatenate([C.real, C.imag]) if np.iscomplexobj(C) else C
        if isinstance(S, np.ndarray):
            return self._spread(S[self._to] * np.abs(self._scale) ** 2), C
        selection = self._selection()
        return sparse.csr_array((selection.T.conj() @ S @ selection).real), C

    def _gram_size(self) -> tuple[float, int] | None:
        return self._inner._gram_size()

    def _kronecker(self) -> Kronecker | None:
        product, parts = self._inner._as_product(), 2 - self._has_real_scale
        if product is None or len(self.columns) != parts * product.n or not self._scale.all():
            return None
        if parts == 1 and all(map(np.iscomplexobj, (product._F, product._K))):
            return None  # the real part of its Gram matrix is a sum of two products
        places = np.lexsort((self._targets, self._scale.imag != 0))
        places = places.reshape(parts, *product._inner.shape[::-1]).transpose(0, 2, 1)
        return Kronecker(
            product, self.columns[places], (self._scale.real + self._scale.imag)[places]
        )

    def _is_split(self, axis: int) -> bool:
        is_in_order = (np.diff(self._targets) > 0).all() and (np.diff(self.columns) == 1).all()
        return bool(self._inner._is_split(axis) and self._has_real_scale and is_in_order)

    def _split_gram(self, F: Array | None, K: Array | None) -> tuple[Sparse, Array]:
        (band, C), selection = self._inner._split_gram(F, K), self._selection()
        return selection.T.tocsr() @ band @ selection, self._spread(self._select(C))
