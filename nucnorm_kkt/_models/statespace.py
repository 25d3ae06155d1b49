"""The model that identification and realization return."""

import numbers
import os
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import signal

from .._status import warn
from .._validation import Array, Indices, as_array, as_choice, as_count, as_positive, as_vector
from . import simulation
from .continuous import ContinuousModel, extract_dead_time, undo_bilinear, undo_hold
from .delays import Delayed, add_delays, split_delays
from .export import control_system
from .missing_inputs import likeliest_inputs
from .recursion import longest_simulation
from .signals import (
    IdentificationWarning,
    Signals,
    default_names,
    interpolate,
    read_record,
    read_signal,
    same_period,
)
from .storage import read_fields, write_fields
from .subspaces import Part
from .transfer import (
    ComplexArray,
    Mode,
    evaluate,
    limit_at_zero,
    modes_of,
    slowest_first,
    transmission_zeros,
)

_START_SAMPLES = 20  # beyond the order, to start a predictor from; it soon forgets its start


@dataclass(frozen=True, init=False, eq=False, repr=False)
class StateSpace:
    """A discrete-time linear model about an operating point (u0, y0).

    Its equations are ::

        x(t + 1) = A x(t) + B (u(t) - u0) + K e(t)
        y(t)     = C x(t) + D (u(t) - u0) + y0 + e(t)

    It has n states, m inputs and p outputs; n and m may be zero. Each argument is kept as
    an attribute of the same name. Dead time is held in shift states (see `with_delay`), so
    that A, B, C and D give the whole response.

    Parameters
    ----------
    A : (n, n) array_like
    B : (n, m) array_like
    C : (p, n) array_like
    D : (p, m) array_like
    x0 : (n,) array_like, optional
        The initial state. The default is zero.
    K : (n, p) array_like, optional
        The Kalman gain. The default is zero: white noise on the outputs.
    dt : float, optional
        The sampling period.
    u0 : (m,) array_like, optional
    y0 : (p,) array_like, optional
        The operating point: the constant input u0 holds the output at y0. The default is zero.
    innovation_covariance : (p, p) array_like, optional
        The covariance of e, or None if it is unknown.
    input_names, output_names : sequence of str, optional
        The channels' names.
    time_unit : float, optional
        The unit of dt, as a time index measures it: 60 if dt is in minutes and the index holds
        dates, which count in seconds. It serves only to warn of data with another period.

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace
    >>> heater = StateSpace(0.5, 0.5, 2, 0, dt=10, y0=20)
    >>> heater.simulate([1, 1, 1, 1]).tolist()
    [20.0, 21.0, 21.5, 21.75]
    >>> heater.gain.item(), round(heater.modes[0].time_constant, 1)
    (2.0, 14.4)
    """

    A: Array
    B: Array
    C: Array
    D: Array
    x0: Array
    K: Array
    dt: float
    u0: Array
    y0: Array
    innovation_covariance: Array | None
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    time_unit: float = 1.0

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        D: Any,
        *,
        x0: Any = None,
        K: Any = None,
        dt: float = 1.0,
        u0: Any = None,
        y0: Any = None,
        innovation_covariance: Any = None,
        input_names: Any = None,
        output_names: Any = None,
        time_unit: float = 1.0,
    ) -> None:
        n = len(np.atleast_2d(as_array("A", A))) if np.size(A) else 0
        p, m = np.atleast_2d(as_array("D", D)).shape[:2]
        if innovation_covariance is not None:
            innovation_covariance = _as_block("innovation_covariance", innovation_covariance, p, p)
        vars(self).update(
            A=_as_block("A", A, n, n),
            B=_as_block("B", B, n, m),
            C=_as_block("C", C, p, n),
            D=_as_block("D", D, p, m),
            x0=as_vector("x0", 0 if x0 is None else x0, n),
            K=np.zeros((n, p)) if K is None else _as_block("K", K, n, p),
            dt=as_positive("dt", dt),
            u0=as_vector("u0", 0 if u0 is None else u0, m),
            y0=as_vector("y0", 0 if y0 is None else y0, p),
            innovation_covariance=innovation_covariance,
            input_names=_as_names("input_names", input_names, "u", m),
            output_names=_as_names("output_names", output_names, "y", p),
            time_unit=as_positive("time_unit", time_unit),
        )

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def poles(self) -> ComplexArray:
        """The eigenvalues of A, shape (n,), from the slowest to the fastest."""
        poles = np.linalg.eigvals(self._split().A).astype(complex)
        return np.pad(slowest_first(poles, -np.abs(poles)), (0, self.order - len(poles)))

    @property
    def zeros(self) -> ComplexArray:
        """The finite transmission zeros, largest first. States that no input moves add none."""
        rest = self._split()
        zeros = transmission_zeros(Part(rest.A, rest.B, rest.C), rest.D)
        return slowest_first(zeros, -np.abs(zeros))

    @property
    def gain(self) -> Array:
        """The steady-state gain, shape (p, m); infinite through an integrator."""
        rest = self._split()
        return limit_at_zero(Part(rest.A - np.eye(len(rest.A)), rest.B, rest.C), rest.D)

    @property
    def modes(self) -> tuple[Mode, ...]:
        """A `Mode` for each real pole and each pair, from the slowest to the fastest.

        Dead time has no modes, nor do states that no input moves.
        """
        poles = visible_poles(self) if self.u0.size else self.poles
        return modes_of(slowest_first(poles, -np.abs(poles)), self.dt)

    @property
    def delay(self) -> Indices:
        """Each input's dead time in samples, shape (m,): the number of its shift states."""
        return self._split().delay

    def with_delay(self, delay: Any) -> "StateSpace":
        """Return the model whose inputs act later.

        Its first states hold u(t - delay), ..., u(t - 1), less u0, for each input in turn.
        They start at rest.

        Parameters
        ----------
        delay : int or (m,) array_like of int
            The samples to add to the dead time of every input, or of each.
        """
        samples = as_vector("delay", delay, self.u0.size)
        if (samples < 0).any() or (samples % 1).any():
            raise ValueError(f"delay must be whole numbers of samples, at least 0, not {delay!r}")
        shifts = int(samples.sum())
        A, B, C, D = add_delays(self.A, self.B, self.C, self.D, samples.astype(np.intp))
        x0, K = np.pad(self.x0, (shifts, 0)), np.pad(self.K, [(shifts, 0), (0, 0)])
        return replace(self, A=A, B=B, C=C, D=D, x0=x0, K=K)

    def without_delay(self) -> "StateSpace":
        """Return the model without its shift states. Its inputs act `delay` samples sooner."""
        rest = self._split()
        return replace(
            self, A=rest.A, B=rest.B, C=rest.C, D=rest.D, K=rest.K, x0=self.x0[rest.kept]
        )

    def simulate(self, u: Any, x0: Any = None) -> Any:
        """Return the noise-free response to an input, in the units of the data.

        Parameters
        ----------
        u : (samples, m) or (samples,) array_like, or list of arrays
            The input, in any form that `identify` takes. Its gaps are bridged by straight lines.
            For a model with no input, the number of samples.
        x0 : (n,) or (experiments, n) array_like, optional
            The initial state. The default is the model's; 0 is rest at the operating point.

        Returns
        -------
        (samples, p) ndarray, or list of them
            With a row for each of u's. 1-D if u is 1-D and there is one output.
        """
        if not self.u0.size and isinstance(u, numbers.Integral):
            u = np.zeros((as_count("u", u, 1), 0))
        inputs = read_signal("u", u, self.input_names)
        runs = zip(self._deviations(inputs), self._starts(x0, inputs), strict=True)
        return inputs.at_rows([self._respond(v, start) for v, start in runs])

    def predict(self, u: Any, y: Any, *, horizon: int = 1, x0: Any = None) -> Any:
        """Predict each y(t) from the inputs up to t and the outputs up to t - horizon.

        Parameters
        ----------
        u : (samples, m) or (samples,) array_like, list of arrays, or None
        y : (samples, p) or (samples,) array_like, or list of arrays
            A record, in any form that `identify` takes. A missing output makes no correction.
        horizon : int, optional
            The number of steps ahead.
        x0 : (n,) or (experiments, n) array_like, optional
            The initial state. The default is the model's.

        Returns
        -------
        ndarray, or list of them
            The predictions, in the shape of y. They are NaN at times that u does not span.
        """
        horizon = as_count("horizon", horizon, 1)
        runs, outputs = self._record(u, y)
        pairs = zip(runs, self._starts(x0, outputs), strict=True)
        return outputs.at_rows([self._predict(*run, start, horizon) for run, start in pairs])

    def initial_state(self, u: Any, y: Any) -> Array:
        """Return the initial state whose simulation is closest to a record.

        Each output's error counts relative to its spread, so that units do not matter.

        Parameters
        ----------
        u : (samples, m) or (samples,) array_like, list of arrays, or None
        y : (samples, p) or (samples,) array_like, or list of arrays
            A record, in any form that `identify` takes.

        Returns
        -------
        (n,) ndarray
            Or (experiments, n), for a list.
        """
        runs, outputs = self._record(u, y, fits_gaps=True)
        starts = self._fitted_starts(runs, longest_simulation(self._split().A))
        return starts if outputs.is_list else starts[0]

    def fit(self, u: Any, y: Any, *, x0: Any = None, horizon: int | None = None) -> float:
        """Return ``100 (1 - ‖y - simulated‖ / ‖y - mean(y)‖)``, averaged over the outputs.

        100 is a perfect fit, and 0 is no better than a constant. Missing inputs get their
        likeliest values, given the outputs, so a record that lacks many flatters a model.

        Parameters
        ----------
        u : (samples, m) or (samples,) array_like, list of arrays, or None
        y : (samples, p) or (samples,) array_like, or list of arrays
            A record, in any form that `identify` takes.
        x0 : (n,) or (experiments, n) array_like, optional
            The initial state. By default it is fitted to each experiment.
        horizon : int, optional
            Judge the predictions this many steps ahead, in place of the simulation.

        Warns
        -----
        IdentificationWarning
            If the model is too unstable to simulate the record, so that one-step predictions
            are judged.
        """
        runs, outputs = self._record(u, y, fits_gaps=horizon is None)
        spread = _spread(outputs.stacked)
        if not spread.all():
            name = self.output_names[int(np.argmin(spread))]
            raise ValueError(f"the fit is undefined: output {name!r} is constant or missing")
        head = longest_simulation(self._split().A)
        if horizon is None and self.K.any() and head < max(map(len, outputs.arrays)):
            horizon = 1
            warn(
                "the model is too unstable to simulate this record, so the fit is that of its "
                "one-step predictions. Pass horizon to choose",
                IdentificationWarning,
            )
        if horizon is not None:
            horizon, head = as_count("horizon", horizon, 1), min(head, self.order + _START_SAMPLES)
        starts = self._fitted_starts(runs, head) if x0 is None else self._starts(x0, outputs)
        responses = [
            self._predict(v, measured, start, horizon) if horizon else self._respond(v, start)
            for (v, measured), start in zip(runs, starts, strict=True)
        ]
        known = ~np.isnan(outputs.stacked)
        squares = np.where(known, outputs.stacked - np.vstack(responses), 0) ** 2
        return float(100 * np.mean(1 - np.sqrt(squares.sum(axis=0) / known.sum(axis=0)) / spread))

    def frequency_response(self, frequencies: Any) -> ComplexArray:
        """Return the transfer function, dead time included, with shape (frequencies, p, m).

        Parameters
        ----------
        frequencies : array_like
            In radians per unit of time, so that the Nyquist frequency is π/dt.
        """
        angles, rest = as_vector("frequencies", frequencies) * self.dt, self._split()
        response = evaluate(Part(rest.A, rest.B, rest.C), rest.D, np.exp(1j * angles))
        return response * np.exp(-1j * np.outer(angles, rest.delay))[:, None]

    def to_continuous(self, method: str = "zoh") -> ContinuousModel:
        """Return the continuous-time model from u to y, with its dead time apart.

        Parameters
        ----------
        method : {"zoh", "bilinear"}, optional
            ``"zoh"`` is exact at the samples if the input is held between them. A negative pole
            becomes a pair at the Nyquist frequency; a pole at zero must be dead time.
            ``"bilinear"`` is Tustin's approximation, which takes any pole but -1.
        """
        rest = self._split()
        part = Part(rest.A, rest.B, rest.C)
        if as_choice("method", method, ("zoh", "bilinear")) == "zoh":
            part, D, hidden = extract_dead_time(part, rest.D)
            (A, B, C), D = undo_hold(part, D)
        else:
            ((A, B, C), D), hidden = undo_bilinear(part, rest.D), np.zeros(self.u0.size)
        return ContinuousModel(
            A=A / self.dt,
            B=B / self.dt,
            C=C,
            D=D,
            delay=(rest.delay + hidden) * self.dt,
            u0=self.u0.copy(),
            y0=self.y0.copy(),
            input_names=self.input_names,
            output_names=self.output_names,
        )

    def to_scipy(self) -> Any:
        """Return (A, B, C, D) as a ``scipy.signal.StateSpace``, from u - u0 to y - y0."""
        return signal.StateSpace(*self._copy_matrices(), dt=self.dt)

    def to_control(self) -> Any:
        """Return (A, B, C, D) as a python-control system, from u - u0 to y - y0."""
        return control_system(self._copy_matrices(), self.dt, self.input_names, self.output_names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model to a JSON file, from which `load` restores it exactly.

        Parameters
        ----------
        path : str or path-like
        """
        write_fields(path, {field.name: getattr(self, field.name) for field in fields(StateSpace)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "StateSpace":
        """Read a file that `save` wrote. Unlike a pickle, it cannot run code.

        Parameters
        ----------
        path : str or path-like
        """
        name = os.fspath(path)
        try:
            return cls(**read_fields(path, [field.name for field in fields(StateSpace)]))
        except (ValueError, TypeError, OverflowError) as error:
            raise ValueError(f"{name} does not hold a saved model: {error}") from None

    def __repr__(self) -> str:
        p, m = self.D.shape
        radius = np.abs(self.poles).max(initial=0)
        return (
            f"StateSpace(order={self.order}, inputs={m}, outputs={p}, dt={self.dt:g}, "
            f"largest |pole|={radius:.4g})"
        )

    def _copy_matrices(self) -> list[Array]:
        return [matrix.copy() for matrix in (self.A, self.B, self.C, self.D)]

    def _starts(self, x0: Any, signals: Signals) -> Array:
        shape = (len(signals.arrays), self.order)
        if x0 is not None and np.shape(x0) == shape:
            return as_array("x0", x0)
        return np.broadcast_to(self.x0 if x0 is None else as_vector("x0", x0, self.order), shape)

    def _fitted_starts(self, runs: list[tuple[Array, Array]], samples: int) -> Array:
        samples += int(self.delay.max(initial=0))
        return np.array([self._nearest_start(v[:samples], y[:samples]) for v, y in runs])

    def _deviations(self, inputs: Signals) -> list[Array]:
        if not same_period(period := self.dt * self.time_unit, inputs.dt):
            warn(
                f"the time index steps by {inputs.dt:g}, but the model's samples are {period:g} "
                "apart (its dt times its time_unit): each step is taken as one sample",
                IdentificationWarning,
            )
        for array in inputs.arrays:
            if (is_empty := np.isnan(array).all(axis=0)).any():
                name = self.input_names[int(is_empty.argmax())]
                raise ValueError(f"input {name!r} is wholly missing: every sample is NaN")
        return [interpolate(array) - self.u0 for array in inputs.arrays]

    def _record(
        self, u: Any, y: Any, fits_gaps: bool = False
    ) -> tuple[list[tuple[Array, Array]], Signals]:
        inputs, outputs = read_record(u, y, (self.input_names, self.output_names))
        runs = list(zip(self._deviations(inputs), outputs.arrays, strict=True))
        if not fits_gaps:
            return runs, outputs
        parts = self._split()
        longest = longest_simulation(parts.A)
        for k, (gappy, measured) in enumerate(zip(inputs.arrays, outputs.arrays, strict=True)):
            if len(measured) <= longest and (spread := _spread(measured)).all():
                filled = likeliest_inputs(parts, gappy - self.u0, measured - self.y0, spread)
                runs[k] = filled, measured
        return runs, outputs

    def _split(self) -> Delayed:
        return split_delays(self.A, self.B, self.C, self.D, self.K)

    def _respond(self, v: Array, start: Array) -> Array:
        return simulation.respond(self._split(), v, start) + self.y0

    def _predict(self, v: Array, measured: Array, start: Array, horizon: int) -> Array:
        return simulation.predict(self._split(), v, measured - self.y0, start, horizon) + self.y0

    def _nearest_start(self, v: Array, measured: Array) -> Array:
        spread = _spread(measured)
        spread[spread == 0] = 1
        return simulation.nearest_start(self._split(), v, measured - self.y0, spread)


def visible_poles(model: StateSpace) -> ComplexArray:
    """Return the poles that the response to the inputs shows, apart from those of dead time."""
    rest = model.without_delay()
    return np.linalg.eigvals(Part(rest.A, rest.B, rest.C).minimal().A).astype(complex)


def _spread(y: Array) -> Array:
    """Return each channel's standard deviation over its known samples."""
    return np.ma.masked_invalid(y).std(axis=0).filled(0)


def _as_block(name: str, value: Any, rows: int, columns: int) -> Array:
    block = as_array(name, value)
    is_vector = block.ndim < 2 and min(rows, columns) <= 1
    if block.shape != (rows, columns) and not (is_vector and block.size == rows * columns):
        raise ValueError(
            f"{name} must have shape {(rows, columns)} to match A and D, not {block.shape}"
        )
    return block.reshape(rows, columns)


def _as_names(name: str, value: Any, letter: str, count: int) -> tuple[str, ...]:
    if value is None:
        return default_names(letter, count)
    names = (value,) if isinstance(value, str) else tuple(map(str, value))
    if len(names) != count:
        raise ValueError(f"{name} must hold {count} name(s), not {len(names)}")
    return names
