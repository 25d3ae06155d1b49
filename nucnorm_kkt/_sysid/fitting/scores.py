"""The scores by which candidate models are compared."""

import numpy as np

from ..._models.recursion import observability
from ..._operators import block_hankel
from ..._validation import Array, Mask
from .estimate import Estimate, Experiment, apply_filter, count_measured
from .least_squares import EXACT

GOOD_ERROR, USELESS_ERROR = 0.3**2, 0.8**2  # mean squares, in scaled units: fits of 70% and 20%
_NOISE_LAGS = 6
_SLOW = 2 / 3  # the noise model then amplifies a constant threefold
_CLEAR_LEAD = 0.1  # a tenth of the errors' variance
_PENALTY = 1.5  # times Schwarz's, since real errors are not quite those of the noise model


def clear_lead(record: list[Experiment]) -> float:
    """Return the lead in the score that neither chance nor a model's imperfection explains."""
    return _CLEAR_LEAD + information_criterion(np.ones(record[0].y.shape[1]), 2, record)


def is_clearly_better(score: float, other: float, record: list[Experiment]) -> bool:
    return score < other - clear_lead(record)


def whiten(errors: list[list[Array]]) -> tuple[Array, Array]:
    """Fit an autoregression to each output's errors.

    Return the filters that leave white errors of unit variance, and the variances of white errors
    that would be as likely as these.
    """
    longest = min(max(map(len, runs)) for runs in errors)
    lags = min(_NOISE_LAGS, longest // 20)
    filters, variances = [], []
    for runs in errors:
        windows = np.hstack([block_hankel(run, lags + 1) for run in runs if len(run) > lags])
        moments = windows @ windows.T / windows.shape[1]
        moments += (EXACT + 1e-13 * moments[0, 0]) * np.eye(lags + 1)
        filters.append(W := np.linalg.inv(np.linalg.cholesky(moments)))
        rows = np.concatenate([np.minimum(np.arange(len(run)), lags) for run in runs])
        white = np.concatenate([apply_filter(W, run) for run in runs])
        variances.append(np.mean(white**2) / np.exp(2 * np.log(np.diag(W))[rows].mean()) + EXACT)
    return np.array(filters), np.array(variances)


def drifting_outputs(errors: list[list[Array]]) -> Mask:
    """Say which outputs' errors have a slow part, so that their level cannot be relied on.

    The sum of an autoregression's coefficients is 0 for white errors, and 1 for a random walk.
    """
    filters = whiten(errors)[0][:, -1]
    counts = np.array([sum(map(len, runs)) for runs in errors])
    chance = 3 * np.sqrt((filters.shape[1] - 1) / counts)
    sums = 1 - filters.sum(axis=1) / filters[:, -1]
    coloured = sums > chance
    # A slow disturbance seldom keeps to one output, but may be masked by noise in the others.
    return coloured & np.any(sums[coloured] > _SLOW)


def information_criterion(variances: Array, parameters: float, record: list[Experiment]) -> float:
    """Return Schwarz's criterion for each measured number, with a small-sample correction."""
    counts = count_measured(record)
    total = int(np.sum(counts))
    penalty = _PENALTY * np.log(total / len(variances)) * parameters / max(total - parameters, 1)
    return float(np.average(np.log(variances + EXACT), weights=counts) + penalty)


def relative_errors(estimate: Estimate, record: list[Experiment], level: bool) -> Array:
    """Return each output's error over its spread, with the initial states refitted.

    With ``level``, each output has a drift state, whose initial value shifts it.
    """
    (p, n), predictor = estimate.C.shape, estimate.A - estimate.K @ estimate.C
    outputs = np.ma.vstack([np.ma.array(e.y, mask=~e.known) for e in record])
    spread, squares = outputs.std(axis=0).filled(1), np.zeros(p)
    for experiment in record:
        error = estimate.run(experiment, np.zeros(n))[1] / spread * experiment.known
        basis = observability(predictor, estimate.C, len(error))
        if level:
            basis = np.concatenate([basis, np.broadcast_to(np.eye(p), (len(error), p, p))], axis=2)
        basis = basis * (experiment.known / spread)[:, :, None]
        start = np.linalg.lstsq(basis.reshape(error.size, -1), error.ravel(), rcond=None)[0]
        squares += np.sum((error - basis @ start) ** 2, axis=0)
    return np.sqrt(squares / outputs.count(axis=0))
