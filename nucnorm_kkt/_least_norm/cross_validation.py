"""The choice of γ, and of the rank of a refit, by the errors on held-out entries."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import zip_longest

import numpy as np

from .._limits import Limits
from .._methods.options import Progress
from .._progress import IterationLog
from .._validation import Array, Indices
from .entries import Entries
from .factored import FactoredSolver
from .fit import Fit
from .misfit import MisfitRule
from .result import LeastNormResult
from .supervisor import Supervisor

_ENOUGH_HELD_OUT = 4000  # entries; their mean square error is then good to a few percent
_MOST_FOLDS = 5
_RATIO = 1.5  # between neighbouring γ
_WIDEST_RANGE = 1e7  # of γ, which data without noise use up
_TOL = 3e-3  # the predictions settle long before the gap does
_GAIN = 0.995  # a smaller fall of the error is not worth a higher rank
_PATIENCE = 3  # closer fits in a row that may predict no better
_FLOOD = 16  # more singular values that enter at once, for no gain, are noise
_COLUMNS = {"gamma": ".4g", "rank": "d", "held-out error": ".5g", "seconds": ".2f"}


class Folds:
    """One fold that holds out a tenth or, of few entries, up to five that hold out a fifth each.

    They are drawn in the `_canonical_order` of ``pattern``, which has the fit's positions.
    """

    def __init__(self, fit: Fit, pattern: Entries) -> None:
        entries, m, self._fit = fit.entries, len(pattern), fit
        parts = 10 if m >= 10 * _ENOUGH_HELD_OUT else min(_MOST_FOLDS, m)
        count, part = min(math.ceil(_ENOUGH_HELD_OUT * parts / m), parts), np.empty(m, np.int8)
        part[_canonical_order(pattern)] = fit.rng.permutation(m) % parts
        kept = (entries.select(part != k) for k in range(count))
        self._solvers = [FactoredSolver(each, fit.has_effects, fit.rng) for each in kept]
        self._held_out = [entries.select(part == k) for k in range(count)]
        self.results: list[LeastNormResult] = []  # the latest solutions, from which the next start

    def _solve(self, gamma: float, limits: Limits) -> Array:
        limits = replace(limits, tol=1e-12, max_iter=None, verbose=False)
        self.results = [
            solver.solve(MisfitRule(gamma), Supervisor(limits, _is_settled), start)
            for solver, start in zip_longest(self._solvers, self.results)
        ]
        return self._squared_errors(self.results)

    def _squared_errors(self, results: list[LeastNormResult]) -> Array:
        errors, box = [], self._fit.box
        for result, held in zip(results, self._held_out, strict=True):
            guess = result.predict(held.rows, held.columns)
            errors.append(
                held.values - (box.clip(guess, held.rows, held.columns) if box else guess)
            )
        return np.abs(np.concatenate(errors)) ** 2

    def choose_gamma(
        self, limits: Limits, tick: Callable[[], object]
    ) -> tuple[float, dict[float, float]]:
        """Raise γ from where the solution is zero, until a higher rank no longer predicts better.

        Return the best one, whose solutions are left in ``results``, and the errors of all.
        """
        log, errors = IterationLog(limits.verbose, _COLUMNS), dict[float, float]()
        best = min(solver.smallest_gamma() for solver in self._solvers)
        chosen, failures, last_rank, last_fitted = self.results, 0, 0, 0.0
        for gamma in (best * _RATIO ** np.arange(math.log(_WIDEST_RANGE, _RATIO))).tolist():
            error = float(np.sqrt(self._solve(gamma, limits).mean()))
            if not limits.time_left:
                break
            errors[gamma], rank = error, len(self.results[0].factors[1])
            log.row(gamma, rank, error, limits.elapsed)
            tick()
            fitted = float(np.linalg.norm(self.results[0].y)) / gamma  # twice the others' error
            if not chosen or error < _GAIN * errors[best]:
                best, chosen, failures = gamma, self.results, 0
            # Below a dominant singular value all rests until the next one enters: no failure.
            elif rank > last_rank or fitted < 0.9 * last_fitted:
                failures += 1
                if failures == _PATIENCE or rank > last_rank + _FLOOD:
                    break
            last_rank, last_fitted = rank, fitted
        self.results = chosen
        return best, errors

    def beats_column_means(self) -> bool:
        """Say whether the latest solutions predict better than the means of the columns do.

        They must beat zero too, which is the better estimate of the mean of a centred column.
        """
        errors = [
            [held.values, held.values - each.given.column_means(each.given.values)[held.columns]]
            for each, held in zip(self._solvers, self._held_out, strict=True)
        ]
        ours = self._squared_errors(self.results)
        return all(_is_better(ours, abs(theirs) ** 2) for theirs in np.hstack(errors))

    def refit(self, result: LeastNormResult, gamma: float, limits: Limits) -> LeastNormResult:
        """Return the refit at the rank that predicts best, unless the result predicts as well."""
        convex, rough = self._solve(gamma, limits), replace(limits, tol=_TOL)
        noise, pairs = float(convex.mean()), list(zip(self._solvers, self.results, strict=True))

        @cache
        def errors(rank: int) -> Array:
            return self._squared_errors([s.refit(r, rank, noise, gamma, rough) for s, r in pairs])

        # A compass search, since the error falls up to the true rank and rises beyond it.
        best, step, most = 1, 2, len(result.factors[1])
        while step and limits.time_left:
            ranks = best, min(best + step, most), max(best - step, 1)
            new = min(ranks, key=lambda rank: errors(rank).mean() / _GAIN**rank)
            best, step = new, step // 2 if new == best else 2 * step if new > best else step
        if not (limits.time_left and _is_better(errors(best), convex)):
            return result
        solver = FactoredSolver(self._fit.entries, self._fit.has_effects, self._fit.rng)
        result, box = solver.refit(result, best, noise, gamma, limits), self._fit.box
        return result._with(matrix=np.clip(result.matrix, box.lower, box.upper)) if box else result


def _is_settled(progress: Progress) -> bool:
    """The gap alone would not do: beside a dominant singular value, it hides a poor fit."""
    return max(progress.relative_gap, progress.dual_residual) <= _TOL


def _is_better(squares: Array, others: Array) -> bool:
    """Say whether the squared errors are less than the others by two standard errors."""
    gains = (others - squares) / (others.max() or 1.0)
    return bool(gains.mean() > 2 * gains.std() / np.sqrt(len(gains)))


def _canonical_order(entries: Entries) -> Indices:
    """Sort the entries by keys that do not depend on the order of the rows or of the columns.

    Each line's key mixes its entries with the keys of the lines that cross it, as in colour
    refinement. The functions are arbitrary, but smooth, so that rounding moves no line.
    """
    sizes, keys = np.abs(entries.values), np.zeros(sum(entries.shape))
    sizes = 3 * sizes / (sizes.mean() or 1.0)
    for _ in range(3):
        keys = (
            entries.line_sums(2 + np.cos(sizes + entries.spread(keys))) / entries.line_counts**0.5
        )
    places = np.argsort(np.argsort(keys, kind="stable"))
    return np.argsort(places[entries.rows] * len(keys) + places[entries.shape[0] + entries.columns])
