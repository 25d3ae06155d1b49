"""Bounds on a large table, few of which are active, by repeated factored solves without them.

An entry that is held at a bound enters as if it were known, with a target that lies beyond the
bound by its multiplier over 2γ. The multipliers take projected gradient steps.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from .._linalg import numerical_rank
from .._methods.options import Options
from .._planning import Stage
from .._validation import Array
from . import factored
from .box import Box
from .entries import Entries
from .fit import Fit
from .result import LeastNormResult, Start
from .supervisor import Supervisor

_MOST_SOLVES, _LONGEST_STEP = 80, 50.0


def floats_needed(fit: Fit, options: Options) -> float:
    """Four copies of the whole table, beside the factors."""
    return 4 * fit.data.shape[0] * fit.data.shape[1] + factored.floats_needed(fit, options)


def run(fit: Fit, options: Options, stage: Stage, start: Start | None) -> LeastNormResult:
    supervisor, box = Supervisor.of(options, stage), cast(Box, fit.box)
    held, tol = _HeldEntries(fit), max(supervisor.tol, 1e-3)
    for _ in range(_MOST_SOLVES):
        entries, left = held.with_known(), supervisor.max_iter - supervisor.used
        limits = replace(options.limits, tol=tol / 2, max_iter=left, verbose=False)
        solver = factored.FactoredSolver(entries, fit.has_effects, fit.rng)
        start = found = solver.solve(fit.misfit, Supervisor(limits), start)
        supervisor.used += min(max(found.iterations, 1), left)

        free, sigma = found._with().matrix, found.singular_values
        W = np.clip(free, box.lower, box.upper)
        violated = np.flatnonzero(free != W)
        changes = W.take(violated) - free.take(violated)
        # Clipping adds at most the sum of its changes to the nuclear norm.
        objective = float(sigma.sum() + np.abs(changes).sum() + fit.misfit.cost(fit.errors(W)))
        gap = abs(objective - held.lower_bound(entries, found.y))
        error = gap / (objective or 1.0)
        supervisor.report(sigma, objective, gap, error, rank=found.rank)
        if supervisor.is_over or error <= supervisor.tol or not found.success:
            break
        tol = max(supervisor.tol, min(tol, error / 10))
        held.update(free, violated, changes)
    return supervisor.result(
        matrix=W,
        _factors=found.factors,
        row_effects=found.row_effects,
        column_effects=found.column_effects,
        objective=objective,
        singular_values=sigma,
        rank=numerical_rank(sigma, supervisor.tol),
        y=2 * fit.misfit.gamma * fit.errors(W),
        Z=found.Z,
        gap=gap,
        relative_gap=error,
        primal_residual=0.0,
    )


class _HeldEntries:
    """The positions that have left the bounds. A side is 1 at a lower bound, and −1 at an upper."""

    def __init__(self, fit: Fit) -> None:
        self._data, self._box = cast(Entries, fit.data), cast(Box, fit.box)
        self._gamma, self._step = fit.misfit.gamma, 1.0
        self._positions = np.zeros(0, np.intp)
        self._bounds, self._sides, self._shifts, self._moves, self._errors = np.zeros((5, 0))

    def with_known(self) -> Entries:
        """Return the known entries and the held ones, with their targets."""
        data, positions = self._data, np.union1d(self._data.positions, self._positions)
        self._known, held = (
            np.searchsorted(positions, at) for at in (data.positions, self._positions)
        )
        targets = np.empty(len(positions))
        targets[held], targets[self._known] = self._bounds, data.values
        targets[held] += self._sides * self._shifts
        return Entries(data.shape, *np.divmod(positions, data.shape[1]), targets)

    def lower_bound(self, entries: Entries, y: Array) -> float:
        """Return the least of the cost plus ⟨y, W⟩, over the tables W within the bounds."""
        w, m = np.where(y > 0, -np.inf, np.inf), self._data.values
        w[self._known] = m - y[self._known] / (2 * self._gamma)
        w = self._box.clip(w, entries.rows, entries.columns)
        return float(y[y != 0] @ w[y != 0] + self._gamma * np.sum((m - w[self._known]) ** 2))

    def update(self, free: Array, violated: Array, changes: Array) -> None:
        """Take a step of Barzilai and Borwein's length, release what is idle and hold the rest."""
        errors = self._sides * (self._bounds - free.take(self._positions))
        if (response := self._moves @ (self._errors - errors)) > 0:
            self._step = float(np.clip(self._moves @ self._moves / response, 1, _LONGEST_STEP))
        is_new = ~np.isin(violated, self._positions)
        new, changes = violated[is_new], changes[is_new]
        errors, old = np.append(errors, np.abs(changes)), np.pad(self._shifts, (0, len(new)))
        shifts = old + self._step * errors
        kept = shifts > 0
        self._positions = np.append(self._positions, new)[kept]
        self._bounds = np.append(self._bounds, free.take(new) + changes)[kept]
        self._sides = np.append(self._sides, np.sign(changes))[kept]
        self._shifts, self._moves, self._errors = shifts[kept], (shifts - old)[kept], errors[kept]
