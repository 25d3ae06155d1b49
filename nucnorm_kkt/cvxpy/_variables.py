"""A CVXPY variable as a function of its free real numbers."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from .._validation import Array, Indices
from ._affine import Affine, add, dense
from ._expressions import numbered


def parametrize(variable: Any, allocate: Callable[[int], Indices]) -> Affine:
    """Return the variable's entries, given a source of new columns of x.

    Symmetry and zero patterns are built in. Signs, bounds and definiteness are in its `domain`.
    """
    attributes = variable.attributes
    for attribute in ("boolean", "integer"):
        if attributes[attribute] is not False and np.size(attributes[attribute]):
            raise cp.SolverError(
                f"nucnorm_kkt solves convex problems only, but {variable.name()} is {attribute}"
            )
    places = numbered(variable.shape)
    mirrored = places
    if any(attributes[name] for name in ("symmetric", "hermitian", "PSD", "NSD")):
        mirrored = places.swapaxes(-1, -2)
    owners, signs = np.minimum(places, mirrored).ravel("F"), np.sign(places - mirrored).ravel("F")
    is_free = _pattern(variable).ravel("F")

    def part(is_used: np.ndarray, factors: Any) -> Affine:
        rows = np.flatnonzero(is_used)
        distinct, which = np.unique(owners[rows], return_inverse=True)
        values = np.broadcast_to(factors, len(owners))[rows]
        return Affine(rows, allocate(len(distinct))[which], values, np.zeros(len(owners)))

    parts = [] if variable.is_imag() else [part(is_free, 1.0)]
    if variable.is_complex():
        is_hermitian = mirrored is not places and not attributes["symmetric"]
        parts.append(part(signs != 0, 1j * signs) if is_hermitian else part(is_free, 1j))
    return add(parts)


def _pattern(variable: Any) -> np.ndarray:
    """Return where the variable may be nonzero."""
    if variable.attributes["diag"]:
        return np.broadcast_to(np.eye(variable.shape[-1], dtype=bool), variable.shape)
    nonzeros = getattr(variable, "sparse_idx", None)
    pattern = np.full(variable.shape, nonzeros is None)
    if nonzeros is not None:
        pattern[tuple(nonzeros)] = True
    return pattern


def columns_at(variables: list[Any], entries: dict[int, Affine], n: int) -> Array:
    """Return the x at which the variables have their present values, with NaN where none is."""
    x = np.full(n, np.nan)
    for variable in variables:
        is_sparse = getattr(variable, "sparse_idx", None) is not None
        v, value = entries[variable.id], variable.value_sparse if is_sparse else variable.value
        if value is not None:
            x[v.columns] = (dense(value).ravel("F")[v.rows] / v.values).real
    return x


def store_diagonals(variables: list[Any]) -> None:
    """CVXPY's solvers leave a real diagonal variable sparse, which not all its atoms can read."""
    for variable in variables:
        is_diagonal = variable.attributes["diag"] and variable.ndim == 2 and variable.is_real()
        if is_diagonal and variable.value is not None:
            # Older CVXPYs' atoms take a dia_matrix, and newer ones a dia_array.
            kind = type(cp.Variable((2, 2), diag=True).project(np.eye(2)))
            variable.save_value(kind((np.diagonal(variable.value)[None], [0]), variable.shape))
