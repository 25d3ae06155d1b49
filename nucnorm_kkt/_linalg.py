"""Small pieces of linear algebra that several layers share.

Dense factorizations in loops go through NumPy alone: SciPy has a thread pool of its own, and
the two slow each other. SciPy's solves with one right-hand side do not wake its pool.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ._validation import Array, Matrix, Sparse

ROUNDING = 2e-15  # of a sum, relative to its terms
_FEW_ENTRIES = 20_000  # up to here a dense product is over before a sparse one has begun


def diagonal_matrix(diagonal: Array) -> Sparse:
    n = len(diagonal)
    matrix = sparse.csr_array((diagonal.copy(), np.arange(n), np.arange(n + 1)), shape=(n, n))
    matrix.eliminate_zeros()
    return matrix


def ratio(numerator: Array | float, denominator: Array, default: float = 0.0) -> Array:
    """Divide where the denominator is positive."""
    result = np.full(np.broadcast(numerator, denominator).shape, default)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)


def median(values: Array) -> float:
    """Return the lower median of the positive entries, or zero if there are none."""
    values = values[values > 0]
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle]) if len(values) else 0.0


def is_dense(M: Matrix) -> bool:
    return isinstance(M, np.ndarray)


def densified(M: Matrix) -> Array:
    return M if is_dense(M) else M.toarray()


def count_entries(M: Matrix) -> int:
    return int(np.count_nonzero(M) if is_dense(M) else M.nnz)


def entries_by_row(M: Matrix) -> Array:
    return np.count_nonzero(M, axis=1) if is_dense(M) else np.diff(M.indptr)


def _is_best_dense(shape: tuple[int, int], entries: int) -> bool:
    return shape[0] * shape[1] <= max(_FEW_ENTRIES, 5 * entries)


def in_best_form(M: Matrix) -> Matrix:
    """Return M as a dense array if it is small or full, and else as a sparse one."""
    return densified(M) if _is_best_dense(M.shape, count_entries(M)) else sparse.csr_array(M)


def unit_rows(columns: Array, values: Array, n: int) -> Matrix:
    """Return the matrix whose row k has the one entry values[k], in columns[k]."""
    count = len(columns)
    if not _is_best_dense((count, n), count):
        return sparse.csr_array((values, columns, np.arange(count + 1)), shape=(count, n))
    rows = np.zeros((count, n))
    rows[np.arange(count), columns] = values
    return rows


def scaled(M: Matrix, rows: Array | None, columns: Array | None = None) -> Matrix:
    """Return diag(rows) M diag(columns). None is the identity."""
    if is_dense(M):
        M = M if rows is None else M * rows[:, None]
        return M if columns is None else M * columns
    data = M.data if rows is None else M.data * np.repeat(rows, np.diff(M.indptr))
    data = data if columns is None else data * columns[M.indices]
    return sparse.csr_array((data.copy(), M.indices.copy(), M.indptr.copy()), shape=M.shape)


def stack_rows(blocks: list[Matrix]) -> Matrix:
    blocks = [block for block in blocks if block.shape[0]] or blocks[:1]
    if len(blocks) == 1:
        return blocks[0]
    if all(map(is_dense, blocks)):
        return np.concatenate(blocks)
    return in_best_form(sparse.vstack(list(map(sparse.csr_array, blocks)), format="csr"))


def widened(M: Matrix, columns: int) -> Matrix:
    """Append columns of zeros, to this many in all."""
    if is_dense(M):
        return np.concatenate([M, np.zeros((len(M), columns - M.shape[1]))], axis=1)
    return sparse.csr_array((M.data, M.indices, M.indptr), shape=(M.shape[0], columns))


def row_norms(M: Matrix) -> Array:
    if is_dense(M):
        return np.sqrt(np.einsum("ij,ij->i", M, M))
    rows = np.repeat(np.arange(M.shape[0]), np.diff(M.indptr))
    return np.sqrt(np.bincount(rows, M.data**2, M.shape[0]))


def column_squares(M: Matrix) -> Array:
    """Return the diagonal of M'M."""
    if is_dense(M):
        return np.einsum("ij,ij->j", M, M)
    return np.bincount(M.indices, M.data**2, M.shape[1]).astype(float)


def longest_span(M: Matrix) -> int:
    """Return the bandwidth of M'M."""
    if is_dense(M):
        if not (is_set := M[M.any(axis=1)] != 0).size:
            return 0
        margins = is_set.argmax(axis=1) + is_set[:, ::-1].argmax(axis=1)
        return int(M.shape[1] - 1 - margins.min())
    M = sparse.csr_array(M)
    starts = M.indptr[:-1][np.diff(M.indptr) > 0]
    if not starts.size:
        return 0
    spans = np.maximum.reduceat(M.indices, starts) - np.minimum.reduceat(M.indices, starts)
    return int(spans.max())


def split_long_rows(rows: Matrix, longest: float) -> tuple[Sparse, Matrix]:
    """Return the rows with up to this many entries as a sparse matrix, and the others."""
    is_long = entries_by_row(rows) > longest
    short = rows[np.flatnonzero(~is_long)] if is_long.any() else rows
    return sparse.csr_array(short), rows[np.flatnonzero(is_long)]


def add_gram(H: Array, rows: Matrix) -> None:
    """Add rows' rows to the dense H. Short rows go by a sparse product, long ones by BLAS."""
    if not is_dense(rows):
        short, long = split_long_rows(rows, max(1, 0.03 * rows.shape[1]))
        add_matrix(H, short.T @ short)
        rows = densified(long)
    if len(rows):
        H += rows.T @ rows


def add_matrix(H: Array, M: Matrix) -> None:
    """Add a dense matrix, or a sparse one without duplicate entries, to the dense H."""
    if is_dense(M):
        H += M
    elif M.nnz:
        entries = M.tocoo()
        H[entries.row, entries.col] += entries.data


def add_diagonal(H: Array, diagonal: Array | float) -> None:
    np.einsum("ii->i", H)[:] += diagonal


def symmetric_lu(M: Sparse, ordering: str) -> Any:
    """Factor a sparse symmetric matrix by SuperLU, with its pivots on the diagonal."""
    columns = sparse.csc_matrix(M)
    # Older SciPy does not narrow the indices to the 32 bits that SuperLU takes.
    columns.indices, columns.indptr = (i.astype(np.intc) for i in (columns.indices, columns.indptr))
    return splu(columns, ordering, 0.0, options={"SymmetricMode": True})


def any_complex(*arrays: Array | None) -> bool:
    return any(array is not None and array.dtype.kind == "c" for array in arrays)


def adjoint(M: Array) -> Array:
    """Return the transpose, conjugated if it is complex."""
    return M.conj().T if M.dtype.kind == "c" else M.T


def inner(M: Array, N: Array) -> float:
    """Return the real inner product of two matrices."""
    if M.flags.f_contiguous and N.flags.f_contiguous:  # vdot would copy them
        M, N = M.T, N.T
    return float(np.vdot(M, N).real)


def symmetric_part(M: Array) -> Array:
    return (M + adjoint(M)) / 2


def small_gram(X: Array) -> Array:
    """Return X'X or XX', whichever is smaller."""
    return adjoint(X) @ X if X.shape[0] >= X.shape[1] else X @ adjoint(X)


def spectral_norm(X: Array) -> float:
    with np.errstate(all="ignore"):
        gram = small_gram(X)
        is_in_range = 1e-250 < gram.trace().real < 1e250
    return float(np.sqrt(np.linalg.eigvalsh(gram)[-1]) if is_in_range else singular_values(X)[0])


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


def conjugate_gradient_steps(
    apply: Callable[[Array], Array], r: Array, precondition: Callable[[Array], Array], steps: int
) -> Iterator[tuple[Array, Array]]:
    """Yield the iterates for a semidefinite system, with their residuals."""
    x, d = np.zeros(len(r)), precondition(r)
    size = r @ d
    for _ in range(steps):
        if not (size > 0 and (curvature := d @ (Hd := apply(d))) > 0):
            return
        x, r = x + (size / curvature) * d, r - (size / curvature) * Hd
        yield x, r
        z = precondition(r)
        size, last = r @ z, size
        d = z + (size / last) * d


def conjugate_gradients(
    apply: Callable[[Array], Array], r: Array, inverse_diagonal: Array, reduction: float, steps: int
) -> Array:
    """Solve a semidefinite system until its preconditioned residual has fallen by the factor.

    SciPy's own routine renamed its tolerance within the versions that are supported.
    """
    x, goal = np.zeros(len(r)), reduction**2 * (r @ (inverse_diagonal * r))
    for x, rest in conjugate_gradient_steps(apply, r, inverse_diagonal.__mul__, steps):  # noqa: B007
        if rest @ (inverse_diagonal * rest) <= goal:
            break
    return x


def balance(M: Matrix, sides: Array, ties: Array, known: Array) -> Array:
    """Return column scales with which, and with some row scales, the entries of M are near one.

    This is least squares on the logarithms (Curtis and Reid), so rescaled data give the same scaled
    entries. A further column ``sides`` and further rows ``ties`` have little say, and so have
    entries that stay far from one, which may be rounding errors. Positive ``known`` scales stay.
    """
    (m, n), entries = M.shape, sparse.coo_array(M)
    (given,), (tie, tied) = np.nonzero(sides), np.nonzero(ties)
    rows = np.concatenate([entries.row, given, m + tie])
    columns = np.concatenate([entries.col, np.full(len(given), n), tied])
    logs = np.log(np.abs(np.concatenate([entries.data, sides[given], ties[tie, tied]])))
    says = np.where(np.arange(len(logs)) < entries.nnz, 1.0, 1e-2)
    scales, is_free = np.append(np.log(np.where(known > 0, known, 1)), 0), np.append(known == 0, 1)

    def deviations(values: Array) -> Array:
        return values - (np.bincount(rows, weights * values) * inverse_counts)[rows]

    def gradient(values: Array) -> Array:
        return is_free * np.bincount(columns, weights * deviations(values), n + 1)

    def hessian(d: Array) -> Array:
        """A common factor changes nothing, so without a ridge rounding errors would choose it."""
        return gradient(d[columns]) + 1e-10 * d

    weights = says
    for _ in range(4 if len(logs) else 0):
        inverse_counts = ratio(1.0, np.bincount(rows, weights))
        inverse = ratio(1.0, np.bincount(columns, weights, n + 1))
        r = -gradient(logs + scales[columns])
        scales += conjugate_gradients(hessian, r, inverse, 1e-5, 100)
        errors = deviations(logs + scales[columns])
        if np.abs(errors).max() < 7:
            break
        weights = says / (1 + (errors / 3) ** 2)
    return np.exp(scales[:n])


def numerical_rank(sigma: Array, tol: float, floor: float = 0.0) -> int:
    """Count the singular values that errors of relative size tol cannot explain.

    A solve bounds the error in their sum, so that sets the level, unless ``floor`` is more.
    """
    return int(np.sum(sigma > 10 * tol * max(sigma.sum(), floor)))
