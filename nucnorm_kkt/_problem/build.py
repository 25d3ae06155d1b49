"""From the caller's arguments to a Problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt
from .._linalg import diagonal_matrix, stack_rows
from .._operators import as_operator
from .._validation import Sparse, as_array, as_bound_pair, as_count, as_rows, as_sparse, as_vector
from .cones import Cones
from .model import Problem
from .quadratic import is_semidefinite


def build_problem(
    A: Any,
    B: Any,
    *,
    Q: Any = None,
    x0: Any = None,
    c: Any = None,
    G: Any = None,
    h: Any = None,
    dims: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = None,
) -> Problem:
    B = as_array("B", B, ndim=2)
    if not B.size:
        raise ValueError(f"B must have at least one row and one column, but has shape {B.shape}")
    operator = as_operator(A, (B.shape[0], B.shape[1]))
    n = operator.n
    if x0 is not None and Q is None:
        raise ValueError("x0 is the centre of the quadratic term and needs Q; see also warm_start")
    if dims is not None and G is None:
        raise ValueError("dims describes the rows of G, but G is not given")
    G, h = as_rows("G", G, "h", h, n)
    cones = _as_cones(dims, len(h))
    lower, upper = as_bound_pair(bounds, n)
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    identity = diagonal_matrix(np.ones(n))
    A_eq, b_eq = as_rows("A_eq", A_eq, "b_eq", b_eq, n)
    G, A_eq = sparse.csr_array(G), sparse.csr_array(A_eq)
    return Problem(
        A=operator,
        B=B,
        Q=_as_quadratic(0 if Q is None else Q, n),
        x0=as_vector("x0", 0 if x0 is None else x0, n),
        c=as_vector("c", 0 if c is None else c, n),
        G=stack_rows([-identity[below], identity[above], G[cones.lower_rows]]),
        h=np.concatenate([-lower[below], upper[above], h[cones.lower_rows]]),
        cones=Cones(len(below) + len(above) + cones.linear, cones.second_order, cones.semidefinite),
        A_eq=A_eq,
        b_eq=b_eq,
        lower=lower,
        upper=upper,
    )


def _as_quadratic(value: Any, n: int) -> Sparse:
    value = from_cvxopt(value)
    if not sparse.issparse(value):
        value = as_array("Q", value)
    if value.shape == (n, n):
        Q = as_sparse("Q", value)
    elif value.shape in {(), (n,), (n, 1), (1, n)}:
        Q = diagonal_matrix(as_vector("Q", value, n))
    else:
        raise ValueError(
            f"Q must be a scalar, a diagonal of length {n} or an ({n}, {n}) matrix, "
            f"but has shape {value.shape}"
        )
    skew, size = (Q - Q.T).tocoo(), np.sqrt(np.abs(Q.diagonal()))
    if np.any(np.abs(skew.data) > 1e-6 * size[skew.row] * size[skew.col]):
        raise ValueError("Q must be symmetric; if only one triangle is stored, fill in the other")
    Q = sparse.csr_array((Q + Q.T) / 2)
    if not is_semidefinite(Q):
        raise ValueError(
            "Q must be positive semidefinite, but it is indefinite or negative: "
            "the problem would not be convex"
        )
    return Q


def _as_cones(dims: Any, rows: int) -> Cones:
    if dims is None:
        return Cones(rows)
    if not isinstance(dims, Mapping) or not set(dims) <= {"l", "q", "s"}:
        raise ValueError(f"dims must be a dictionary with the keys 'l', 'q' and 's', not {dims!r}")

    def orders(key: str) -> tuple[int, ...]:
        listed = np.ravel(dims.get(key, [])).tolist()
        return tuple(as_count(f"each of dims['{key}']", order, 1) for order in listed)

    cones = Cones(as_count("dims['l']", dims.get("l", 0)), orders("q"), orders("s"))
    if cones.size != rows:
        raise ValueError(f"dims describes {cones.size} rows, but G and h have {rows}")
    return cones
