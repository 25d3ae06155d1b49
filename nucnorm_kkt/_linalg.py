"""Small pieces of linear algebra that several layers share.

Dense factorizations in loops go through NumPy alone: SciPy has a thread pool of its own, and
the two slow each other. SciPy's solves with one right-hand side do not wake its pool.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ._validation import Array, Sparse

_BLOCK = 120


def diagonal_matrix(diagonal: Array) -> Sparse:
    n = len(diagonal)
    matrix = sparse.csr_array((diagonal.copy(), np.arange(n), np.arange(n + 1)), shape=(n, n))
    matrix.eliminate_zeros()
    return matrix


def scaled(M: Sparse, rows: Array, columns: Array | None = None) -> Sparse:
    """Return diag(rows) M diag(columns)."""
    data = M.data * np.repeat(rows, np.diff(M.indptr))
    if columns is not None:
        data *= columns[M.indices]
    return sparse.csr_array((data, M.indices.copy(), M.indptr.copy()), shape=M.shape)


def stack_rows(blocks: list[Sparse]) -> Sparse:
    return sparse.csr_array(sparse.vstack(blocks, format="csr"))


def row_norms(M: Sparse) -> Array:
    rows = np.repeat(np.arange(M.shape[0]), np.diff(M.indptr))
    return np.sqrt(np.bincount(rows, M.data**2, M.shape[0]))


def longest_span(M: Sparse) -> int:
    """Return the bandwidth of M'M."""
    starts = M.indptr[:-1][np.diff(M.indptr) > 0]
    if not starts.size:
        return 0
    spans = np.maximum.reduceat(M.indices, starts) - np.minimum.reduceat(M.indices, starts)
    return int(spans.max())


def is_mostly_zero(M: Sparse) -> bool:
    return bool(M.nnz < 0.03 * M.shape[0] * M.shape[1])


def add_gram(H: Array, rows: Any) -> None:
    """Add rows' rows to the dense H. Short rows go by a sparse product, long ones by BLAS."""
    if not sparse.issparse(rows):
        H += rows.T @ rows
        return
    is_long = np.diff(rows.indptr) > max(1, 0.03 * rows.shape[1])
    if is_long.any():
        dense = rows[np.flatnonzero(is_long)].toarray()
        H += dense.T @ dense
        rows = rows[np.flatnonzero(~is_long)]
    if rows.nnz:
        add_sparse(H, rows.T @ rows)


def add_sparse(H: Array, M: Sparse) -> None:
    """Add a sparse matrix without duplicate entries to the dense H."""
    if M.nnz:
        entries = M.tocoo()
        H[entries.row, entries.col] += entries.data


def symmetric_lu(M: Sparse, ordering: str) -> Any:
    """Factor a sparse symmetric matrix by SuperLU, with its pivots on the diagonal."""
    columns = sparse.csc_matrix(M)
    # Older SciPy does not narrow the indices to the 32 bits that SuperLU takes.
    columns.indices, columns.indptr = (i.astype(np.intc) for i in (columns.indices, columns.indptr))
    return splu(columns, ordering, 0.0, options={"SymmetricMode": True})


def symmetric_part(M: Array) -> Array:
    return (M + M.T) / 2


def symmetric_product(M: Array, N: Array) -> Array:
    """Return M @ N, which is known to be symmetric, from the blocks of one triangle."""
    product = np.empty((len(M), len(M)))
    for start in range(0, len(M), _BLOCK):
        stop = start + _BLOCK
        np.matmul(M[start:stop], N[:, start:], out=product[start:stop, start:])
        product[stop:, start:stop] = product[start:stop, stop:].T
    return product


def solve_upper(R: Array, B: Array) -> Array:
    """Return R⁻¹B for an upper triangular R, mostly by matrix products."""
    X = np.empty(B.shape)
    for start in reversed(range(0, len(R), _BLOCK // 2)):
        block, rest = slice(start, start + _BLOCK // 2), slice(start + _BLOCK // 2, None)
        X[block] = np.linalg.solve(R[block, block], B[block] - R[block, rest] @ X[rest])
    return X


def small_gram(X: Array) -> Array:
    """Return X'X or XX', whichever is smaller."""
    return X.T @ X if X.shape[0] >= X.shape[1] else X @ X.T


def spectral_norm(X: Array) -> float:
    size = np.abs(X).max(initial=0.0)
    return float(size * np.sqrt(np.linalg.eigvalsh(small_gram(X / size))[-1])) if size else 0.0


def singular_values(X: Array) -> Array:
    # LAPACK is much faster on a tall matrix than on its transpose.
    tall = X if X.shape[0] >= X.shape[1] else X.T
    return np.asarray(np.linalg.svd(tall, compute_uv=False))


def is_positive_definite(M: Array) -> bool:
    try:
        np.linalg.cholesky(M)
    except np.linalg.LinAlgError:
        return False
    return True


def largest_eigenvalue(apply: Callable[[Array], Array], n: int) -> float:
    """Bound the largest eigenvalue of a positive semidefinite map, by a few Lanczos steps."""
    v, previous, beta = np.random.default_rng(0).standard_normal(n), np.zeros(n), 0.0
    alphas, betas = [0.0], []
    for _ in range(min(n, 20)):
        v = v / np.linalg.norm(v)
        w = apply(v) - beta * previous
        betas.append(beta)
        alphas.append(float(w @ v))
        v, previous = w - alphas[-1] * v, v
        beta = float(np.linalg.norm(v))
        if beta <= 1e-8 * max(alphas):
            break
    # Lanczos approaches it from below.
    return 1.05 * float(np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas, -1))[-1])


def numerical_rank(sigma: Array, tol: float, floor: float = 0.0) -> int:
    """Count the singular values that errors of relative size tol cannot explain.

    A solve bounds the error in their sum, so that sets the level, unless ``floor`` is more.
    """
    return int(np.sum(sigma > 10 * tol * max(sigma.sum(), floor)))
