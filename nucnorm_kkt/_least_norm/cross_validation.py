"""The choice of γ by the error on held-out entries."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._limits import Limits
from .._methods.options import Progress
from .._progress import IterationLog
from .._validation import Array
from .box import Box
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


@dataclass(frozen=True, eq=False)
class GammaChoice:
    gamma: float
    errors: dict[float, float]
    start: LeastNormResult | None  # the solution of one fold
    is_cut_short: bool


class _Fold:
    def __init__(self, solver: FactoredSolver, held_out: Entries) -> None:
        self.solver, self.held_out = solver, held_out
        self.result: LeastNormResult | None = None

    def errors(self, gamma: float, limits: Limits, box: Box | None) -> Array:
        self.result = self.solver.solve(
            MisfitRule(gamma), Supervisor(limits, _is_settled), self.result
        )
        where = self.held_out.rows, self.held_out.columns
        predicted = self.result.predict(*where)
        return (predicted if box is None else box.clip(predicted, *where)) - self.held_out.values


def _is_settled(progress: Progress) -> bool:
    """The gap alone would not do: beside a dominant singular value, it hides a poor fit."""
    return max(progress.relative_gap, progress.dual_residual) <= _TOL


def choose_gamma(
    entries: Entries, fit: Fit, limits: Limits, tick: Callable[[], object]
) -> GammaChoice:
    """Raise γ from where the solution is zero, until a higher rank no longer predicts better.

    It may take half of the time limit.
    """
    if len(entries) < 2:
        raise ValueError("gamma='cv' needs at least two known entries of M, to hold one out")
    folds = list(_folds(entries, fit.has_effects, fit.rng))
    log = IterationLog(limits.verbose, _COLUMNS)
    limits = replace(
        limits, tol=1e-12, max_iter=None, time_limit=limits.time_limit / 2, verbose=False
    )
    first, unit = min(fold.solver.smallest_gamma() for fold in folds), folds[0].solver.scale
    errors: dict[float, float] = {}
    best, start, failures, last_rank, last_fitted = first, None, 0, 0, 0.0
    for gamma in (first * _RATIO ** np.arange(math.log(_WIDEST_RANGE, _RATIO))).tolist():
        misses = np.concatenate([fold.errors(gamma, limits, fit.box) for fold in folds])
        if not limits.time_left:
            return GammaChoice(best, errors, start, True)
        error = errors[gamma] = unit * float(np.sqrt(np.mean(np.abs(misses / unit) ** 2)))
        result = folds[0].result
        assert result is not None
        rank = len(result.factors[1])
        log.row(gamma, rank, error, limits.elapsed)
        tick()
        fitted = float(np.linalg.norm(result.y)) / gamma  # about twice the error in the others
        if start is None or error < _GAIN * errors[best]:
            best, start, failures = gamma, result, 0
        elif rank > last_rank + _FLOOD:
            break
        # Below a dominant singular value all rests until the next one enters: that is no failure.
        elif rank > last_rank or fitted < 0.9 * last_fitted:
            failures += 1
        if failures == _PATIENCE:
            break
        last_rank, last_fitted = rank, fitted
    return GammaChoice(best, errors, start, False)


def _folds(entries: Entries, has_effects: bool, rng: np.random.Generator) -> Iterator[_Fold]:
    """Yield one fold that holds out a tenth or, of few entries, up to five that hold a fifth."""
    parts = 10 if len(entries) >= 10 * _ENOUGH_HELD_OUT else min(_MOST_FOLDS, len(entries))
    count = min(math.ceil(_ENOUGH_HELD_OUT * parts / len(entries)), parts)
    part = rng.permutation(len(entries)) % parts
    for k in range(count):
        solver = FactoredSolver(entries.select(part != k), has_effects, rng)
        yield _Fold(solver, entries.select(part == k))
