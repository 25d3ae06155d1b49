"""Linear algebra on the matrix Q of the quadratic term, which is always stored sparse."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from .._linalg import diagonal_matrix, is_mostly_zero, scaled, symmetric_lu
from .._validation import Array, Sparse

_ROUNDING = 1e-10  # how negative an eigenvalue may be, when the diagonal is scaled to one


def is_diagonal(Q: Sparse) -> bool:
    return bool(Q.nnz == np.count_nonzero(Q.diagonal()))


def is_semidefinite(Q: Sparse) -> bool:
    diagonal = Q.diagonal()
    if np.any(diagonal < 0) or Q[np.flatnonzero(diagonal == 0)].nnz:
        return False
    try:
        shifted_solver(Q, _ROUNDING * diagonal + (diagonal == 0))
    except np.linalg.LinAlgError:
        return False
    return True


def shifted_solver(Q: Sparse, shift: Array) -> Callable[[Array], Array]:
    """Return a solver for Q + diag(shift). Raise LinAlgError unless that is positive definite."""
    if is_diagonal(Q):
        diagonal = Q.diagonal() + shift
        return lambda r: r / diagonal
    shifted = Q + diagonal_matrix(shift)
    if not is_mostly_zero(Q):
        L = np.linalg.cholesky(shifted.toarray())
        return lambda r: linalg.cho_solve((L.T, False), r, check_finite=False)
    try:
        # With pivots on the diagonal only, their signs are those of the eigenvalues.
        factors = symmetric_lu(shifted, "MMD_AT_PLUS_A")
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    if np.any(factors.U.diagonal() <= 0) or np.any(factors.perm_r != factors.perm_c):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return factors.solve


def square_root(Q: Sparse) -> Sparse:
    """Return R with R'R = Q, and as many rows as the rank. Diagonal blocks stay apart."""
    diagonal = np.sqrt(Q.diagonal())
    if is_diagonal(Q):
        return diagonal_matrix(diagonal)[np.flatnonzero(diagonal)]
    inverse = 1 / np.where(diagonal > 0, diagonal, 1)
    unit = scaled(Q, inverse, inverse)
    _, labels = csgraph.connected_components(sparse.csr_matrix(unit), directed=False)
    order = np.argsort(labels, kind="stable")
    roots = []
    for members in np.split(order, np.cumsum(np.bincount(labels))[:-1]):
        values, vectors = np.linalg.eigh(unit[members][:, members].toarray())
        kept = values > len(members) * np.finfo(float).eps * values[-1]
        roots.append(sparse.csr_array((vectors[:, kept] * np.sqrt(values[kept])).T))
    R = sparse.csr_array(sparse.block_diag(roots))[:, np.argsort(order)]
    return scaled(R, np.ones(R.shape[0]), diagonal)
