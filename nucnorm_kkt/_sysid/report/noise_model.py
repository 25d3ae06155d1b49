"""The chosen model's noise part: its Kalman gain, and states for outputs that drift."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..._models.recursion import spectral_radius
from ..._validation import Array, Mask
from ..fitting.candidates import Fitter
from ..fitting.estimate import Estimate, Experiment, LocalCoordinates
from ..fitting.kalman import LARGEST_RADIUS, kalman_gain
from ..fitting.least_squares import EXACT, equalizer, minimize_error
from ..fitting.scores import drifting_outputs, information_criterion, relative_errors

_LEVEL_GAIN = 0.98  # a drift state must cut a validation error to this fraction
_NEGLIGIBLE = 1e-8  # a mean square error too small to be worth a state


def with_kalman_gain(estimate: Estimate, fitter: Fitter) -> Estimate:
    """Return the estimate with the gain that predicts best, or none if its errors are white."""
    record, p = fitter.record, len(estimate.C)
    squares = estimate.mean_squares(record)
    if not fitter.simulates(estimate.A) or squares.max() < EXACT:
        return estimate
    gain = kalman_gain(estimate.A, estimate.C, fitter.innovations)
    filtered = _fit_gain(replace(estimate, K=gain), fitter, np.zeros(p, dtype=bool))
    score = information_criterion(filtered.mean_squares(record), gain.size, record)
    is_better = score < information_criterion(squares, 0, record)
    return replace(estimate, K=filtered.K) if is_better else estimate


def find_drift(estimate: Estimate, fitter: Fitter) -> Mask:
    """Say which outputs' levels move in a way that the inputs do not explain."""
    if not fitter.simulates(estimate.A):
        return np.zeros(len(estimate.C), dtype=bool)
    estimate = estimate.without_gain()
    drifts = drifting_outputs(estimate.errors(fitter.record))
    if fitter.validation is not None:
        fixed, free = (relative_errors(estimate, fitter.validation, each) for each in (False, True))
        drifts |= free < _LEVEL_GAIN * fixed
    return drifts & (estimate.mean_squares(fitter.record) > _NEGLIGIBLE)


def with_drift_states(estimate: Estimate, fitter: Fitter, drifts: Mask) -> Estimate:
    """Return the estimate with a drift state for each chosen output, and its gain refitted."""
    if not drifts.any():
        return estimate
    return replace(_augment(estimate, drifts), K=_fit_gain(estimate, fitter, drifts).K)


def with_levels_as_states(estimate: Estimate, inputs: int) -> Estimate:
    """Start the drift states, one for each output, at each experiment's own level."""
    levels, x0 = estimate.D[:, inputs + 1 :], estimate.x0.copy()
    if levels.size:
        x0[1:, -len(levels) :] += levels.T
    return replace(estimate, x0=x0)


def innovation_covariance(estimate: Estimate, record: list[Experiment]) -> Array:
    """Return the covariance of the prediction errors, over the outputs that were measured."""
    pairs = zip(record, estimate.x0, strict=True)
    errors = np.vstack([estimate.run(e, x0)[1] * e.known for e, x0 in pairs])
    known = np.vstack([experiment.known for experiment in record]).astype(float)
    covariance = errors.T @ errors / np.maximum(known.T @ known, 1)
    values, vectors = np.linalg.eigh(covariance)  # averages over different samples may disagree
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _augment(estimate: Estimate, drifts: Mask) -> Estimate:
    """Add a random walk to each chosen output. No input moves it, and it starts at zero."""
    count, (p, m) = int(drifts.sum()), estimate.D.shape
    return Estimate(
        linalg.block_diag(estimate.A, LARGEST_RADIUS * np.eye(count)),
        np.vstack([estimate.B, np.zeros((count, m))]),
        np.hstack([estimate.C, np.eye(p)[:, drifts]]),
        estimate.D,
        np.vstack([estimate.K, np.zeros((count, p))]),
        np.hstack([estimate.x0, np.zeros((len(estimate.x0), count))]),
    )


def _fit_gain(estimate: Estimate, fitter: Fitter, drifts: Mask) -> Estimate:
    """Minimize the prediction error over K. Each drift state follows its own output only."""
    n, p = estimate.K.shape
    own = np.eye(p, dtype=bool)[drifts]
    start = _augment(estimate, drifts)
    starts = [replace(start, K=np.vstack([share * estimate.K, 0.1 * own])) for share in (1, 0)]
    stable = [s for s in starts if spectral_radius(s.A - s.K @ s.C) < 1]
    if not stable:
        return start
    start = min(stable, key=lambda s: np.log(s.mean_squares(fitter.record) + EXACT).sum())
    local = LocalCoordinates.about(start, K=np.vstack([np.ones((n, p), dtype=bool), own]))
    fitted = minimize_error(local, fitter.record, equalizer(start, fitter.record))
    return fitted if spectral_radius(fitted.A - fitted.K @ fitted.C) < 1 else start
