"""Each input's dead time: regressions find it roughly, and state-space models settle it."""

from collections.abc import Callable

import numpy as np

from ..._limits import Limits
from ..._models.recursion import observability
from ..._models.signals import interpolate
from ..._validation import Indices
from ..fitting.scores import USELESS_ERROR, information_criterion, is_clearly_better
from ..record import Record
from .quick_fit import QuickFit
from .regression import Regression
from .rest import MOVE

_TIE = 6  # a fall in the sum of squares, in variances of the noise, that chance can give
_CLEAR = 8  # a move of an output, in median errors: over five standard deviations


def rough_delay(regression: Regression) -> Indices:
    """Return the samples that each input takes to act, less the one that a state takes anyway."""
    starts = regression.windows()[0]
    onsets = [regression.onset(i, starts) for i in range(len(starts))]
    return np.clip(np.array(onsets) - 1, 0, regression.longest)


def settled_delay(
    record: Record,
    rough: Indices,
    regression: Regression,
    fit: Callable[[Record, int | None], QuickFit],
    only_if_vital: bool,
    limits: Limits,
) -> Indices:
    """Return the delays near the rough ones whose model scores best, or zeros if they gain nothing.

    ``fit`` takes a record and the highest order. With ``only_if_vital`` they must halve the error.
    """
    longest = min(int(rough.max()) + regression.lags, regression.longest)
    record = record.excerpt(longest)
    skip = record.first_row(np.array([longest]))  # all are scored on the same samples
    first = fit(record.delayed(rough, skip), None)
    experiments, tried = first.fitter.record, {tuple(rough): first}
    latest = _latest(record, first, longest)
    penalty = information_criterion(np.ones(record.outputs), 1, experiments)

    def cost(delay: Indices) -> float:
        if delay.min() < 0 or (delay > latest).any() or not limits.time_left:
            return np.inf
        if tuple(delay) not in tried:
            highest = first.model.order + 1 if delay.any() else None
            tried[tuple(delay)] = fit(record.delayed(delay, skip), highest)
        return tried[tuple(delay)].score + penalty * np.count_nonzero(delay)

    def shortest(delay: Indices, shorter: Indices) -> Indices:
        return shorter if cost(shorter) < cost(delay) + _TIE / first.fitter.count else delay

    delay, none = np.minimum(rough, latest), 0 * rough
    steps = np.eye(len(rough), dtype=np.intp)[rough > 0]
    for step in steps:
        delay = _descend(cost, delay, step)
        # One sample more, with feedthrough, is the same model: report the shorter.
        delay = shortest(delay, delay - step)
    # A few steps hardly tell a dead time from its mimic, but a dead time is far commoner.
    if record.rest is not None and delay.any() and not only_if_vital and cost(none) < np.inf:
        prompt = tried[tuple(none)]
        if tried.get(tuple(delay), prompt).score < prompt.score and _mimics_a_delay(prompt, delay):
            return delay
    for step in steps:
        delay = shortest(delay, delay * (1 - step))
    if not cost(delay) < cost(none) < np.inf:
        return none if limits.time_left else delay
    late, early = tried[tuple(delay)].model, tried[tuple(none)].model
    if only_if_vital:
        return delay if late.halves_error_of(early) else none
    saves_states = late.order < early.order and late.error < USELESS_ERROR
    is_better = saves_states or is_clearly_better(late.score, early.score, experiments)
    return delay if is_better else none


def _mimics_a_delay(prompt: QuickFit, delay: Indices) -> bool:
    """Say whether step responses start the wrong way, as a Padé approximation's do."""
    e, m, wait = prompt.model.estimate, len(delay), int(delay.max())
    steps = np.cumsum(observability(e.A, e.C, 4 * wait) @ e.B[:, :m], axis=0) + e.D[:, :m]
    return bool(np.all((np.sum(steps[:wait] * steps[-1], axis=1).min(axis=0) < 0)[delay > 0]))


def _latest(record: Record, rough: QuickFit, longest: int) -> Indices:
    """Bound the dead time of the input that moves first, by the outputs' first clear move.

    A model may score better if it waits out a part of the response that it cannot follow.
    """
    m, w = record.inputs, interpolate(max(record.measured, key=len))
    u, y, bounds = w[:, :m], w[:, m:], np.full(m, longest)
    moved = np.abs(u - u[0]) > MOVE * np.ptp(u, axis=0)
    starts = np.where(moved.any(axis=0), moved.argmax(axis=0), len(w))
    if (start := starts.min()) <= longest * (record.rest is None):
        return bounds  # an input from before the record may still be on its way
    errors = rough.model.estimate.without_gain().errors(rough.fitter.record)
    noise = np.maximum(
        [np.median(np.abs(np.concatenate(e))) for e in errors], y[:start].std(axis=0)
    )
    is_clear = np.abs(y - y[:start].mean(axis=0)) > np.maximum(
        _CLEAR * noise, np.ptp(y, axis=0) / 100
    )
    # One sample alone may be an outlier.
    waits = np.flatnonzero((is_clear[:-1] & is_clear[1:]).any(axis=1)[start:])
    if waits.size and np.sum(starts <= start + waits[0]) == 1:
        bounds[starts.argmin()] = np.clip(waits[0] - 1, 0, longest)
    return bounds


def _descend(cost: Callable[[Indices], float], delay: Indices, step: Indices) -> Indices:
    """Move along one axis while the cost falls, by strides that double."""
    while True:
        start = delay
        for stride in (-step, step, -3 * step, 3 * step):  # more states can hide a small error
            while cost(delay + stride) < cost(delay) - 1e-9:
                delay, stride = delay + stride, 2 * stride
        if delay is start:
            return delay
