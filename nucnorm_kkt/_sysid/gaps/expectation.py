"""Filling gaps by expectation-maximization, with an autoregression of w = (u, y).

The nuclear norm shrinks what it fills in. This local step removes that bias, and on exact
data it ends at the exact trajectory.
"""

import numpy as np
from scipy import linalg

from ..._limits import Limits
from ..._operators import block_hankel
from ..._validation import Array, Mask
from ..subspaces.factorization import triangular_factor
from .exact import exact_signals
from .windows import gap_effects, gram_band, windows_of

_DRAWS = 4  # samples that stand for the filled values' covariance
# The least innovation falls in stages: at once, the easy gaps would freeze the hard ones.
_FLOORS = (1e-3, 1e-5, 1e-7, 1e-9, 1e-12)
_MAX_ITER = 500
_DATA_PER_COEFFICIENT = 6


def expected_signals(
    measured: list[Array], start: list[Array], inputs: int, limits: Limits
) -> list[Array]:
    """Return the signals with each gap at its expected value, given all that was measured."""
    measured = [_with_holds(w, inputs) for w in measured]
    gaps = [np.isnan(w) for w in measured]
    if not any(mask.any() for mask in gaps):
        return measured
    q, count = measured[0].shape[1], sum(np.sum(~mask) for mask in gaps)
    lags = int(np.clip(count // (_DATA_PER_COEFFICIENT * q * q), 2, max(2, min(20, 60 // q))))
    lags = min(lags, max(map(len, measured)) // 3)
    used = [k for k, w in enumerate(measured) if len(w) > lags]
    signals = [np.where(mask, a, b) for mask, a, b in zip(gaps, start, measured, strict=True)]
    copies = min(_DRAWS, 1 + 10_000 // count)  # a long record averages by itself
    rng = np.random.default_rng(0)  # the same draws at every step make it a fixed iteration
    draws = {k: rng.standard_normal((np.sum(gaps[k]), copies)) for k in used}
    deviations = {k: 0.1 * draws[k] for k in used}
    windows = sum(len(signals[k]) - lags for k in used)
    floor, previous = _FLOORS[0], np.inf
    for _ in range(_MAX_ITER):
        parts = [_factor(signals[k], gaps[k], deviations[k], lags) / np.sqrt(windows) for k in used]
        root = triangular_factor(np.vstack([*parts, floor * np.eye(1 + (lags + 1) * q)]))
        whitener = linalg.solve_triangular(root, np.eye(len(root))).T[1:]
        for k in used:
            if gaps[k].any():
                step, deviations[k] = _condition(signals[k], gaps[k], whitener, draws[k])
                signals[k][gaps[k]] += step
        if not limits.time_left:
            return signals
        innovations = np.abs(np.diag(root)[-q:])
        loss = np.log(innovations).sum()
        if previous - loss < 1e-3:
            if floor == _FLOORS[-1] or innovations.min() > 30 * floor:
                break
            floor = _FLOORS[_FLOORS.index(floor) + 1]
        previous = loss
    exact = exact_signals([signals[k] for k in used], [gaps[k] for k in used], inputs, lags)
    for k, w in zip(used, exact, strict=True):
        signals[k] = w
    return signals


def _with_holds(w: Array, inputs: int) -> Array:
    """Fill a short gap between equal values of an input that moves in steps: it has not moved."""
    w = w.copy()
    for u in w.T[:inputs]:
        known, gaps, moves = np.flatnonzero(~np.isnan(u)), np.flatnonzero(np.isnan(u)), np.diff(u)
        rate = np.sum(np.abs(moves) > 0) / max(np.sum(~np.isnan(moves)), 1)
        after = np.searchsorted(known, gaps)
        if np.sum(moves == 0) > np.sum(np.abs(moves) > 0):
            inside = (after > 0) & (after < len(known))
            gaps, left, right = gaps[inside], known[after[inside] - 1], known[after[inside]]
            is_held = (u[left] == u[right]) & ((right - left - 1) * rate < 1)
            u[gaps[is_held]] = u[left[is_held]]
    return w


def _factor(w: Array, gaps: Mask, deviations: Array, lags: int) -> Array:
    """Return a short R for which R'R is the expected sum of the windows' outer products."""
    parts, spread = [triangular_factor(windows_of(w, lags).T)], np.zeros(w.shape)
    for deviation in deviations.T:
        spread[gaps] = deviation / np.sqrt(deviations.shape[1])
        parts.append(np.pad(triangular_factor(block_hankel(spread, lags + 1).T), [(0, 0), (1, 0)]))
    return np.vstack(parts)


def _condition(w: Array, gaps: Mask, whitener: Array, draws: Array) -> tuple[Array, Array]:
    """Return the step to the gaps' conditional mean, and samples of their deviation from it.

    The whitener's last q rows give each sample's innovation, and the others whiten the first
    samples, which have no past. The gaps' precision matrix is then banded.
    """
    q = w.shape[1]
    lags = len(whitener) // q - 1
    windows, later = windows_of(w, lags), gap_effects(whitener[-q:], gaps)
    first = whitener[:-q, 1 : 1 + lags * q][:, gaps[:lags].ravel()]
    early = first.shape[1]

    gradient = later @ (whitener[-q:] @ windows).T.ravel()
    gradient[:early] += first.T @ (whitener[:-q] @ windows[:, 0])
    band = gram_band(later, least_width=early - 1)
    i, j = np.triu_indices(early)
    band[i - j - 1, j] += (first.T @ first)[i, j]
    # Damping keeps a gap that nothing determines where it is, and of the signal's own size.
    band[-1] += 0.1 + 1e-13 * band[-1]
    factor = linalg.cholesky_banded(band)
    step = -linalg.cho_solve_banded((factor, False), gradient)
    return step, linalg.lapack.dtbtrs(factor, draws)[0]
