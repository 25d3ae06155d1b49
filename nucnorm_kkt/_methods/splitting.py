"""The splitting that ADMM works on: one real vector holds the matrices and the rows."""

from dataclasses import replace

import numpy as np

from .._linalg import scaled, stack_rows
from .._operators import Operator, multiple_of
from .._problem.model import Composite, Point, Problem
from .._problem.normal import NormalEquations
from .._terms import Norm, Rescaled
from .._validation import Array

_EQUALITY_WEIGHT = 30.0  # an exact x-step then all but projects on the equalities


class _TermPart:
    """One term's entries in the vector: its argument, times the root of a block penalty."""

    def __init__(self, term: Composite, weight: float, start: int, limit_row: int | None) -> None:
        self.term, self.weight, self.limit_row = term, weight, limit_row
        self.A: Operator = term.A if weight == 1 else multiple_of(term.A, weight)
        self.entries = slice(start, start + term.B.nbytes // 8)
        # Vectors follow the layout in which the operator works, to spare transposed copies.
        self._is_column_major = not self.A.apply(np.zeros(self.A.n)).flags.c_contiguous
        B = term.B if weight == 1 else weight * term.B
        self.B = np.asfortranarray(B) if self._is_column_major else np.ascontiguousarray(B)
        self._clip = term.f._clipper(term.B.shape) if isinstance(term.f, Norm) else None
        self.scaled_multiplier = 0.0

    def matrix(self, v: Array) -> Array:
        entries, (p, q) = v[self.entries].view(self.term.B.dtype), self.term.B.shape
        return entries.reshape(q, p).T if self._is_column_major else entries.reshape(p, q)

    def scaled_dual(self, v: Array, u: Array, rho: float, accuracy: float) -> None:
        f, V, U, step = self.term.f, self.matrix(v), self.matrix(u), 1 / (rho * self.weight)
        rate = float(self.limit_row is not None)
        limit = float(v[self.limit_row]) if rate else self.weight * (self.term.bound or 0.0)
        if not (isinstance(f, Norm) and self._clip):
            f = Rescaled(f, 1 / self.weight, self.weight)
            W, self.scaled_multiplier = (
                f._project(V, limit, rate) if self.term.is_constraint else (f._prox(V, step), 0)
            )
            np.subtract(V, W, out=U)
        elif self.term.is_constraint:
            limit = limit if rate else max(limit, 0.0)
            self.scaled_multiplier = f._split_ball(self._clip, V, limit, rate, accuracy, U)
        else:
            f._split(self._clip, V, step, accuracy, U)
        if rate:
            u[self.limit_row] = -self.scaled_multiplier


class Splitting:
    """The problem as: minimize smooth(x) + g(w) subject to w = M x − b.

    M stacks the operators and the rows. The function g sums the terms of the objective, and holds
    the other parts of w in their cones. Where the x-step is diagonal, that takes the bounds itself.
    """

    def __init__(self, problem: Problem, update: str, block_roots: Array) -> None:
        """``block_roots`` are those of the block penalties: each term's, and last the rows'."""
        self._skipped = problem.bound_rows if update == "diagonal" else 0
        self._cones = replace(problem.cones, linear=problem.cones.linear - self._skipped)
        first_row = sum(norm.B.nbytes // 8 for norm in problem.composites)

        # The vector holds the matrices, the limits that have a slope, and the rows of G and A_eq.
        self.parts: list[_TermPart] = []
        slopes: list[Array] = []
        sides: list[float] = []
        for norm, weight in zip(problem.composites, block_roots, strict=False):
            start = self.parts[-1].entries.stop if self.parts else 0
            limit_row = None if norm.slope is None else first_row + len(slopes)
            self.parts.append(_TermPart(norm, weight, start, limit_row))
            if norm.slope is not None:
                slopes.append(weight * norm.slope[None])
                sides.append(-weight * (norm.bound or 0.0))

        rows, m = problem.rows[self._skipped :], self._cones.size
        self._weights = np.full(rows.shape[0], block_roots[-1])
        self._weights[m:] *= _EQUALITY_WEIGHT if update in ("diagonal", "direct") else 1.0
        self._rows = stack_rows([*slopes, scaled(rows, self._weights)])
        self._sides = np.append(sides, self._weights * problem.sides[self._skipped :])
        self._columns, self._tail = self._rows.T, slice(first_row, None)
        self._in_cones = slice(first_row + len(slopes), first_row + len(slopes) + m)
        self.groups = [*(part.entries for part in self.parts), self._in_cones]
        self.size = first_row + len(self._sides)
        operators = [part.A for part in self.parts]
        self.equations = NormalEquations(problem.smooth, operators, self._rows)

    def image(self, x: Array, out: Array) -> Array:
        """Write M x − b to out."""
        for part in self.parts:
            np.subtract(part.A.apply(x), part.B, out=part.matrix(out))
        if len(self._sides):
            out[self._tail] = self._rows @ x - self._sides
        return out

    def adjoint(self, w: Array) -> Array:
        parts = [part.A.adjoint(part.matrix(w)) for part in self.parts]
        if len(self._sides) or not parts:
            parts.append(self._columns @ w[self._tail])
        return sum(parts[1:], parts[0])

    def scaled_dual(self, v: Array, rho: float, accuracy: float, u: Array) -> None:
        """Write to u what is left of v by the proximal map of g / ρ."""
        for part in self.parts:
            part.scaled_dual(v, u, rho, accuracy)
        if len(self._weights):
            u[self._in_cones] = self._cones.project(v[self._in_cones])
            u[self._in_cones.stop :] = v[self._in_cones.stop :]

    def point(self, x: Array, u: Array, rho: float) -> Point:
        multipliers, m = rho * self._weights * u[self._in_cones.start :], self._cones.size
        return Point(
            x,
            tuple(rho * part.weight * part.matrix(u) for part in self.parts),
            np.array([rho * part.weight * part.scaled_multiplier for part in self.parts]),
            np.concatenate([np.zeros(self._skipped), multipliers[:m]]),
            multipliers[m:],
        )

    def dual(self, point: Point) -> Array:
        """Undo `point`, for ρ = 1."""
        u = np.empty(self.size)
        for part, Z, w in zip(self.parts, point.Z, point.w, strict=True):
            np.divide(Z, part.weight, out=part.matrix(u))
            if part.limit_row is not None:
                u[part.limit_row] = -w / part.weight
        u[self._in_cones.start :] = np.append(point.z[self._skipped :], point.y) / self._weights
        return u
