"""Factorizations of a positive definite matrix H, each suited to a structure."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack
from scipy.sparse import csgraph

from ._linalg import densified, is_dense, scaled, symmetric_lu
from ._validation import Array, Matrix, Sparse

_SHIFTS = (0.0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7)  # relative to the diagonal
_BLOCK = 64
_HUB_DEGREE = 10  # times the median: such a variable is eliminated last


class Factor(Protocol):
    def solve(self, r: Array) -> Array:
        """Return H⁻¹ r, for a vector or a matrix."""


class TriangularFactor:
    """H = R'R."""

    def __init__(self, R: np.ndarray) -> None:
        if not (np.isfinite(R.diagonal()).all() and R.diagonal().all()):
            raise np.linalg.LinAlgError("the Schur matrix is singular")
        self._R = np.asfortranarray(R)

    def solve(self, r: Array) -> Array:
        if not r.size:
            return r
        if r.ndim == 1:
            return blas.dtrsv(self._R, blas.dtrsv(self._R, r, trans=1))
        return linalg.cho_solve((self._R, False), r, check_finite=False)

    def condition(self) -> float:
        """Estimate the condition number of H with its diagonal scaled to one."""
        if not self._R.size:
            return 1.0
        reciprocal, _ = lapack.dpocon(self._R / np.linalg.norm(self._R, axis=0), 1.0)
        return 1 / reciprocal if reciprocal > 0 else np.inf


def cholesky(H: Array, *, may_shift: bool = True) -> TriangularFactor:
    """Factor H. If rounding has made it indefinite, raise its diagonal until it is not."""
    diagonal = H.diagonal().copy()
    size = np.maximum(np.abs(diagonal), 1e-8 * diagonal.max(initial=0.0))
    for shift in _SHIFTS if may_shift else _SHIFTS[:1]:
        np.fill_diagonal(H, diagonal + shift * size)
        try:
            return TriangularFactor(np.linalg.cholesky(H).T)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the Schur matrix is not positive definite")


def qr(blocks: Iterable[Array], n: int) -> TriangularFactor:
    """Factor the Gram matrix of these blocks of rows, holding only a few of them at a time."""
    held: list[np.ndarray] = [np.zeros((n, n))]
    count = 0
    for block in blocks:
        held.append(block.copy())
        count += len(block)
        if count > 8 * n:
            held, count = [_triangle(held)], 0
    return TriangularFactor(_triangle(held) if n else held[0])


def _triangle(blocks: list[np.ndarray]) -> Array:
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def is_worth_banding(n: int, bandwidth: int, rank: int) -> bool:
    """Say whether `BandedFactor` takes fewer operations than a dense factorization."""
    return 4 * bandwidth < n and rank < 0.8 * n


class BandedFactor:
    """H = band − C'C, by the Sherman-Morrison-Woodbury identity, in time linear in n.

    With band = LL' and D = C L⁻ᵀ, the inverse is L⁻ᵀ (I + D'(I − DD')⁻¹ D) L⁻¹.
    """

    def __init__(self, upper_triangle: Sparse, C: Array) -> None:
        """C is overwritten."""
        self._L = _banded_cholesky(upper_triangle)
        self._D = _solve_rows_in_place(self._L, C) if len(C) else C
        self._capacitance = _factor_capacitance(np.eye(len(C)) - self._D @ self._D.T)

    def solve(self, r: Array) -> Array:
        if r.ndim == 2:
            return np.column_stack([self.solve(column) for column in r.T])
        v = blas.dtbsv(len(self._L) - 1, self._L, r, lower=1)
        v += self._capacitance.solve(self._D @ v) @ self._D
        return blas.dtbsv(len(self._L) - 1, self._L, v, lower=1, trans=1)


def _factor_capacitance(M: Array) -> TriangularFactor:
    # Its rounding errors are relative to the identity, not to its own diagonal.
    for shift in _SHIFTS:
        try:
            return cholesky(M + shift * np.eye(len(M)), may_shift=False)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the Schur matrix is not positive definite")


def _banded_cholesky(upper_triangle: Sparse) -> Array:
    """Return L in LAPACK's storage, where entry [k, j] is L[j + k, j]."""
    entries = upper_triangle.tocoo()
    offsets = entries.col - entries.row
    band = np.zeros((offsets.max(initial=0) + 1, entries.shape[0]), order="F")
    band[offsets, entries.row] = entries.data
    band[0] += 1e-15 * band[0] + 1e-30
    return linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)


def _solve_rows_in_place(L: Array, C: Array) -> Array:
    """Overwrite C with C L⁻ᵀ. LAPACK would take a row at a time; this takes matrix products."""
    reach, n = len(L) - 1, L.shape[1]
    step = max(_BLOCK, reach)
    rows, columns = np.indices((step, reach + step))
    offsets = rows + reach - columns
    in_band = (offsets >= 0) & (offsets <= reach)
    offsets = np.where(in_band, offsets, 0)
    for start in range(0, n, step):
        size, back = min(step, n - start), min(reach, start)
        part = (slice(size), slice(reach - back, reach + size))
        panel = L[offsets[part], columns[part] + start - reach] * in_band[part]
        inverse = np.linalg.inv(panel[:, back:].T)
        weights = np.vstack([-panel[:, :back].T @ inverse, inverse])
        C[:, start : start + size] = C[:, start - back : start + size] @ weights
    return C


class DiagonalFactor:
    """H = diag(d) + C'C or diag(d) − C'C, by the same identity. C may be sparse."""

    def __init__(self, d: Array, C: Matrix, sign: int = 1) -> None:
        self._inverse, self._C, self._columns, self._sign = 1 / d, C, C.T, sign
        if rank := C.shape[0]:
            capacitance, step = np.eye(rank), max(1, 2**21 // rank) if is_dense(C) else len(d)
            for part in (slice(start, start + step) for start in range(0, len(d), step)):
                D = scaled(C[:, part], None, np.sqrt(self._inverse[part]))
                capacitance += sign * densified(D @ D.T)
            self._capacitance = _factor_capacitance(capacitance)

    def solve(self, r: Array) -> Array:
        if r.ndim == 2:
            return np.column_stack([self.solve(column) for column in r.T])
        v = r * self._inverse
        if self._C.shape[0]:
            weights = self._sign * self._capacitance.solve(self._C @ v)
            v -= (self._columns @ weights) * self._inverse
        return v


class UpdatedFactor:
    """H + C'C or H − C'C, from a factor of H."""

    def __init__(self, factor: Factor, C: Array, sign: int = 1) -> None:
        self._factor, self._C, self._response = factor, C, sign * factor.solve(C.T)
        self._capacitance = _factor_capacitance(np.eye(len(C)) + C @ self._response)

    def solve(self, r: Array) -> Array:
        v = self._factor.solve(r)
        return v - self._response @ self._capacitance.solve(self._C @ v)


class SparsePattern:
    """The order in which to eliminate the variables of a sparse matrix, and what that costs.

    Hubs, such as the effect of a whole row of a table, go last. The rest are put in a narrow band,
    which bounds the fill.
    """

    def __init__(self, M: Sparse) -> None:
        n, degrees = M.shape[0], np.diff(M.indptr)
        is_hub = degrees > _HUB_DEGREE * max(np.median(degrees), 2)
        hubs, rest = np.flatnonzero(is_hub), np.flatnonzero(~is_hub)
        core = sparse.csr_matrix(M[rest][:, rest])
        core.indices, core.indptr = core.indices.astype(np.intc), core.indptr.astype(np.intc)
        order = csgraph.reverse_cuthill_mckee(core, symmetric_mode=True)
        self._order = np.concatenate([rest[order], hubs]) if len(hubs) else None
        width = bandwidth(core[order][:, order])
        largest = np.bincount(csgraph.connected_components(core, directed=False)[1]).max()
        reach = min(len(hubs) * n, float(degrees[hubs].sum()) * largest)
        self.fill = float(n * (width + 1) + reach + len(hubs) ** 2)
        self.is_banded = bandwidth(M) <= 2 * width and not len(hubs)

    def factor(self, M: Sparse, C: Array) -> Factor:
        """Factor M − C'C, where M has this pattern."""
        if self.is_banded:
            return BandedFactor(sparse.triu(M, format="csr"), C.copy())
        factor = _SparseFactor(M, self._order)
        return UpdatedFactor(factor, C, -1) if len(C) else factor


def bandwidth(M: Matrix) -> int:
    rows, columns = M.nonzero()
    return int(np.abs(rows - columns).max(initial=0))


class _SparseFactor:
    def __init__(self, M: Sparse, order: Array | None) -> None:
        self._order = slice(None) if order is None else order
        ordering = "MMD_AT_PLUS_A" if order is None else "NATURAL"
        self._lu = symmetric_lu(M if order is None else M[order][:, order], ordering)

    def solve(self, r: Array) -> Array:
        x = np.empty(r.shape)
        x[self._order] = self._lu.solve(r[self._order])
        return x
