"""The matrix H of section 6 of Liu and Vandenberghe (2009), whose order is that of g."""

import numpy as np

from .._operators import Operator
from .._operators.sparse import sum_over_entry_pairs
from .._validation import Array

_GATHER_COST = 100  # of a product of two indexed entries, in multiplications of a matrix product


def schur_matrix(F: Operator, r1: Array, r2: Array) -> Array:
    """Return H_ij = <F_i, T22 F_j T11 + T21 F_j' T21>, where T_ab = r_a r_b'."""
    # Triangular factors give the same T11 and T22 with fewer columns.
    H = F.gram(*(np.transpose(np.linalg.qr(r.T, mode="r")) for r in (r2, r1)))
    T21, columns = r2 @ r1.T, F._sparse_columns()
    if columns is not None and _GATHER_COST * columns.nnz**2 < (F.n * min(F.shape)) ** 2:
        c, r = np.divmod(columns.indices, len(T21))
        H += sum_over_entry_pairs(
            columns, lambda part: T21[np.ix_(r, c[part])] * T21.T[np.ix_(c, r[part])]
        )
    else:
        _add_by_products(H, F, T21)
    return H


def schur_floats(F: Operator) -> float:
    return 4 * F.n**2 + (
        0 if F._sparse_columns() is not None else 3 * F.n * F.shape[0] * F.shape[1]
    )


def _add_by_products(H: Array, F: Operator, T21: Array) -> None:
    """Add tr(N_i N_j), where N_i is the smaller of T21' F_i and F_i T21'."""
    p, q = F.shape
    N = F.congruence(T21, np.eye(q)) if q <= p else F.congruence(np.eye(p), T21.T)
    H += N.reshape(-1, F.n).T @ N.transpose(1, 0, 2).reshape(-1, F.n)
