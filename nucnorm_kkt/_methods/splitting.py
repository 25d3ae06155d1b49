"""The splitting that ADMM works on: one real vector holds the matrices and the rows."""

from dataclasses import replace

import numpy as np

from .._linalg import row_norms, scaled, stack_rows
from .._operators import Operator, multiple_of
from .._problem.model import Norm, Point, Problem
from .._problem.normal import NormalEquations, Structure
from .._validation import Array, Matrix
from .thresholding import Rule, Thresholding, level

_EQUALITY_WEIGHT = 30.0  # an exact x-step then all but projects on the equalities


def structure_of(problem: Problem) -> Structure:
    return Structure.of(problem.smooth, [norm.A for norm in problem.norms], problem.slopes_and_rows)


class _NormPart:
    """One norm's entries in the vector, and the proximal map of its term."""

    def __init__(self, norm: Norm, weight: float, start: int, limit_row: int | None) -> None:
        self.norm, self.weight, self.limit_row = norm, weight, limit_row
        self.A: Operator = norm.A
        if weight != 1:
            self.A = multiple_of(norm.A, weight)
        self.entries = slice(start, start + norm.B.nbytes // 8)
        # Vectors follow the layout in which the operator works, to spare transposed copies.
        self._is_column_major = not self.A.apply(np.zeros(self.A.n)).flags.c_contiguous
        B = norm.B if weight == 1 else weight * norm.B
        self.B = np.asfortranarray(B) if self._is_column_major else np.ascontiguousarray(B)
        self._thresholding = Thresholding(norm.B.shape[1])
        self.scaled_multiplier = 0.0

    def matrix(self, v: Array) -> Array:
        entries, (p, q) = v[self.entries].view(self.norm.B.dtype), self.norm.B.shape
        return entries.reshape(q, p).T if self._is_column_major else entries.reshape(p, q)

    def _rule(self, rho: float, limit: float) -> Rule:
        """Each of the six proximal maps splits the matrix at a threshold on its singular values."""
        norm, rate = self.norm, float(self.limit_row is not None)
        if norm.is_constraint and not norm.is_spectral:
            return lambda sigma: level(sigma, limit, rate)
        if norm.is_constraint:
            return (lambda sigma: level(sigma, -limit, rate)) if rate else (lambda sigma: limit)
        step = 1 / (rho * self.weight)
        return (lambda sigma: level(sigma, step)) if norm.is_spectral else (lambda sigma: step)

    def scaled_dual(self, v: Array, u: Array, rho: float, accuracy: float) -> None:
        norm, V, U = self.norm, self.matrix(v), self.matrix(u)
        bound = max(self.weight * (norm.bound or 0.0), 0.0)
        limit = bound if self.limit_row is None else v[self.limit_row]
        threshold, cut = self._thresholding(V, self._rule(rho, limit), accuracy, U)
        self.scaled_multiplier = cut if norm.is_spectral else threshold
        if norm.is_spectral:
            np.subtract(V, U, out=U)
        if self.limit_row is not None:
            u[self.limit_row] = limit - threshold if norm.is_spectral else -threshold


class Splitting:
    """The problem as: minimize smooth(x) + g(w) subject to w = M x − b.

    M stacks the operators and the rows. The function g sums the norms of the objective, and holds
    the other parts of w in their cones. Where the x-step is diagonal, that takes the bounds itself.
    """

    def __init__(self, problem: Problem, update: str, emphasis: Array) -> None:
        """``emphasis`` has a further weight for each norm, and last one for the rows."""
        self._skipped = problem.bound_rows if update == "diagonal" else 0
        self._cones = replace(problem.cones, linear=problem.cones.linear - self._skipped)
        sizes = _variable_sizes(problem)
        first_row = sum(norm.B.nbytes // 8 for norm in problem.norms)

        # The vector holds the matrices, the limits that have a slope, and the rows of G and A_eq.
        self.parts: list[_NormPart] = []
        slopes: list[Array] = []
        sides: list[float] = []
        for norm, extra in zip(problem.norms, emphasis, strict=False):
            weight = extra * _norm_weight(norm, sizes)
            start = self.parts[-1].entries.stop if self.parts else 0
            limit_row = None if norm.slope is None else first_row + len(slopes)
            self.parts.append(_NormPart(norm, weight, start, limit_row))
            if norm.slope is not None:
                slopes.append(weight * norm.slope[None])
                sides.append(-weight * (norm.bound or 0.0))

        rows, m = problem.rows[self._skipped :], self._cones.size
        self._weights = emphasis[-1] * _row_weights(rows, sizes)
        self._weights[:m] = self._cones.largest_in_cone(self._weights[:m])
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
        first, *others = (part.A.adjoint(part.matrix(w)) for part in self.parts)
        return sum(others, first + self._columns @ w[self._tail] if len(self._sides) else first)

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


def _variable_sizes(problem: Problem) -> Array:
    """One penalty serves all of M, so constraints are sized like the A_i of their variables."""
    sizes = np.sqrt(sum((norm.sizes**2 for norm in problem.terms), np.zeros(problem.n)))
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)


def _norm_weight(norm: Norm, sizes: Array) -> float:
    length = np.linalg.norm(norm.sizes)
    if not (norm.is_constraint and length):
        return 1.0
    weight = float(np.clip(np.linalg.norm(norm.sizes * sizes) / length, 1e-4, 1))
    return 1.0 if weight > 0.9 else weight


def _row_weights(rows: Matrix, sizes: Array) -> Array:
    lengths = row_norms(rows)
    weighted = row_norms(scaled(rows, 1 / np.where(lengths > 0, lengths, 1), sizes))
    return np.clip(weighted, 1e-4, 1)
