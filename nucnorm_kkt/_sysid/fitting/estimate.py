"""A model while it is being estimated, its errors on a record, and their derivatives.

Everything here is in scaled units. The operating point is the response to a last input
channel that is constant.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg

from ..._models.recursion import filter_states, observability, propagate, spectral_radius
from ..._validation import Array, Indices, Mask

_COLUMNS_AT_ONCE = 16  # keeps the FFTs of a long record in the cache


@dataclass(frozen=True)
class Experiment:
    """Inputs (N, m) and outputs (N, p) with no gaps, and which outputs were measured."""

    u: Array
    y: Array
    known: Mask


def count_measured(record: list[Experiment]) -> Indices:
    """Return the number of measured samples of each output."""
    return np.sum([experiment.known.sum(axis=0) for experiment in record], axis=0)


@dataclass(frozen=True)
class Estimate:
    """The model (2) of the 2013 paper. x0 has a row for each experiment."""

    A: Array
    B: Array
    C: Array
    D: Array
    K: Array
    x0: Array

    def run(self, experiment: Experiment, x0: Array) -> tuple[Array, Array]:
        """Return the predictor's states and errors. With K = 0 it is a simulation."""
        target = experiment.y - experiment.u @ self.D.T
        forcing = experiment.u @ self.B.T + target @ self.K.T
        x = propagate(self.A - self.K @ self.C, forcing, x0)
        return x, target - x @ self.C.T

    def errors(self, record: list[Experiment]) -> list[list[Array]]:
        """Return the errors at the measured samples, by output and then by experiment."""
        runs = [(self.run(e, x0)[1], e.known) for e, x0 in zip(record, self.x0, strict=True)]
        return self._by_output(runs)

    def causal_errors(self, record: list[Experiment]) -> list[list[Array]]:
        """Return `errors` for a predictor that sees only the measured outputs.

        A filled output was computed from later ones, so it would give them away.
        """
        runs = []
        for experiment, x0 in zip(record, self.x0, strict=True):
            y = np.where(experiment.known, experiment.y - experiment.u @ self.D.T, np.nan)
            x = filter_states(self.A, self.C, self.K, experiment.u @ self.B.T, y, x0)
            runs.append((y - x @ self.C.T, experiment.known))
        return self._by_output(runs)

    def mean_squares(self, record: list[Experiment]) -> Array:
        """Return each output's mean square error."""
        return np.array([np.mean(np.concatenate(runs) ** 2) for runs in self.errors(record)])

    def without_gain(self) -> "Estimate":
        return replace(self, K=np.zeros_like(self.K))

    def _by_output(self, runs: list[tuple[Array, Mask]]) -> list[list[Array]]:
        return [[errors[known[:, i], i] for errors, known in runs] for i in range(len(self.C))]


def apply_filter(W: Array, sequences: Array) -> Array:
    """Filter along the last axis. W is lower triangular, with the taps in its last row.

    Its other rows serve the first samples, which have a shorter past. They must count: before a
    step, they are all that shows where the plant started.
    """
    filtered, head = W[-1, -1] * sequences, min(len(W) - 1, sequences.shape[-1])
    for lag, tap in enumerate(W[-1, -2::-1], 1):
        filtered[..., lag:] += tap * sequences[..., :-lag]
    filtered[..., :head] = sequences[..., :head] @ W[:head, :head].T
    return filtered


@dataclass(frozen=True)
class LocalCoordinates:
    """Local coordinates about an estimate: its initial states, and the free entries of::

        [ L  dB  dK ]    which moves A to A + L C,
        [ M  dD   . ]    and C to C + M C.

    Output injection reaches every nearby system of the same order, so A needs n p
    coordinates and not n^2, and no canonical form spoils its conditioning.

    With ``rest``, the initial states are not free: each is the equilibrium for its row of inputs.
    """

    centre: Estimate
    free: Mask
    rest: Array | None = None

    @classmethod
    def about(
        cls,
        centre: Estimate,
        rest: Array | None = None,
        *,
        dynamics: bool = False,
        B: Mask | bool = False,
        D: Mask | bool = False,
        K: Mask | bool = False,
    ) -> "LocalCoordinates":
        """Free A and C (the dynamics), and the chosen entries of B, D and K."""
        (p, m), n = centre.D.shape, len(centre.A)
        free = np.zeros((n + p, p + m + p), dtype=bool)
        free[:n, :p] = dynamics
        free[n:, :p] = dynamics and n % p > 0  # otherwise L and B do M's work
        free[:n, p : p + m] = B
        free[n:, p : p + m] = D
        free[:n, p + m :] = K
        return cls(centre, free, rest)

    @property
    def size(self) -> int:
        return int(self.free.sum()) + self.centre.x0.size * (self.rest is None)

    def at(self, theta: Array) -> Estimate:
        old, (n, m), step = self.centre, self.centre.B.shape, self.steps(theta)
        A, B = old.A + step[:n, :n], old.B + step[:n, n : n + m]
        C, D = old.C + step[n:, :n], old.D + step[n:, n : n + m]
        if self.rest is None:
            x0 = old.x0 + theta[self.free.sum() :].reshape(old.x0.shape)
        else:
            x0 = _equilibrium(A, B @ self.rest.T).T
        return Estimate(A, B, C, D, old.K + step[:n, n + m :], x0)

    def steps(self, theta: Array) -> Array:
        """Return the change of [A B K; C D 0] for a vector of coordinates, or for each row."""
        step, p = np.zeros(theta.shape[:-1] + self.free.shape), len(self.centre.C)
        step[..., self.free] = theta[..., : self.free.sum()]
        return np.concatenate([step[..., :p] @ self.centre.C, step[..., p:]], axis=-1)

    def gram(self, estimate: Estimate, record: list[Experiment], filters: Array) -> Array:
        """Return [e J]'[e J], for the errors e and the predictions' Jacobian J, both filtered.

        Each column of J is the convolution of a signal in (C x, u, e) with the predictor's
        response to an impulse in one state or output equation.
        """
        n, count = len(estimate.A), int(self.free.sum())
        equations, sources = np.nonzero(self.free)
        gram = np.zeros((1 + self.size, 1 + self.size))
        responses = _responses(estimate, max(len(experiment.y) for experiment in record))
        for k, experiment in enumerate(record):
            x, e = estimate.run(experiment, estimate.x0[k])
            N, kernel = len(e), responses[:, :, : len(e) + 1]
            length = fft.next_fast_len(N + kernel.shape[2] + filters.shape[1], real=True)
            signals = fft.rfft(np.hstack([x @ self.centre.C.T, experiment.u, e]).T, length)
            columns, part = np.empty((1 + count + n, N)), np.zeros((1 + count + n,) * 2)
            for output, W in enumerate(filters):
                known, spectra = experiment.known[:, output], fft.rfft(kernel[output], length)
                columns[0] = e[:, output]
                columns[1 + count :] = 0
                columns[1 + count :, : kernel.shape[2] - 1] = kernel[output, :n, 1:]
                if is_whole := known.all() and len(W) < N:
                    # The convolution filters these for free.
                    spectra *= fft.rfft(W[-1, ::-1], length)
                for first in range(0, count, _COLUMNS_AT_ONCE):
                    some = slice(first, min(first + _COLUMNS_AT_ONCE, count))
                    product = spectra[equations[some]]
                    product *= signals[sources[some]]
                    columns[1:][some] = fft.irfft(product, length, overwrite_x=True)[:, :N]
                if is_whole:
                    _refilter_head(W, columns[1 : 1 + count, : len(W)])
                    columns[0] = apply_filter(W, columns[0])
                    free = columns[1 + count :, : kernel.shape[2] + len(W)]
                    free[:] = apply_filter(W, free)
                filtered = columns if is_whole else apply_filter(W, columns[:, known])
                part += filtered @ filtered.T
            if self.rest is None:
                place = np.r_[: 1 + count, 1 + count + k * n + np.arange(n)]
                gram[np.ix_(place, place)] += part
            else:  # the chain rule, since the equilibrium moves with A and B
                held = np.r_[self.centre.C @ estimate.x0[k], self.rest[k], np.zeros(len(filters))]
                slopes = _equilibrium(
                    estimate.A, np.eye(n, len(self.free))[:, equations] * held[sources]
                )
                chain = np.vstack([np.eye(1 + count), np.hstack([np.zeros((n, 1)), slopes])])
                gram += chain.T @ part @ chain
        return gram


def _refilter_head(W: Array, head: Array) -> None:
    """Turn the first samples of a convolution, which took the past for zero, into W's."""
    if len(W) > 1:
        head[:] = head @ np.linalg.solve(np.triu(linalg.toeplitz(W[-1, ::-1])), W.T)


def _equilibrium(A: Array, forcing: Array) -> Array:
    """Solve x = A x + forcing. With no forcing, an integrator can rest too."""
    return np.linalg.solve(np.eye(len(A)) - A, forcing) if forcing.any() else forcing


def _responses(estimate: Estimate, samples: int) -> Array:
    """Return the predictor's impulse responses, (p, n + p, time), until they have died out."""
    (p, n), A = estimate.C.shape, estimate.A - estimate.K @ estimate.C
    radius = max(spectral_radius(A), 0.1)
    if radius < 1:
        samples = min(samples, int(-45 / np.log(radius)) + 2 * n + 1)
    free_response = observability(A, estimate.C, samples)
    responses = np.zeros((samples + 1, p, n + p))
    responses[0, :, n:] = np.eye(p)
    responses[1:, :, :n] = free_response
    responses[1:, :, n:] = -free_response @ estimate.K
    return responses.transpose(1, 2, 0)
