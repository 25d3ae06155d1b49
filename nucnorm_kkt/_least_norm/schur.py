"""The matrix H of section 6 of Liu and Vandenberghe (2009), whose order is that of g."""

import numpy as np
from scipy import sparse

from .._operators import Operator
from .._validation import Array, Sparse
from .equations import sparse_columns

_CHUNK = 2**20  # numbers in a temporary array
_GATHER_COST = 100  # of a product of two indexed entries, in multiplications of a matrix product


def schur_matrix(F: Operator, r1: Array, r2: Array) -> Array:
    """Return H_ij = <F_i, T22 F_j T11 + T21 F_j' T21>, where T_ab = r_a r_b'."""
    # Triangular factors give the same T11 and T22 with fewer columns.
    H = F.gram(*(np.transpose(np.linalg.qr(r.T, mode="r")) for r in (r2, r1)))
    T21, columns = r2 @ r1.T, sparse_columns(F)
    if columns is not None and _GATHER_COST * columns.nnz**2 < (F.n * min(F.shape)) ** 2:
        _add_by_entries(H, columns, T21)
    else:
        _add_by_products(H, F, T21)
    return H


def schur_floats(F: Operator) -> float:
    return 4 * F.n**2 + (0 if sparse_columns(F) is not None else 3 * F.n * F.shape[0] * F.shape[1])


def _add_by_entries(H: Array, columns: Sparse, T21: Array) -> None:
    """Add T21[r, c'] T21[r', c] over all pairs of nonzero entries (r, c) and (r', c')."""
    c, r = np.divmod(columns.indices, len(T21))
    count = columns.nnz
    owner = sparse.csr_array((columns.data, np.arange(count), columns.indptr), (len(H), count))
    by_entry, step = owner.tocsc(), max(len(H), _CHUNK // count)
    for start in range(0, count, step):
        part = slice(start, start + step)
        pairs = T21[np.ix_(r, c[part])] * T21.T[np.ix_(c, r[part])]
        H += by_entry[:, part] @ (owner @ pairs).T


def _add_by_products(H: Array, F: Operator, T21: Array) -> None:
    """Add tr(N_i N_j), where N_i is the smaller of T21' F_i and F_i T21'."""
    p, q = F.shape
    N = F.congruence(T21, np.eye(q)) if q <= p else F.congruence(np.eye(p), T21.T)
    H += N.reshape(-1, F.n).T @ N.transpose(1, 0, 2).reshape(-1, F.n)
