"""From the caller's arguments to a Problem."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._cvxopt import from_cvxopt
from .._linalg import (
    ROUNDING,
    column_squares,
    count_entries,
    diagonal_matrix,
    in_best_form,
    is_dense,
    median,
    ratio,
    scaled,
    stack_rows,
    unit_rows,
)
from .._memory import as_memory_limit, require_memory
from .._operators import (
    DenseOperator,
    IdentityOperator,
    Operator,
    SparseOperator,
    as_complex_variables,
    as_operator,
    columns_of,
    embed_variables,
    find_product,
    of_complex_parts,
    shape_of,
    with_real_variables,
)
from .._terms import (
    Hinge,
    L2Norm,
    MatrixNorm,
    MatrixTerm,
    NormConstraint,
    NuclearNorm,
    SumSquares,
    Term,
    VectorTerm,
)
from .._validation import (
    Array,
    Matrix,
    as_array,
    as_bound_pair,
    as_count,
    as_matrix,
    as_rows,
    as_vector,
)
from .cones import Cones
from .magnitudes import NEGLIGIBLE
from .model import Composite, Problem
from .quadratic import Quadratic, Square, operator_squares
from .realify import Column, RealLinearOperator, real_system, split
from .rounding import made_semidefinite, without_slight_conflicts

PROBLEM_KEYWORDS = (
    *("A", "B", "terms", "constraints", "complex_variables"),
    *("Q", "x0", "c", "G", "h", "dims", "A_eq", "b_eq", "bounds"),
)
_FEW_VARIABLES = 200  # up to here, rows that are written out cost less than any structure
_MOST_WRITTEN = 4e6  # entries of a matrix-free G or A_eq


def build_problem(
    A: Any = None,
    B: Any = None,
    *,
    terms: Any = (),
    constraints: Any = (),
    complex_variables: bool = False,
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
    if A is None and B is not None:
        raise TypeError("B is given, but A is not")
    if x0 is not None and Q is None:
        raise ValueError("x0 is the centre of the quadratic term and needs Q; see also warm_start")
    if dims is not None and G is None:
        raise ValueError("dims describes the rows of G, but G is not given")
    is_complex = bool(complex_variables)
    for name, value in (("bounds", bounds), ("G", G)):
        if is_complex and value is not None:
            raise ValueError(f"{name} has no meaning with complex_variables=True: x has no order")

    given = _named("terms", terms, Term) | _named("constraints", constraints, NormConstraint)
    parts = given if A is None else {"A": NuclearNorm(A, B), **given}
    count = _count_variables(parts, c, x0, G, A_eq, Q)
    n = count * (1 + is_complex)
    squares = {name: part for name, part in parts.items() if isinstance(part, SumSquares)}
    # Without weight or rows a term is nothing, but a matrix norm keeps its record in the result.
    composites = tuple(
        _as_composite(name, part, count, is_complex)
        for name, part in parts.items()
        if name not in squares
        and (isinstance(part, MatrixNorm | NormConstraint) or (part.weight and _has_rows(part)))
    )

    # Matrix-free rows that are too many to write out become a ball of no radius.
    G = _written_out("G", G, dims is not None or h is None, is_complex)
    A_eq = _written_out("A_eq", A_eq, b_eq is None, is_complex)
    if isinstance(G, Operator):
        excess = Hinge(G, as_vector("h", h, math.prod(G.shape)))
        composites, G, h = (*composites, _zero_ball("G", excess, count, is_complex)), None, None
    if isinstance(A_eq, Operator):
        error = L2Norm(A_eq, as_vector("b_eq", b_eq, math.prod(A_eq.shape), complex=True))
        composites += (_zero_ball("A_eq", error, count, is_complex),)
        A_eq = b_eq = None

    G, h = as_rows("G", G, "h", h, n)
    cones = _as_cones(dims, len(h))
    G, h = (G[cones.lower_rows], h[cones.lower_rows]) if cones.semidefinite else (G, h)
    lower, upper = as_bound_pair(bounds, n)
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    signs = np.repeat([-1.0, 1.0], [len(below), len(above)])
    given_A_eq, given_b_eq = as_rows("A_eq", A_eq, "b_eq", b_eq, count, complex=True)
    A_eq, b_eq = real_system(given_A_eq, given_b_eq, is_complex)
    Q = _as_Q(0 if Q is None else Q, count, is_complex)
    problem = Problem(
        composites=composites,
        smooth=Quadratic(
            Q,
            _as_centre(0 if x0 is None else x0, Q, count, is_complex),
            as_variable("c", 0 if c is None else c, count, is_complex),
            sum((_as_squares(*named, count, is_complex) for named in squares.items()), ()),
        ),
        G=stack_rows([unit_rows(np.concatenate([below, above]), signs, n), in_best_form(G)]),
        h=np.concatenate([-lower[below], upper[above], h]),
        cones=Cones(len(signs) + cones.linear, cones.second_order, cones.semidefinite),
        A_eq=in_best_form(A_eq),
        b_eq=b_eq,
        lower=lower,
        upper=upper,
        has_complex_x=is_complex,
        has_complex_y=len(b_eq) > len(given_b_eq),
        given=given,
    )
    return without_slight_conflicts(_with_typical_lengths(problem))


def _with_typical_lengths(problem: Problem) -> Problem:
    """A barrier, such as a log det, has no scale: its argument grows until all else stops it."""
    is_barrier = [term.f._slope(2.0) < term.f._slope(1.0) for term in problem.composites]
    if not any(is_barrier):
        return problem
    terms = list(problem.composites)
    others = [term for term, skipped in zip(terms, is_barrier, strict=True) if not skipped]
    costs = sum((t.sizes for t in others if not t.is_constraint), np.abs(problem.smooth.c))
    limits = np.append(np.maximum(problem.h, 0), problem.b_eq)
    rates = np.sqrt(column_squares(scaled(problem.rows, ratio(1.0, np.abs(limits)))))
    rates += sum(t.sizes / t.bound for t in others if (t.bound or 0.0) > 0)
    for k in np.flatnonzero(is_barrier):
        lengths = ratio(terms[k].A._norms(), costs / (terms[k].weight or 1.0) + rates)
        terms[k] = replace(
            terms[k], typical=median(lengths[lengths > NEGLIGIBLE * lengths.max(initial=0)])
        )
    return replace(problem, composites=tuple(terms))


def as_variable(name: str, value: Any, count: int, is_complex: bool) -> Array:
    """Read a vector with an entry for each of the caller's variables."""
    vector = as_vector(name, value, count, complex=True)
    if np.iscomplexobj(vector) and not is_complex:
        raise ValueError(f"{name} is complex, which needs complex_variables=True")
    return split(vector) if is_complex else vector


def _as_centre(x0: Any, Q: Matrix, count: int, is_complex: bool) -> Array:
    """NaN marks a missing sample, whose weight must be zero."""
    x0 = as_vector("x0", x0, count, nan=True, complex=True)
    weights = Q if Q.ndim == 1 else Q.diagonal()
    if (is_weighed := np.isnan(x0) & (weights[:count] > 0)).any():
        raise ValueError(f"x0[{np.argmax(is_weighed)}] is NaN, so its weight in Q must be zero")
    return as_variable("x0", np.where(np.isnan(x0), 0, x0), count, is_complex)


def _written_out(name: str, rows: Any, is_needed: bool, has_complex_x: bool) -> Any:
    """Return matrix-free rows as a matrix, or as an operator if they are many or may conjugate."""
    if isinstance(rows, Operator):
        A = as_operator(rows, shape_of(rows, name, ""), name)
    elif hasattr(rows, "matvec"):
        A = as_operator(rows, (rows.shape[0], 1), name)
    else:
        return rows
    if (columns := A._stored_columns()) is not None:
        return columns
    count = A.shape[0] * A.shape[1]
    if not is_needed and (has_complex_x or count * A.n > _MOST_WRITTEN):
        return A
    require_memory(f"Writing out {name}", 24.0 * count * A.n, as_memory_limit(None))
    if count >= A.n:
        return columns_of(A)
    picks = (np.eye(1, count, i).reshape(A.shape, order="F") for i in range(count))
    return np.array([A.adjoint(pick).conj() for pick in picks])


def _zero_ball(name: str, term: VectorTerm, count: int, has_complex_x: bool) -> Composite:
    if term.F.n != count:
        raise ValueError(f"{name} must have {count} columns, one for each variable, not {term.F.n}")
    return replace(_as_composite(name, term, count, has_complex_x), bound=0.0)


def _named(name: str, items: Any, kind: type) -> dict[str, Any]:
    listed = items if isinstance(items, Iterable) else () if items is None else [items]
    named = {f"{name}[{i}]": item for i, item in enumerate(listed)}
    for key, item in named.items():
        if not isinstance(item, kind):
            wanted = "NuclearNorm or another term" if kind is Term else kind.__name__
            raise TypeError(f"{key} must be a {wanted}, not a {type(item).__name__}")
    return named


def _has_rows(term: Term) -> bool:
    return not isinstance(term, VectorTerm) or term.g.size > 0


def _count_variables(parts: dict[str, Any], *others: Any) -> int:
    """Take the number from the terms, or without any from the last axis of the other data."""
    counts = {name: getattr(part, "norm", part)._variables() for name, part in parts.items()}
    counts = {name: count for name, count in counts.items() if count is not None}
    first = next(iter(counts), None)
    for name, count in counts.items():
        if first and count != counts[first]:
            raise ValueError(f"{name} has {count} variables, but {first} has {counts[first]}")
    shapes = ((o.n,) if isinstance(o, Operator) else np.shape(from_cvxopt(o)) for o in others)
    lengths = (shape[-1] for shape in shapes if shape)
    if (n := counts[first] if first else max(lengths, default=None)) is not None:
        return int(n)
    if parts:
        raise ValueError(f"nothing tells the number of variables: give {next(iter(parts))} F or g")
    raise TypeError("the problem is empty: give A and B, terms or constraints")


def _as_composite(name: str, part: Any, count: int, has_complex_x: bool) -> Composite:
    term, bound, slope = part, None, None
    if isinstance(part, NormConstraint):
        term, bound = part.norm, part.bound
        if part.slope is not None and part.slope.any():
            slope = as_variable(f"{name}.slope", part.slope, count, has_complex_x)
    product = _as_product(getattr(term, "F", None), count, has_complex_x)
    A, B = argument_of(name, term, count, has_complex_x, product)
    f, weight = term, term.weight
    if isinstance(term, SumSquares) and bound is not None:  # the same ball, of the square root
        f, weight, bound = L2Norm(), weight**0.5, float(np.sign(bound) * abs(bound) ** 0.5)
    f._check(name, A, B)
    composite = Composite(f._for_shape(B.shape), A, B, weight, bound, slope, name)
    _check_range(
        name if name == "A" else f"{name}.{'A' if isinstance(term, MatrixTerm) else 'F'}", composite
    )
    return composite


def argument_of(
    name: str, term: Any, count: int, has_complex_x: bool, product: Operator | None = None
) -> tuple[Operator, Array]:
    """Return a term's operator on the real variables, and a B of the operator's type."""
    F, B = (term.A, term.B) if isinstance(term, MatrixTerm) else (term.F, term.g)
    if isinstance(F, LinearOperator):
        A: Operator = with_real_variables(Column(_real_rows(name, term, has_complex_x)))
    elif product:
        A = product
    else:
        if F is None:
            F = IdentityOperator((count, 1))
        elif sparse.issparse(F):
            F = SparseOperator(F, (F.shape[0], 1))
        elif isinstance(F, np.ndarray):
            F = DenseOperator(F.T[:, :, None])
        A = of_complex_parts(F) if has_complex_x else with_real_variables(F)
    if B.ndim < 2:
        B = np.broadcast_to(B, A.shape[0] * A.shape[1]).reshape(A.shape, order="F").copy()
    return A, B.astype(complex, copy=False) if A._is_complex() else B


def _as_product(F: Any, count: int, has_complex_x: bool) -> Operator | None:
    """Return a sparse Kronecker matrix as an operator on the real variables."""
    if not (sparse.issparse(F) and count > _FEW_VARIABLES and (found := find_product(F))):
        return None
    A, variables = found
    if not has_complex_x:
        return embed_variables(A, variables, count)
    return embed_variables(
        as_complex_variables(A), np.append(variables, count + variables), 2 * count
    )


def _real_rows(name: str, term: VectorTerm, has_complex_x: bool) -> RealLinearOperator:
    is_complex = has_complex_x or np.result_type(term.F.dtype, term.g).kind == "c"
    return RealLinearOperator(f"{name}.F", term.F, is_complex, has_complex_x)


def _check_range(name: str, norm: Composite) -> None:
    """Refuse matrices whose squares leave the range of floats: they would pass for zero."""
    is_lost, is_zero = ~np.isfinite(norm.sizes), norm.sizes == 0
    if norm.weight and is_zero[norm.A._used()].any():
        probe = norm.A.adjoint(np.random.default_rng(0).standard_normal(norm.B.shape))
        is_lost |= is_zero & (probe != 0) & (np.abs(probe) < 1e-150)
    if is_lost.any():
        raise ValueError(
            f"{name}[{np.argmax(is_lost)}] is too large or too small to be squared in floating "
            "point; rescale it to between 1e-150 and 1e150"
        )


def _as_squares(name: str, term: SumSquares, count: int, has_complex_x: bool) -> tuple[Square, ...]:
    root = term.weight**0.5
    if isinstance(term.F, LinearOperator):
        rows = _real_rows(name, term, has_complex_x)
        return (Square(rows * root, root * (split(term.g) if rows._has_complex_rows else term.g)),)
    if product := _as_product(term.F, count, has_complex_x):
        squares = operator_squares(product, term.g.reshape(product.shape, order="F"))
        return tuple(each.weighted(root) for each in squares)
    if isinstance(term.F, Operator):
        A, B = argument_of(name, term, count, has_complex_x)
        if count > _FEW_VARIABLES and (A._kronecker() or A._stored_columns() is None):
            return tuple(each.weighted(root) for each in operator_squares(A, B))
        F, g = real_system(columns_of(A), B.ravel("F"), False)
    else:
        F = diagonal_matrix(np.ones(count)) if term.F is None else term.F
        F, g = real_system(F, np.broadcast_to(term.g, F.shape[0]), has_complex_x)
    F = in_best_form(F)
    if is_dense(F) and len(F) > 2 * F.shape[1] and not Square(F, g).is_diagonal:
        # A rotation of the rows leaves few of them, and keeps every digit of the residual.
        R = np.asarray(np.linalg.qr(np.column_stack([F, g]), mode="r"))
        F, g = R[:, :-1], R[:, -1]
    return (Square(root * F, root * g),)


def _as_Q(value: Any, n: int, has_complex_x: bool) -> Matrix:
    value = from_cvxopt(value)
    value = value if sparse.issparse(value) else as_array("Q", value, complex=has_complex_x)
    if value.shape == (n, n):
        Q = _symmetric(as_matrix("Q", value, complex=has_complex_x), has_complex_x)
    elif value.shape in {(), (n,), (n, 1), (1, n)}:
        Q = np.tile(as_vector("Q", value, n), 1 + has_complex_x)
    else:
        raise ValueError(
            f"Q must be a scalar, a diagonal of length {n} or an ({n}, {n}) matrix, "
            f"but has shape {value.shape}"
        )
    if (Q := made_semidefinite(Q)) is None:
        raise ValueError(
            "Q must be positive semidefinite, but it is indefinite or negative: "
            "the problem would not be convex"
        )
    return Q


def _symmetric(Q: Matrix, has_complex_x: bool) -> Matrix:
    """Return the real symmetric form of Q, or its diagonal if it has nothing else."""
    Q = in_best_form(real_system(Q, np.zeros(Q.shape[0]), has_complex_x)[0])
    diagonal = Q.diagonal().copy()
    if count_entries(Q) == np.count_nonzero(diagonal):
        return diagonal
    skew, size = Q - Q.T, np.sqrt(np.abs(diagonal))
    rows, columns = skew.nonzero()
    allowed = 1e-6 * size[rows] * size[columns] + ROUNDING * size.max() ** 2
    if len(rows) and np.any(np.abs(skew[rows, columns]) > allowed):
        raise ValueError("Q must be symmetric; if only one triangle is stored, fill in the other")
    return in_best_form((Q + Q.T) / 2)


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
