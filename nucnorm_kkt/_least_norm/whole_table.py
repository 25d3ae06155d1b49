"""Completion with bounds or effects, written in the terms of `nucnorm_approx`.

The variables are the completed table W, row by row, and then the effects, so the bounds are bounds
on variables and the norm is that of ``W[i, j] - a[i] - b[j]``.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import densified, numerical_rank, singular_values, unit_rows
from .._operators import IdentityOperator, Operator, SparseOperator, as_complex_variables
from .._problem.build import build_problem
from .._problem.model import Point, Problem
from .._problem.realify import joined, split
from .._problem.terms import NuclearNorm, SumSquares
from .._validation import Array
from .box import Box
from .dense import DEFAULT_TOL, run_core
from .entries import Entries
from .misfit import MisfitRule
from .result import LeastNormResult, Start
from .settings import MethodSettings


class WholeTable:
    def __init__(self, entries: Entries, box: Box | None, has_effects: bool) -> None:
        self._entries, self._has_effects = entries, has_effects
        p, q = entries.shape
        # The effects of the first row would only shift all the others, so they are left out.
        self._size, count = p * q, p * q + has_effects * (p - 1 + q)
        self._n = count * (1 + entries.is_complex)
        self._lower, self._upper = np.full(self._n, -np.inf), np.full(self._n, np.inf)
        if box is not None:
            self._lower[: p * q], self._upper[: p * q] = box.lower.ravel(), box.upper.ravel()
        self._A = _less_effects(p, q) if has_effects else IdentityOperator((q, p))
        self._known, self._values = entries.positions, entries.values
        if entries.is_complex:
            self._A, self._values = as_complex_variables(self._A), split(entries.values)
            self._known = np.concatenate([self._known, self._known + count])

    def solve(
        self, misfit: MisfitRule, settings: MethodSettings, start: Start | None
    ) -> LeastNormResult:
        tol = settings.limits.tol or DEFAULT_TOL[settings.method]
        settings = replace(settings, limits=replace(settings.limits, tol=tol))
        problem, entries = self._problem(misfit), self._entries
        point = None if start is None else self._start(problem, start)
        core = run_core(problem, settings, point, lambda x, value: (self._table(x), value))
        W, Z, sigma = self._table(core.x), core.Z.T, core.singular_values
        y = entries.measure(Z)
        if not (misfit.is_exact or entries.is_complex):
            y = y - (core.z_lower - core.z_upper)[self._known]
        rows = columns = None
        if self._has_effects:
            W, rows, columns = self._with_effects(W)
            sigma = singular_values(W - rows[:, None] - columns)
        return LeastNormResult(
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
            solve_time=settings.limits.elapsed,
        )

    def _problem(self, misfit: MisfitRule) -> Problem:
        known, m, n = self._known, self._values, self._n
        terms: list[Any] = [NuclearNorm(self._A)]
        lower, upper, cone = self._lower.copy(), self._upper.copy(), {}
        picks = sparse.csr_array(unit_rows(known, np.ones(len(m)), n))
        if misfit.is_penalty:
            terms.append(SumSquares(picks, m, misfit.gamma))
        elif misfit.max_error:
            G = sparse.vstack([sparse.csr_array((1, n)), picks])
            cone = {"G": G, "h": np.append(misfit.max_error, m), "dims": {"q": [len(m) + 1]}}
        else:
            lower[known] = upper[known] = m
        return build_problem(terms=terms, bounds=(lower, upper), **cone)

    def _table(self, x: Array) -> Array:
        x = joined(x) if self._entries.is_complex else x
        return x[: self._size].reshape(self._entries.shape)

    def _with_effects(self, W: Array) -> tuple[Array, Array, Array]:
        """The best effects are the means. An empty line's is free, so it gets the others' mean."""
        entries, level = self._entries, W.mean()
        found = np.concatenate([W.mean(axis=1) - level, W.mean(axis=0)])
        rows, columns = np.split(entries.normalized(found), [len(W)])
        is_empty = (entries.row_counts == 0)[:, None] | (entries.column_counts == 0)
        if not is_empty.any():
            return W, rows, columns
        X = W - found[: len(W), None] - found[len(W) :]
        moved = np.where(is_empty, X + rows[:, None] + columns, W)
        if not entries.is_complex:
            bounds = (side[: self._size].reshape(W.shape) for side in (self._lower, self._upper))
            moved = np.clip(moved, *bounds)
        return moved, rows, columns

    def _start(self, problem: Problem, start: Start) -> Point:
        W, origin = np.asarray(start.matrix), problem.origin()
        x = W.ravel()
        if self._has_effects:
            rows = W.mean(axis=1)
            x = np.concatenate([x, rows[1:] - rows[0], W.mean(axis=0) - W.mean() + rows[0]])
        x = np.clip(split(x) if self._entries.is_complex else x, problem.lower, problem.upper)
        Z = densified(start.Z).T if isinstance(start, LeastNormResult) else 0
        return replace(origin, x=x, Z=(origin.Z[0] + Z,))


def _less_effects(p: int, q: int) -> Operator:
    """Return the map from (W, a[1:], b) to the transpose of ``W[i, j] - a[i] - b[j]``."""
    rows = sparse.kron(sparse.eye(p, p - 1, -1), np.ones((q, 1)))
    columns = sparse.kron(np.ones((p, 1)), sparse.identity(q))
    return SparseOperator(sparse.hstack([sparse.identity(p * q), -rows, -columns]), (q, p))
