"""A fit in the terms of `nucnorm_approx`, and the reading of its result.

The variables are the table W, row by row, and then any effects. So the bounds are bounds on
variables, and the norm is that of ``W[i, j] - a[i] - b[j]``. An exact fit leaves out the known
entries.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import densified, numerical_rank, singular_values, spectral_norm, unit_rows
from .._operators import (
    IdentityOperator,
    Operator,
    SparseOperator,
    as_complex_variables,
    select_variables,
)
from .._problem.build import build_problem
from .._problem.model import Point, Problem
from .._problem.realify import joined, split
from .._problem.result import Result
from .._status import Status
from .._terms import Function, L1Norm, L2Norm, NuclearNorm, SumSquares, VectorTerm
from .._terms.l1_norm import clip_moduli
from .._validation import Array
from .entries import Entries
from .equations import Equations
from .fit import Fit
from .misfit import NoiseAndOutliers
from .result import LeastNormResult, Start


class PrimalForm:
    def __init__(self, fit: Fit) -> None:
        self.fit, self._is_complex, (p, q) = fit, fit.data.is_complex, fit.data.shape
        # The effects of the first row would only shift all the others, so they are left out.
        self._size, self._count = p * q, p * q + fit.has_effects * (p - 1 + q)
        self._free: Any = slice(None)  # the variables that the problem has
        A = _less_effects(p, q) if fit.has_effects else IdentityOperator((q, p))
        self.problem = self._with_misfit(as_complex_variables(A) if self._is_complex else A)

    def _with_misfit(self, A: Operator) -> Problem:
        data, misfit, box = self.fit.data, self.fit.misfit, self.fit.box
        if isinstance(data, Equations):
            return build_problem(
                terms=[NuclearNorm(A), _Solutions(data, self.variables(self.nearest()))]
            )
        bounds = np.full((2, A.n), [[-np.inf], [np.inf]])
        if box is not None:
            bounds[:, : self._size] = box.lower.ravel(), box.upper.ravel()
        if misfit.is_exact and not misfit.is_robust:
            known = (
                np.append(data.positions, data.positions + self._count)
                if self._is_complex
                else data.positions
            )
            self._known = np.zeros(A.n)
            bounds[:, known] = self._known[known] = (
                split(data.values) if self._is_complex else data.values
            )
            self._free = np.delete(np.arange(A.n), known[1:])  # a problem needs a variable
            self._known[self._free] = 0
            norm = NuclearNorm(
                select_variables(A, self._free, np.ones(len(self._free))), -A.apply(self._known)
            )
            return build_problem(terms=[norm], bounds=bounds[:, self._free])
        norm = NuclearNorm(A)
        F, m = self._picks(data), data.values
        if misfit.is_penalty:
            term: VectorTerm = SumSquares(F, m, misfit.gamma)
        elif misfit.is_robust:
            term = (
                NoiseAndOutliers(F, m, misfit)
                if misfit.max_error
                else L1Norm(F, m, misfit.outlier_cost)
            )
        else:
            return build_problem(
                terms=[norm], constraints=[L2Norm(F, m) <= misfit.max_error], bounds=bounds
            )
        return build_problem(terms=[norm, term], bounds=bounds)

    def _picks(self, entries: Entries) -> Operator:
        F: Operator = IdentityOperator((count := len(entries), 1))
        if count < self._count:
            F = SparseOperator(unit_rows(entries.positions, np.ones(count), self._count), F.shape)
        return as_complex_variables(F) if self._is_complex else F

    def nearest(self) -> Array:
        """Return the least matrix that meets the data."""
        return self.fit.data.replaced(self.fit.zeros(), self.fit.data.values)

    def table(self, x: Array) -> Array:
        if not isinstance(self._free, slice):
            x, unknown = self._known.copy(), x
            x[self._free] = unknown
        return (joined(x) if self._is_complex else x)[: self._size].reshape(self.fit.data.shape)

    def variables(self, W: Array) -> Array:
        x = (W if (box := self.fit.box) is None else np.clip(W, box.lower, box.upper)).ravel()
        if self.fit.has_effects:
            rows = W.mean(axis=1)
            x = np.concatenate([x, rows[1:] - rows[0], W.mean(axis=0) - W.mean() + rows[0]])
        return (split(x) if self._is_complex else x)[self._free]

    def point(self, W: Array, Z: Array) -> Point:
        """Return the point of the nearest feasible table, with the multipliers that go with Z."""
        problem, duals = self.problem, [Z.T]
        for term in problem.composites[1:]:  # it has orthonormal rows, and must cancel Z
            duals.append(term.A.apply(problem.composites[0].A.adjoint(Z.T)) / -term.weight)
        return replace(problem.origin(), x=self.variables(self.fit.feasible(W)), Z=tuple(duals))

    def start(self, start: Start) -> Point:
        Z = densified(start.Z) if isinstance(start, LeastNormResult) else 0
        return self.point(self.fit.zeros() + np.asarray(start.matrix), self.fit.zeros() + Z)

    def result(self, core: Result, tol: float) -> LeastNormResult:
        fit, data = self.fit, self.fit.data
        W, Z, sigma = self.table(core.x), core.Z.T, core.singular_values
        y, rows, columns = fit.multipliers(Z), None, None
        if fit.is_plain:
            y = clip_moduli(y, fit.misfit.outlier_cost) if fit.misfit.is_robust else y
            y = fit.misfit.lower_bound(y, spectral_norm(data.as_dense(y)), data.values)[0]
            y, Z = data.given_multipliers(y), data.as_dense(y)
        elif not (fit.misfit.is_exact or self._is_complex):
            y = y - data.measure(self.table(core.z_lower - core.z_upper))
        if fit.has_effects and isinstance(data, Entries):
            W, rows, columns = self._with_effects(data, W)
            sigma = singular_values(W - rows[:, None] - columns)
        result = LeastNormResult(
            matrix=W,
            row_effects=rows,
            column_effects=columns,
            objective=core.objective,
            singular_values=sigma,
            rank=min(core.rank, numerical_rank(sigma, tol)),
            y=y,
            Z=Z,
            gap=core.gap,
            relative_gap=core.relative_gap,
            primal_residual=core.primal_residual,
            status=core.status,
            message=core.message.replace("no x satisfies", "no matrix satisfies"),
            iterations=core.iterations,
            method=core.method,
            solve_time=core.solve_time,
        )
        return _with_dropped_equations(result, data, tol) if isinstance(data, Equations) else result

    def _with_effects(self, entries: Entries, W: Array) -> tuple[Array, Array, Array]:
        """The best effects are the means. An empty line's is free, so it gets the others' mean."""
        found = np.concatenate([W.mean(axis=1) - W.mean(), W.mean(axis=0)])
        rows, columns = np.split(entries.normalized(found), [len(W)])
        is_empty = (entries.row_counts == 0)[:, None] | (entries.column_counts == 0)
        X = W - found[: len(W), None] - found[len(W) :]
        moved, box = np.where(is_empty, X + rows[:, None] + columns, W), self.fit.box
        return moved if box is None else np.clip(moved, box.lower, box.upper), rows, columns


def _with_dropped_equations(
    result: LeastNormResult, data: Equations, tol: float
) -> LeastNormResult:
    """The problem had only the independent equations, but X must meet them all."""
    result = result._with(primal_residual=data.residual(result.matrix))
    if result.primal_residual <= tol:
        return result
    if (y := data.conflict(tol)) is not None:
        message = "the equations are inconsistent, as the multipliers y prove"
        return result._with(
            status=Status.INFEASIBLE, message=message, objective=np.inf, y=y, Z=0 * result.Z
        )
    message = "rounding errors or nearly dependent equations leave one unmet"
    return result._with(status=Status.INACCURATE, message=message)


class _Solutions(Function, VectorTerm):
    """The indicator of the equations' solutions, of which g is one.

    Its value is taken to be zero, since every point is projected, and the result is tested.
    """

    def __init__(self, equations: Equations, g: Array) -> None:
        super().__init__(None, g)
        self._equations = equations

    def _value(self, v: Array) -> float:
        return 0.0

    def _prox(self, v: Array, step: Any) -> Array:
        return v - self._project_dual(v)

    def _conjugate(self, y: Array) -> float:
        return 0.0

    def _project_dual(self, y: Array) -> Array:
        data = self._equations
        Y = (joined(y[:, 0]) if data.is_complex else y).reshape(data.shape)
        y = data.as_dense(data.solve_gram(data.measure(Y))).ravel()
        return (split(y) if data.is_complex else y)[:, None]

    def _recession(self, d: Array) -> float:
        return np.inf

    def _extent(self, v: Array) -> float:
        return 0.0


def _less_effects(p: int, q: int) -> Operator:
    """Return the map from (W, a[1:], b) to the transpose of ``W[i, j] - a[i] - b[j]``."""
    rows = sparse.kron(sparse.eye(p, p - 1, -1), np.ones((q, 1)))
    columns = sparse.kron(np.ones((p, 1)), sparse.identity(q))
    return SparseOperator(sparse.hstack([sparse.identity(p * q), -rows, -columns]), (q, p))
