"""Variable projection on the poles of a sum of tones.

The coefficients of a polynomial cannot hold many poles that are close, so the poles themselves are
kept. The powers of two poles that nearly meet are nearly dependent, so within such a cluster the
modes are divided differences of powers. They stay independent when the poles do meet.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy import linalg, sparse
from scipy.signal import lfilter

from .._validation import Array, Indices
from .descent import ROUNDING, as_real
from .misfit import FAINT, Misfit
from .polynomials import leja_order, pencil_roots

# The square root of a fixed sample's weight. It is then met to 1e-12, and rounding stays small.
_STIFF = 1e6
# A unit step turns a tone by this many radians over its life.
_STRIDE = 4.0
# Added to an impulse, so that a decay never reaches the subnormal numbers, which are slow.
_FLOOR = 1e-100
_WIDEST_RANGE = 1e60  # of a mode; products of several must not overflow
_NOISIEST = 1e-6  # a fit whose rounding errors are larger is of no use


class ToneProblem:
    """The samples in time order, scaled so that the misfit of zero is 1, and their weights."""

    def __init__(self, misfit: Misfit, order: Indices) -> None:
        self.n, self.is_complex = misfit.n, misfit.is_complex
        root, is_fixed = np.sqrt(misfit.weights[order]), misfit.fixed[order]
        typical = float(np.median(root[root > 0])) if root.any() else 1.0
        self.root_weights = np.where(misfit.missing[order], FAINT, root / typical)
        self.scale = float(linalg.norm((self.root_weights + is_fixed) * misfit.p[order])) or 1.0
        self.data = misfit.p[order] / self.scale
        self._root: Array = np.where(is_fixed, _STIFF, self.root_weights)
        if misfit.factor is not None:
            faint = FAINT * sparse.identity(self.n, format="csr")[misfit.missing[order]]
            self._root = np.vstack([misfit.factor[:, order] / typical, faint.toarray()])
        self.target = self.weighted(self.data)

    def weighted(self, signals: Array) -> Array:
        """Return real columns whose norms are the misfits of these rows. Real data see Re."""
        signals = signals if self.is_complex else signals.real
        rows = signals * self._root if self._root.ndim == 1 else signals @ self._root.T
        return as_real(rows.T)

    def adjoint(self, residual: Array) -> Array:
        """Return the signal r with ``residual @ weighted(s) = Re(r @ s)``."""
        parts = residual.reshape(1 + self.is_complex, -1)
        signal = parts[0] - 1j * parts[1] if self.is_complex else parts[0]
        return signal * self._root if self._root.ndim == 1 else signal @ self._root


@dataclass(frozen=True, eq=False)
class Cluster:
    """Poles that are close, as a chain of first-order filters whose outputs are the modes.

    Growing modes run backward in time, on the reciprocals of their poles. In a real signal, a
    cluster is either its own conjugate (``is_real``) or stands for that conjugate as well.
    """

    chain: Array
    is_backward: bool
    is_real: bool

    def outputs(self, signal: Array, adjoint: bool = False) -> Array:
        """Return the output of each filter, as rows. Each starts a sample after its input."""
        time = slice(None, None, -1 if self.is_backward != adjoint else 1)
        rows, signal = np.empty((len(self.chain), len(signal)), complex), signal[time]
        for k, pole in enumerate(self.chain):
            rows[k] = signal = lfilter([0, 1], [1, -pole], signal)
        return rows[:, time]


class Modes:
    """A cluster's modes over n samples, one for each real amplitude and each real step."""

    def __init__(self, cluster: Cluster, n: int) -> None:
        self.cluster = cluster
        impulse = np.full(n + 1, _FLOOR)
        impulse[-1 if cluster.is_backward else 0] = 1
        rows = cluster.outputs(impulse)[:, slice(0, -1) if cluster.is_backward else slice(1, None)]
        gains = np.abs(rows).sum(axis=1)
        if not gains.max() < _WIDEST_RANGE:
            raise np.linalg.LinAlgError("a mode overflows")
        self._scales = _STRIDE / gains
        self.signals = self._coordinates(rows)

    def filtered(self, signal: Array, adjoint: bool = False) -> Array:
        """Return the derivatives of a signal of this cluster along each step."""
        return self._coordinates(self.cluster.outputs(signal, adjoint))

    def system(self, step: Array, is_complex: bool) -> tuple[Array, Array, Array]:
        """Return A, b and c for the filter c (z I - A)⁻¹ b: the outputs, weighted by a step."""
        chain, scales = self.cluster.chain, self._scales
        A = np.diag(chain) + np.eye(len(chain), k=-1)
        if self.cluster.is_real:  # the real parts of the outputs have this state matrix
            A = A.real - np.diag(np.maximum(chain.imag[:-1], 0) ** 2, 1)
        A, b = A * np.outer(scales, 1 / scales), scales * np.eye(len(chain))[0]
        if self.cluster.is_real:
            return A, b, step
        real, imaginary = step.reshape(2, -1)
        if is_complex:
            return A, b, real + 1j * imaginary
        with_conjugate = np.hstack([as_real(A), as_real(1j * A)])
        return with_conjugate, np.append(b, 0 * b), 2 * np.append(real, -imaginary)

    def _coordinates(self, rows: Array) -> Array:
        rows = self._scales[:, None] * rows
        return rows.real if self.cluster.is_real else np.vstack([rows, 1j * rows])


class ToneProjection:
    """The least-squares fit by the modes of given poles, which for real data come in pairs."""

    def __init__(self, problem: ToneProblem, poles: Array) -> None:
        self.problem, self.poles = problem, poles
        self._modes = [Modes(c, problem.n) for c in _clusters(poles, problem.n, problem.is_complex)]
        self._slots = _slices([len(modes.signals) for modes in self._modes])
        columns = problem.weighted(np.vstack([modes.signals for modes in self._modes]))
        self.basis, self._R = np.linalg.qr(columns)
        along = self.basis.T @ problem.target
        self.residual = problem.target - self.basis @ along
        amplitudes = np.linalg.solve(self._R, along)
        # A pole's rounding error grows along its powers; and where modes cancel, so do digits.
        gross = float(np.abs(amplitudes) @ np.linalg.norm(self._R, axis=0))
        self.noise = ROUNDING * (1 + problem.n / 50 + gross / 10)
        if not self.noise < _NOISIEST:
            raise np.linalg.LinAlgError("the modes are dependent")
        pairs = zip(self._slots, self._modes, strict=True)
        self._parts = [amplitudes[own] @ modes.signals for own, modes in pairs]

    @property
    def signal(self) -> Array:
        """The approximation, in time order and the caller's units."""
        total = self.problem.scale * np.sum(self._parts, axis=0)
        return total if self.problem.is_complex else total.real

    def derivatives(self) -> tuple[Array, Array]:
        """Return Kaufman's Jacobian, and the Hessian, which is exact at a stationary point."""
        return self._derivatives

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        # Feedback through the filters F turns a part s into (1 - F)⁻¹ s = s + F s + F² s + ...
        gradient, slopes = self.problem.adjoint(self.residual), []
        curvature, twist = np.zeros((2, *self._R.shape))
        for own, modes, part in zip(self._slots, self._modes, self._parts, strict=True):
            slopes.append(modes.filtered(part))
            adjoints = modes.filtered(gradient, adjoint=True)
            curvature[own, own] = 2 * (slopes[-1] @ adjoints.T).real
            twist[own, own] = (modes.signals @ adjoints.T).real
        K = self.problem.weighted(np.vstack(slopes))
        inside = self.basis.T @ K
        K -= self.basis @ inside
        # The Schur complement of the amplitudes, in the Hessian over amplitudes and steps.
        C = np.linalg.solve(self._R.T, twist)
        return -K, K.T @ K - curvature + inside.T @ C + C.T @ (inside - C)

    def moved(self, step: Array) -> "ToneProjection":
        # One loop around all the clusters changes the polynomial of the poles linearly, and the
        # valleys of the misfit are then straight. They would curve if each cluster moved alone.
        pairs = zip(self._slots, self._modes, strict=True)
        systems = [modes.system(step[own], self.problem.is_complex) for own, modes in pairs]
        As, bs, cs = zip(*systems, strict=True)
        left = np.outer(np.concatenate(bs), np.concatenate(cs))
        right = np.eye(len(left), dtype=left.dtype)
        for own, A, modes in zip(_slices([*map(len, As)]), As, self._modes, strict=True):
            left[own, own] += A
            if modes.cluster.is_backward:  # its rows of the pencil have 1 / z for z
                left[own], right[own] = right[own].copy(), left[own].copy()
        return ToneProjection(self.problem, pencil_roots(left, right))


def _slices(lengths: list[int]) -> list[slice]:
    return [slice(end - k, end) for k, end in zip(lengths, accumulate(lengths), strict=True)]


def bandwidths(poles: Array, n: int) -> Array:
    """Return how far each pole, or its reciprocal if that is less, moves to change its mode."""
    sizes = np.abs(poles)
    return 1 + 1 / n - np.minimum(sizes, 1 / np.maximum(sizes, 1))


def _clusters(poles: Array, n: int, is_complex: bool) -> list[Cluster]:
    """Join the poles that are within each other's bandwidth."""
    widths, outside = bandwidths(poles, n), np.maximum(np.abs(poles), 1)
    distances = np.abs(poles[:, None] - poles) / np.outer(outside, outside)
    # The cap keeps zero apart from infinity, which is at a distance of 1.
    is_linked = distances < np.minimum(np.minimum.outer(widths, widths), 0.75)
    labels = np.arange(len(poles))
    while ((least := np.where(is_linked, labels, len(poles)).min(axis=1)) != labels).any():
        labels = least
    clusters = []
    for label in np.unique(labels):
        own = poles[labels == label]
        if not is_complex and own.imag.max() < 0:
            continue
        is_real = not is_complex and own.imag.min() <= 0
        is_backward = np.abs(own).max() * np.abs(own).min() > 1
        chain = 1 / own if is_backward else own
        chain = leja_order(chain, is_real) if len(own) > 1 else chain
        clusters.append(Cluster(chain, is_backward, is_real))
    return clusters
