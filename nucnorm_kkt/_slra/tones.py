"""The local method for a scalar Hankel or Toeplitz matrix, whose parameters are a sum of tones."""

from contextlib import suppress

import numpy as np

from .._memory import require_memory
from .._validation import Array, Indices, Mask
from .descent import Descender, Descent, misfit_of
from .exchange import exchanges
from .misfit import Misfit
from .modes import ToneProblem, ToneProjection
from .starts import kung_poles, subspace_poles

# Up to this many samples for each pole, the starts disagree and are cheap, so all are followed.
_SHORT = 25
_ROUGH_TOL = 1e-3  # enough to compare two minima
_WORTHWHILE = 1e-6  # the least relative gain that makes a minimum another one


def fit_tones(
    misfit: Misfit, order: Indices, rank: int, start: Array | None, descender: Descender
) -> Descent[ToneProjection]:
    """Fit ``rank`` poles to the parameters in this order, from a guess of them or from the data."""
    limits = descender.limits
    size = 8 * misfit.n * (rank + 4) * (48 if misfit.is_complex else 18)  # measured
    require_memory("variable projection", size, limits.memory_limit)
    problem = ToneProblem(misfit, order)
    if start is not None:
        guess = start[order] / (np.abs(start).max() or 1.0)
        point = _projections(problem, [subspace_poles(guess, rank)])[0]
        return descender.descend(point, np.inf)

    guesses, is_short = [subspace_poles(problem.data, rank)], misfit.n <= _SHORT * rank
    if limits.time_left and (kung := kung_poles(problem.data, rank)) is not None:
        guesses.append(kung)
    if is_short:
        guesses.append(subspace_poles(problem.data, rank, depth=rank + 1))
    run = _longest_run(~misfit.missing[order])
    if has_gaps := 2 * rank < len(run) < misfit.n and limits.time_left > 0:
        guesses.append(subspace_poles(problem.data[run], rank))  # zeros bias the others
    points = sorted(_projections(problem, guesses), key=misfit_of)
    followed = points if is_short or has_gaps else points[:1]
    tol = max(descender.tol, _ROUGH_TOL)
    minima = [descender.descend(point, tol=tol) for point in followed]
    best = descender.best_of(minima).point
    while (better := _better_minimum(best, descender, tol)) is not None:
        best = better
    return descender.descend(best, np.inf)


def _longest_run(is_known: Mask) -> Indices:
    known = np.flatnonzero(is_known)
    ends = np.r_[0, 1 + np.flatnonzero(np.diff(known) > 1), len(known)]
    k = np.argmax(np.diff(ends))
    return known[ends[k] : ends[k + 1]]


def _better_minimum(
    point: ToneProjection, descender: Descender, tol: float
) -> ToneProjection | None:
    # Half of the iterations are kept for the last descent.
    is_spent = descender.is_spent or 2 * descender.used > descender.max_iter
    if is_spent or misfit_of(point) <= point.noise:
        return None
    for other in exchanges(point):
        descent = descender.descend(other, tol=tol)
        if descent.misfit < (1 - _WORTHWHILE) * misfit_of(point) - point.noise:
            return descent.point
        if descender.is_spent:
            break
    return None


def _projections(problem: ToneProblem, guesses: list[Array]) -> list[ToneProjection]:
    """Project on each guess that allows it; failing all, on tones that are evenly spread."""
    points = []
    for poles in guesses:
        with suppress(np.linalg.LinAlgError):
            points.append(ToneProjection(problem, poles))
    count = len(guesses[0])
    upper = np.exp(1j * np.pi * np.arange(1, count // 2 + 1) / (count // 2 + 1))
    return points or [ToneProjection(problem, np.r_[upper, upper.conj(), np.ones(count % 2)])]
