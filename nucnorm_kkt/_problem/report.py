"""From a checked point to the caller's result, and back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._linalg import inner, numerical_rank
from .._status import Status
from .._terms import MatrixNorm, MatrixTerm, SumSquares
from .._validation import Array
from .build import argument_of, as_variable
from .check import FLOOR, Residuals
from .magnitudes import Magnitudes
from .model import Point, Problem
from .realify import joined, split
from .result import NormResult, Result, TermResult


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a solve ended, with the certificate if there is no solution."""

    status: Status
    message: str
    multipliers: Point | None = None
    ray: Array | None = None
    feasible_x: Array | None = None


def callers_x(problem: Problem, x: Array) -> Array:
    return joined(x) if problem.has_complex_x else x.copy()


def make_result(
    magnitudes: Magnitudes, found: Residuals, outcome: Outcome, tol: float, **course: Any
) -> Result:
    """``course`` holds the iterations, the method and the time."""
    problem = magnitudes.problem
    dual, x = outcome.multipliers or found.point, callers_x(problem, found.point.x)
    below, above, z = np.split(dual.z, [len(problem.bounded_below), problem.bound_rows])
    z_lower, z_upper = np.zeros(len(x)), np.zeros(len(x))
    z_lower[problem.bounded_below], z_upper[problem.bounded_above] = below, above
    norms = tuple(_norm_results(magnitudes, found, dual, tol))
    empty = np.zeros((0, 0))
    nothing = NormResult(value=0.0, matrix=empty, singular_values=np.zeros(0), rank=0, Z=empty)
    first = norms[0] if norms else nothing
    # The multipliers of matrix-free rows are those of a ball.
    parts = zip(problem.composites, dual.Z, strict=True)
    rows = {term.name: Z.flatten("F") for term, Z in parts if term.name in ("G", "A_eq")}
    limits = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf}
    return Result(
        x=x,
        objective=limits.get(outcome.status, found.objective),
        norms=norms,
        terms=tuple(_term_results(problem, found, dual)),
        matrix=first.matrix,
        singular_values=first.singular_values,
        rank=first.rank,
        Z=first.Z,
        z=rows.get("G", z),
        y=rows.get("A_eq", joined(dual.y) if problem.has_complex_y else dual.y),
        z_lower=z_lower,
        z_upper=z_upper,
        ray=None if outcome.ray is None else callers_x(problem, outcome.ray),
        gap=found.gap,
        relative_gap=found.relative_gap,
        primal_residual=found.primal_residual,
        dual_residual=found.dual_residual,
        status=outcome.status,
        message=outcome.message,
        **course,
    )


def _norm_results(
    magnitudes: Magnitudes, found: Residuals, dual: Point, tol: float
) -> Iterator[NormResult]:
    parts = zip(magnitudes.problem.composites, found.singular_values, dual.Z, dual.w, strict=True)
    for norm, sigma, Z, w in parts:
        if not isinstance(norm.f, MatrixNorm):
            continue
        # An error in the singular values shows in the gap, times what the objective pays for them.
        floor = found.size / (w * norm.weight) if w * norm.weight > 0 else np.inf
        if norm.is_constraint or not norm.weight:
            reach = np.max(norm.A._norms() * magnitudes.unit, initial=0)
            floor = min(floor, FLOOR * reach * found.size / found.slope)
        yield NormResult(
            value=norm.f._of_magnitudes(sigma),
            matrix=norm.argument(found.point.x),
            singular_values=sigma,
            rank=numerical_rank(sigma, tol, floor),
            Z=np.require(Z if w == 1 else Z / (w or 1.0), norm.B.dtype, "W"),
            multiplier=float(w) if norm.is_constraint else None,
        )


def _term_results(problem: Problem, found: Residuals, dual: Point) -> Iterator[TermResult]:
    x, places = found.point.x, {each.name: k for k, each in enumerate(problem.composites)}
    for name, given in problem.given.items():
        term, multiplier = getattr(given, "norm", given), None
        if (k := places.get(name)) is None:  # it has joined Q, or has no weight
            A, B = argument_of(
                name, term, problem.n // (1 + problem.has_complex_x), problem.has_complex_x
            )
            r = A.apply(x) - B
            value, y = term.weight * inner(r, r), 2 * term.weight * (dual is found.point) * r
        else:
            part, value = problem.composites[k], found.values[k]
            y = dual.Z[k] if part.weight == 1 else part.weight * dual.Z[k]
            y = np.require(y, part.B.dtype, "W")
            multiplier = dual.w[k] if part.is_constraint else None
            if isinstance(term, SumSquares):  # the ball was solved as that of its square root
                value, multiplier = value**2, dual.w[k] / (2 * abs(part.bound or 0.0) or 1.0)
        y = y if isinstance(term, MatrixTerm) else y.ravel("F")
        yield TermResult(value=float(value), dual=y, multiplier=multiplier and float(multiplier))


def as_warm_start(problem: Problem, value: Any, name: str = "warm_start") -> Point | None:
    """Read a vector or a result. Multipliers that do not fit the problem are left out."""
    if value is None:
        return None
    count, is_result = problem.n // (1 + problem.has_complex_x), isinstance(value, Result)
    x = as_variable(name, value.x if is_result else value, count, problem.has_complex_x)
    start = replace(problem.origin(), x=np.clip(x, problem.lower, problem.upper))
    if not is_result or not np.isfinite(value.objective):
        return start
    Z, w = list(start.Z), start.w
    norms = [(k, each) for k, each in enumerate(problem.composites) if each.is_matrix_norm]
    for (k, norm), old in zip(norms, value.norms, strict=False):
        if old.Z.shape != norm.B.shape and k == norms[0][0]:
            raise ValueError(f"{name} has a {old.Z.shape} matrix, but B is {norm.B.shape}")
        if old.Z.shape == norm.B.shape:
            w[k] = (old.multiplier or 0.0) if norm.is_constraint else 1.0
            Z[k] = Z[k] + w[k] * (old.Z if norm.is_complex else old.Z.real)
    records = dict(zip(problem.given, value.terms, strict=False))
    for k, term in enumerate(problem.composites):
        record = None if term.is_matrix_norm else records.get(term.name)
        if record and record.dual.size == term.B.size and term.weight:
            y = record.dual.reshape(term.B.shape, order="F") / term.weight
            Z[k], w[k] = y if term.is_complex else y.real, record.multiplier or w[k]
    bounds = [value.z_lower[problem.bounded_below], value.z_upper[problem.bounded_above]]
    z = np.concatenate([*bounds, value.z])
    y = split(value.y) if problem.has_complex_y else value.y.real
    has_same_rows = z.shape == start.z.shape and y.shape == start.y.shape
    return Point(start.x, tuple(Z), w, *((z, y) if has_same_rows else (start.z, start.y)))
