"""The inputs that a record lacks, as its outputs and a model tell them."""

import numpy as np
from scipy import fft
from scipy.sparse import linalg

from .._validation import Array
from .delays import Delayed
from .signals import interpolate
from .simulation import nearest_start, respond

_ROUNDS = 4  # of fitting the initial state and the noise's size, and then the gaps
_LEAST_NOISE = 0.01  # of an output's spread; less would only slow the iteration


def likeliest_inputs(model: Delayed, u: Array, y: Array, spread: Array) -> Array:
    """Move u's gaps from straight lines toward the values whose response is nearest to y.

    They move only as far as the record's own noise, and the input's roughness, make likely.
    """
    gaps, known, lines = np.isnan(u), ~np.isnan(y), interpolate(u)
    if not gaps.any() or not known.any():
        return lines
    (N, m), rest = u.shape, np.zeros(len(model.kept) + model.delay.sum())
    roughness = np.broadcast_to(np.diff(lines, axis=0).std(axis=0), u.shape)[gaps]
    pulses = np.eye(N, 1) * np.eye(m)[:, None]
    length = fft.next_fast_len(2 * N, real=True)
    H = fft.rfft(
        np.stack([respond(model, pulse, rest) for pulse in pulses], axis=2), length, axis=0
    )

    def moved(z: Array) -> Array:
        step = np.zeros(u.shape)
        step[gaps] = roughness * z
        return step

    def through(G: Array, signal: Array) -> Array:
        spectrum = np.einsum("fij,fj->fi", G, fft.rfft(signal, length, axis=0))
        return fft.irfft(spectrum, length, axis=0)[:N]

    z = np.zeros(gaps.sum())
    for _ in range(_ROUNDS):
        filled = lines + moved(z)
        start = nearest_start(model, filled, y, spread)
        errors = np.where(known, y - respond(model, filled, start), 0)
        # The gaps use up degrees of freedom, which the errors that remain must not hide.
        freedom = np.maximum(known.sum(axis=0) - z.any() * len(z) / y.shape[1], 1)
        noise = np.maximum(np.sqrt((errors**2).sum(axis=0) / freedom), _LEAST_NOISE * spread)
        G = H / noise[:, None]
        effect = linalg.LinearOperator(
            (y.size, len(z)),
            lambda z, G=G: (known * through(G, moved(z))).ravel(),
            lambda e, G=G: (
                roughness * through(G.conj().swapaxes(1, 2), known * e.reshape(N, -1))[gaps]
            ),
            dtype=float,
        )
        z = linalg.lsqr(effect, (errors / noise).ravel() + effect @ z, damp=1, iter_lim=200)[0]
    return lines + moved(z)
