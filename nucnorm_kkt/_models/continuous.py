"""Continuous-time models, and the way to them from sampled ones."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, signal

from .._status import warn
from .._validation import Array, as_count
from .export import control_system
from .subspaces import Part, column_lengths, decoupling, split_singular
from .transfer import ComplexArray, limit_at_zero, slowest_first, transmission_zeros

_ROUND_TRIP = 1e-7  # the relative error with which sampling must give the discrete model back
_ON_THE_AXIS = 1e-6  # a pole whose angle is this near π is a negative one, split by rounding
_NO_RESPONSE = 1e-12  # of the impulse response's peak: still within the dead time


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContinuousModel:
    """A continuous-time model with dead time, from `StateSpace.to_continuous`.

    Its equations are ::

        dx/dt = A x(t) + B v(t)
        y(t)  = C x(t) + D v(t) + y0,    v_j(t) = u_j(t - delay_j) - u0_j

    Attributes
    ----------
    A, B, C, D : ndarray
        The dynamics, without the dead time.
    delay : (m,) ndarray
        Each input's dead time, in the units of the sampling period.
    u0, y0 : ndarray
        The operating point.
    input_names, output_names : tuple of str

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace
    >>> model = StateSpace(0.5, 0.5, 2, 0, dt=10).with_delay(3).to_continuous()
    >>> model.poles.real.round(3).tolist(), model.delay.tolist()
    ([-0.069], [30.0])
    """

    A: Array
    B: Array
    C: Array
    D: Array
    delay: Array
    u0: Array
    y0: Array
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def poles(self) -> ComplexArray:
        """The eigenvalues of A, from the slowest to the fastest."""
        poles = np.linalg.eigvals(self.A).astype(complex)
        return slowest_first(poles, -poles.real)

    @property
    def zeros(self) -> ComplexArray:
        """The transmission zeros."""
        part, rate = self._at_unit_rate()
        zeros = rate * transmission_zeros(part, self.D)
        return slowest_first(zeros, -zeros.real)

    @property
    def gain(self) -> Array:
        """The steady-state gain, shape (p, m); infinite through an integrator."""
        return limit_at_zero(self._at_unit_rate()[0], self.D)

    def to_scipy(self, pade: int | None = None) -> Any:
        """Return a ``scipy.signal.StateSpace``, from u - u0 to y - y0.

        Parameters
        ----------
        pade : int, optional
            The order of the Padé approximation that stands for each dead time. 0 leaves the
            dead time out; so does the default, but with a warning.
        """
        return signal.StateSpace(*self._rational(pade))

    def to_control(self, pade: int | None = None) -> Any:
        """Return a python-control system, from u - u0 to y - y0.

        Parameters
        ----------
        pade : int, optional
            As in `to_scipy`.
        """
        return control_system(self._rational(pade), 0, self.input_names, self.output_names)

    def __repr__(self) -> str:
        p, m = self.D.shape
        delay = ", ".join(f"{time:g}" for time in self.delay)
        return f"ContinuousModel(order={self.order}, inputs={m}, outputs={p}, delay=[{delay}])"

    def _at_unit_rate(self) -> tuple[Part, float]:
        rate = float(np.linalg.norm(Part(self.A, self.B, self.C).balanced().A)) or 1.0
        return Part(self.A / rate, self.B / rate, self.C), rate

    def _rational(self, pade: int | None) -> list[Array]:
        if pade is None and self.delay.any():
            warn(
                f"the dead time {self.delay} is left out, since this kind of system cannot hold "
                "it: pass pade=3, say, to approximate it, or pade=0 to leave it out in silence",
                UserWarning,
            )
        order = 0 if pade is None else as_count("pade", pade, 0, 20)
        if not order or not self.delay.any():
            return [matrix.copy() for matrix in (self.A, self.B, self.C, self.D)]
        lags = zip(*(_pade(time, order) for time in self.delay), strict=True)
        a, b, c, d = (linalg.block_diag(*blocks) for blocks in lags)
        A = np.block([[self.A, self.B @ c], [np.zeros((len(a), self.order)), a]])
        return [A, np.vstack([self.B @ d, b]), np.hstack([self.C, self.D @ c]), self.D @ d]


def _pade(time: float, order: int) -> tuple[Array, Array, Array, Array]:
    """Return a realization of the all-pass approximation q(−s time)/q(s time) of exp(−s time)."""
    if not time:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    q = np.array([math.comb(order, k) * math.perm(order + k, k) for k in range(order + 1)], float)
    A, B, C, D = signal.tf2ss(q * (-1.0) ** np.arange(order, -1, -1), q)
    A, B, C = Part(A, B, C).balanced()
    return A / time, B / time, C, D


def extract_dead_time(part: Part, D: Array) -> tuple[Part, Array, Array]:
    """Return the system without its poles at z = 0, and the samples of delay that they were.

    Shift states are one form of dead time; a transfer function with a factor z^(−d) is another.
    """
    h, (A, B, C) = split_singular(part)
    B, D, delay = B.copy(), D.copy(), np.zeros(D.shape[1])
    for j in np.flatnonzero(h.any(axis=(0, 1))):
        delay[j] = samples = np.flatnonzero(h[:, :, j].any(axis=1))[-1] + 1
        response = [D[:, j].copy()]
        for term in h[:samples, :, j]:
            response.append(term + C @ B[:, j])
            B[:, j] = A @ B[:, j]
        D[:, j] = response.pop()
        rounding = np.abs(h[:, :, j]).max(axis=0) + np.abs(D[:, j])
        if (np.abs(response) > _NO_RESPONSE * len(part.A) * rounding).any():
            raise _no_equivalent("a pole at z = 0 that is not an input's dead time")
    return Part(A, B, C), D, delay


def undo_hold(part: Part, D: Array) -> tuple[Part, Array]:
    """Return the system that gives this one when its input is held for one unit of time.

    A negative pole has no real logarithm, so it becomes a pair at the Nyquist frequency.
    """
    A, B, C = part.balanced()
    (n, m), sizes = B.shape, column_lengths(B)
    if not n:
        return part, D
    T, U, k = linalg.schur(A, sort=lambda x, y: abs(y) <= -_ON_THE_AXIS * x)
    # V W projects on the negative poles' modes, along the others.
    W = np.hstack([np.eye(k), -decoupling(T, k)]) @ U.T
    W = np.hstack([W, np.linalg.solve(T[:k, :k] - np.eye(k), W @ B / sizes)])
    V = np.pad(U[:, :k], [(0, m), (0, 0)])
    held = np.block([[A, B / sizes], [np.zeros((m, n)), np.eye(m)]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its accuracy is tested below
        L = np.real(linalg.logm(held - 2 * held @ V @ W))
    L = np.block([[L, -np.pi * V], [np.pi * W, W @ L @ V]])
    if not np.abs(linalg.expm(L)[: n + m, : n + m] - held).max() <= _ROUND_TRIP * abs(held).max():
        raise _no_equivalent("poles too near z = 0 or the negative axis")
    states = np.r_[:n, n + m : n + m + k]
    C = np.pad(C, [(0, 0), (0, k)])
    return Part(L[np.ix_(states, states)], L[states, n : n + m] * sizes, C), D


def undo_bilinear(part: Part, D: Array) -> tuple[Part, Array]:
    """Substitute z = (2 + s)/(2 − s)."""
    A, B, C = part
    identity = np.eye(len(A))
    if len(split_singular(Part(A + identity, B, C))[0]):
        raise ValueError("the model has a pole at z = -1, which method='bilinear' cannot map")
    inverse = np.linalg.inv(A + identity)
    return Part(2 * inverse @ (A - identity), 2 * inverse @ B, 2 * C @ inverse), D - C @ inverse @ B


def _no_equivalent(cause: str) -> ValueError:
    return ValueError(
        f"no continuous-time model has these samples, since this one has {cause}: "
        "use method='bilinear', which approximates it"
    )
