"""Data that contradict themselves by no more than rounding errors, made consistent."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._linalg import (
    ROUNDING,
    count_entries,
    densified,
    diagonal_matrix,
    is_dense,
    is_positive_definite,
    median,
    ratio,
    scaled,
    symmetric_lu,
)
from .._validation import Matrix
from .magnitudes import Magnitudes
from .model import Problem

_SINGLE = 4 * float(np.finfo(np.float32).eps)
_DIAGONAL = 1e-9  # a diagonal may hold computed eigenvalues, whose errors follow the largest


def made_semidefinite(Q: Matrix) -> Matrix | None:
    """Return a symmetric Q or a diagonal without what rounding has made negative in it.

    Return None if it is not semidefinite even to single precision.
    """
    if Q.ndim == 1:
        return np.maximum(Q, 0) if Q.min(initial=0) >= -_DIAGONAL * Q.max(initial=0) else None
    if (nearest := _nearest_semidefinite(Q)) is not None:
        return nearest
    is_kept = 1.0 * ((abs(Q) > ROUNDING * abs(Q).max()) @ np.ones(Q.shape[0]) > 0)
    return None if is_kept.all() else _nearest_semidefinite(scaled(Q, is_kept, is_kept))


def _nearest_semidefinite(Q: Matrix) -> Matrix | None:
    diagonal, n = Q.diagonal(), Q.shape[0]
    if np.any(diagonal < 0) or count_entries(Q[np.flatnonzero(diagonal == 0)] != 0):
        return None
    root = np.sqrt(diagonal)
    unit = scaled(Q, ratio(1.0, root), ratio(1.0, root))
    if _is_definite(unit, ROUNDING * n):
        return Q
    if not _is_definite(unit, shift := _SINGLE * n**0.5):
        return None
    if not is_dense(Q):  # a shift keeps it sparse
        while _is_definite(unit, shift / 4):
            shift /= 4
        return sparse.csr_array(Q + diagonal_matrix(shift * diagonal))
    values, vectors = np.linalg.eigh(unit)
    # The negative eigenvalues show how large the errors in the others may be.
    is_kept = values > -2 * values[0]
    factor = root[:, None] * vectors[:, is_kept] * np.sqrt(values[is_kept])
    return factor @ factor.T


def _is_definite(Q: Matrix, shift: float) -> bool:
    n = Q.shape[0]
    if is_dense(Q) or Q.nnz > 0.03 * n**2:
        return is_positive_definite(densified(Q) + shift * np.eye(n))
    try:
        # With pivots on the diagonal only, their signs are those of the eigenvalues.
        factors = symmetric_lu(Q + diagonal_matrix(np.full(n, shift)), "MMD_AT_PLUS_A")
    except RuntimeError:
        return False
    return bool(np.all(factors.U.diagonal() > 0) and np.all(factors.perm_r == factors.perm_c))


def without_slight_conflicts(problem: Problem) -> Problem:
    """Remove the conflicts that no method could step over, where they are only rounding errors.

    They are crossed bounds, a norm below a negative number, and a row with no variable.
    """
    is_empty = (abs(problem.rows) @ np.ones(problem.n) == 0) & (problem.sides != 0)
    is_negative = [norm.slope is None and (norm.bound or 0.0) < 0 for norm in problem.balls]
    if not (np.any(problem.lower > problem.upper) or is_empty.any() or any(is_negative)):
        return problem
    magnitudes, count = Magnitudes(problem), len(problem.balls)
    least = 5 * ROUNDING * (magnitudes.length * magnitudes.reach + magnitudes.sides)
    of_rows, of_balls = np.split(least, [len(least) - count])
    # A row with no variable has no scale, so it must be slight beside both the others and one.
    typical = min(median(least[~magnitudes.is_constant]) or np.inf, 50 * ROUNDING)
    sides = np.where(is_empty & (np.abs(problem.sides) <= typical), 0, problem.sides)
    below, above = np.split(np.arange(problem.bound_rows), [len(problem.bounded_below)])
    slight = np.zeros(problem.n)
    slight[problem.bounded_below] = of_rows[below]
    upper = np.where(
        problem.lower <= problem.upper + slight,
        np.maximum(problem.lower, problem.upper),
        problem.upper,
    )
    sides[above] = upper[problem.bounded_above]
    balls = (
        replace(norm, bound=0.0) if is_below and norm.limit(0 * slight) >= -most else norm
        for norm, is_below, most in zip(problem.balls, is_negative, of_balls, strict=True)
    )
    h, b_eq = np.split(sides, [len(problem.h)])
    return replace(problem, composites=(*problem.terms, *balls), h=h, b_eq=b_eq, upper=upper)
