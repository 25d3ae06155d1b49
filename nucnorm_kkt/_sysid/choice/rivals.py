"""The other models that the record allows, which decide how far the chosen one can be trusted."""

from dataclasses import replace

import numpy as np

from ..._validation import Array
from ..fitting.candidates import Candidate, Fitter, Spread, attempt, attempts, best_of
from ..fitting.scores import GOOD_ERROR

_QUANTILE = 1.96  # of the normal distribution, for 95%
# The score drops a state that gains little, though a slow one can move the gain. So the intervals
# allow for a lag this many times the model's slowest, with about this share of the gain.
_HIDDEN_LAG = 4, 0.1
_SLOW = 1 / 20  # of the record: a faster pole cannot mimic a drift


def find_rivals(
    chosen: Candidate, finalists: list[Candidate], fitter: Fitter, may_replace: bool
) -> tuple[Candidate, list[Spread]]:
    """Return the chosen model, or one without its false slow pole, and the 95% ellipsoids.

    As in a profile likelihood, a model that is behind in the score has less room to move.
    """
    fitter = replace(fitter, validation=None, whitens=True)
    # The scores of predictors and of simulations do not compare.
    peers = [c for c in finalists if c.estimate.K.any() == chosen.estimate.K.any()]
    pool = [(fitter.rescore(c), fitter) for c in peers]
    best = min(c.score for c in [fitter.rescore(chosen), *(c for c, _ in pool)])
    centre, its_fitter = chosen, fitter
    is_simulated = fitter.simulates(chosen.estimate.A) and not chosen.estimate.K.any()
    if is_simulated and chosen.slowest > _SLOW * fitter.samples:
        wider = _with_nuisance(fitter)
        orders = {c.order for c in peers} & {*range(max(chosen.order - 3, 1), chosen.order + 1)}
        starts = [best_of([c for c in peers if c.order == order]) for order in sorted(orders)]
        bent = attempts(wider.refine, [(_resized(c, fitter, wider), "whitened") for c in starts])
        pool += [(best_of(bent), wider)] if bent else []
        faster = [c for c in bent if c.score < best and 4 * c.slowest < chosen.slowest]
        if may_replace and faster:
            linear = attempt(fitter.levelled, _resized(faster[0], wider, fitter))
            if linear and linear.error < GOOD_ERROR:
                chosen, centre, its_fitter, best = linear, faster[0], wider, faster[0].score
    if is_simulated:
        spreads = [(its_fitter.spread_with_hidden_lag(centre, *_HIDDEN_LAG), _QUANTILE)]
    else:
        spreads = [(its_fitter.spread(centre), _QUANTILE)]
    for model, its_fitter in pool:
        if (room := _QUANTILE**2 - fitter.count * max(model.score - best, 0)) > 0:
            spreads.append((its_fitter.spread(model), np.sqrt(room)))
    return chosen, [(estimate, radius * axes) for (estimate, axes), radius in spreads]


def _with_nuisance(fitter: Fitter) -> Fitter:
    """Add inputs that stand for a curved valve and a drift: each input's square, and the time."""
    m, record = fitter.inputs, fitter.record
    u = np.vstack([experiment.u[:, :m] for experiment in record])
    # Less its own straight line, a square leaves the gain as the mean slope.
    slopes = np.mean((u - u.mean(axis=0)) * u**2, axis=0) / (u.var(axis=0) + 1e-12)
    is_bent = np.std(u * (u - slopes), axis=0) > 0.1 * u.var(axis=0) + 1e-6  # not with two levels

    def extended(rows: Array, time: Array) -> Array:
        bends = (rows[:, :m] * (rows[:, :m] - slopes))[:, is_bent]
        return np.column_stack([rows[:, :m], bends, time, rows[:, m:]])

    record = [replace(e, u=extended(e.u, np.arange(len(e.u)) / len(u))) for e in record]
    rest = None if fitter.rest is None else extended(fitter.rest, np.zeros(len(record)))
    return replace(fitter, record=record, inputs=m + int(is_bent.sum()) + 1, rest=rest)


def _resized(model: Candidate, old: Fitter, new: Fitter) -> Candidate:
    """Return the model for the new fitter's inputs, with no response to any that are added."""
    kept, added = min(old.inputs, new.inputs), max(new.inputs - old.inputs, 0)
    B, D = (
        np.hstack([M[:, :kept], np.zeros((len(M), added)), M[:, old.inputs :]])
        for M in (model.estimate.B, model.estimate.D)
    )
    return replace(model, estimate=replace(model.estimate, B=B, D=D))
