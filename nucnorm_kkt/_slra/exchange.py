"""Ways out of a local minimum: trade the tone that does least for one that the fit lacks.

In a real signal a tone is a real pole or a conjugate pair, for which its upper pole stands.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import fft

from .._validation import Array
from .modes import ToneProblem, ToneProjection, bandwidths
from .polynomials import HUGE

# Gains and losses are estimates that hold the other poles nearly still. A trade is tried unless
# the loss is this many times the gain.
_OPTIMISM = 4.0
_PEAKS = 3  # of the residual's spectra, of each kind, that are weighed exactly
_RIDGE = 1e-12  # a mode of unit size that is this near the present ones adds nothing


def exchanges(point: ToneProjection) -> Iterator[ToneProjection]:
    """Yield the fits that differ from this one in a tone or two, and that may lead lower."""
    problem = point.problem
    tones, losses = _losses(point)
    gain = _gains(problem, point)[1].max()
    cheapest = np.argsort(losses)
    choices = [cheapest[:1], cheapest[1:2]]
    is_single = _sizes(problem, tones) < 2
    if not problem.is_complex and is_single.any():  # a pair needs the room of two real poles
        first = cheapest[is_single[cheapest]][0]
        choices.append(np.append(first, cheapest[cheapest != first][:1]))
    for dropped in choices:
        if len(dropped) and losses[dropped].sum() < _OPTIMISM * gain:
            with suppress(np.linalg.LinAlgError):
                yield _refilled(problem, np.delete(tones, dropped), len(point.poles))


def _refilled(problem: ToneProblem, tones: Array, count: int) -> ToneProjection:
    """Add the most useful tones, one by one, until there are this many poles."""
    while True:
        poles = tones if problem.is_complex else np.append(tones, tones[tones.imag > 0].conj())
        if len(poles) == count:
            return ToneProjection(problem, poles)
        candidates, gains = _gains(problem, ToneProjection(problem, poles) if len(poles) else None)
        gains[_sizes(problem, candidates) > count - len(poles)] = -1
        tones = np.append(tones, candidates[np.argmax(gains)])


def _sizes(problem: ToneProblem, tones: Array) -> Array:
    return np.where(problem.is_complex | (tones.imag == 0), 1, 2)


def _tones(point: ToneProjection) -> Array:
    return point.poles if point.problem.is_complex else point.poles[point.poles.imag >= 0]


def _losses(point: ToneProjection) -> tuple[Array, Array]:
    """Return the tones, and how much the squared misfit would grow without each."""
    problem, tones = point.problem, _tones(point)
    columns = np.hstack([point.basis.T @ _columns(problem, tone) for tone in tones])
    fit, losses = point.basis.T @ problem.target, []
    for k in range(len(tones)):
        others = np.delete(columns, [2 * k, 2 * k + 1], axis=1)
        losses.append(np.sum((fit - others @ np.linalg.lstsq(others, fit, rcond=1e-10)[0]) ** 2))
    return tones, np.array(losses)


def _gains(problem: ToneProblem, point: ToneProjection | None) -> tuple[Array, Array]:
    """Return some new tones, and how much each would lower the squared misfit.

    They are peaks of the residual's spectrum, and a neighbour of each present tone, which may
    be two that are close. The present tones may move a little to make room.
    """
    if point is None:
        tones, residual, known = np.empty(0), problem.target, np.empty((len(problem.target), 0))
    else:
        tones, residual = _tones(point), point.residual
        known = np.hstack([point.basis, np.linalg.qr(point.derivatives()[0])[0]])
    neighbours = tones * (1 - np.minimum(bandwidths(tones, problem.n), 0.5))
    candidates = np.append(_peaks(problem, residual), neighbours)
    rows = np.vstack([_columns(problem, tone).T for tone in candidates])
    rows -= (rows @ known) @ known.T
    pairs = rows.reshape(len(candidates), 2, -1)
    along = (pairs @ residual)[:, :, None]
    grams = pairs @ pairs.transpose(0, 2, 1) + _RIDGE * np.eye(2)
    return candidates, np.sum(along * np.linalg.solve(grams, along), axis=(1, 2))


def _columns(problem: ToneProblem, pole: complex) -> Array:
    """Return the weighted mode of a pole, for the amplitudes 1 and i, at unit size."""
    is_backward = abs(pole) > 1
    ratio = 1 / pole if is_backward else pole
    # Beyond this the powers are negligible, and soon subnormal.
    life = min(problem.n, 1 + int(80 / max(-np.log(abs(ratio) + 1 / HUGE), 1e-20)))
    mode = np.zeros(problem.n, complex)
    mode[:life] = np.cumprod(np.append(1, np.full(life - 1, ratio)))
    columns = problem.weighted(np.outer([1, 1j], mode[::-1] if is_backward else mode))
    return columns / np.linalg.norm(columns)


def _peaks(problem: ToneProblem, residual: Array) -> Array:
    """Return the poles whose modes are most like the residual, among a few rates of decay."""
    n, gradient = problem.n, problem.adjoint(residual).conj()
    lives = n / 3.0 ** np.arange(np.log(2 * n) / np.log(3))
    poles, scores = [], []
    for life, time in [(np.inf, 1), *((life, time) for life in lives for time in (1, -1))]:
        window = np.exp(-np.arange(min(n, 4 * life)) / life)
        size = 2 * fft.next_fast_len(2 * len(window))
        spectrum = np.abs(fft.fft(window * gradient[::time][: len(window)], size))
        spectrum /= np.linalg.norm(window * problem.root_weights[::time][: len(window)]) + 1 / HUGE
        half = size // 2
        turn = np.argmax(spectrum) if problem.is_complex else 1 + np.argmax(spectrum[1:half])
        found = np.exp(-1 / life) * np.array([np.exp(2j * np.pi * turn / size), 1, -1])
        poles.append(found if time > 0 else 1 / found)
        scores.append(spectrum[[turn, 0, half]])
    found, heights = np.array(poles), np.array(scores)
    peaks = found[np.argsort(-heights[:, 0])[:_PEAKS], 0]
    if problem.is_complex:
        return peaks
    real = found[:, 1:].ravel()[np.argsort(-heights[:, 1:].ravel())[:_PEAKS]]
    return np.append(peaks.real + 1j * np.abs(peaks.imag), real)
