"""What `identify` returns, in the caller's units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._models.statespace import StateSpace
from .._problem.result import Result
from .._validation import Array, Indices


class Trial(NamedTuple):
    """A model that `identify` tried. A lower score is better."""

    order: int
    gamma: float
    block_rows: int
    weighting: str
    refinement: str | None
    score: float


class Outlier(NamedTuple):
    """A measurement that `identify` set aside. ``time`` is its stamp, or else its sample.

    Examples
    --------
    >>> from nucnorm_kkt import Outlier
    >>> Outlier(experiment=0, sample=41, time=20.5, channel="flow", value=-9999.0).channel
    'flow'
    """

    experiment: int
    sample: int
    time: Any
    channel: str
    value: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Identification:
    """An identified model, and how it was found.

    Attributes
    ----------
    model : StateSpace
        With its operating point, Kalman gain and innovation covariance.
    plant : StateSpace
        The same without drift states, for design: it has the same response to the inputs.
    gain_interval : (2, outputs, inputs) ndarray
        The lower and upper ends of a 95% interval for each entry of ``plant.gain``.
    order : int
        The number of the model's states, with those for dead time and drift.
    delay : (inputs,) ndarray of int
        Each input's dead time in samples. The model's first states hold it.
    drifting : tuple of str
        The outputs that have a drift state. Those states come last, and no input moves them.
    gamma : float
        The weight that the model came from; infinite for the plain SVD.
    block_rows : int
    weighting : str
    singular_values, measured_singular_values : ndarray
        Those of the matrix G (or Y U_perp), after the nuclear norm step and before it.
    u, y : array, pandas object or list of them
        The signals that the subspace came from, in the form they were given: completed, and
        denoised if gamma is finite. u is None if there was no input.
    initial_states : (experiments, order) ndarray
        The first row is ``model.x0``.
    refinement : str or None
        The error whose minimization gave the model, or None if the subspace model was kept.
    stabilized : bool
        Whether unstable poles were reflected into the unit disc on the way to this model.
    fit : float
        As `StateSpace.fit`, on the identification data without the outliers.
    fit_by : {"simulation", "prediction"}
        The fit is that of the one-step predictions if a simulation cannot follow the record: with
        no input, or if the plant is unstable, or if feedback or an integrator lets disturbances
        carry the simulation away.
    validation_fit : float or None
        The same on the validation record. It is optimistic, since that record chose the model.
    trials : tuple of named tuples
        The order, gamma, block_rows, weighting, refinement and score of each model tried.
    result : Result or None
        The convex solve behind u and y, in scaled units, if there was one.
    feedback : bool
        Whether the inputs were found to react to the outputs.
    at_rest : bool
        Whether the experiments were taken to start in equilibrium.
    outliers : tuple of Outlier
        The experiment, sample, time, channel and value of each measurement that was set aside.
    residuals : array, pandas object or list of them
        The errors of the one-step predictions, in the form of y. NaN where an output is missing,
        set aside, or within the first dead time.
    solve_time : float
        Wall-clock seconds.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import StateSpace, identify
    >>> u = np.repeat([0.0, 1.0], [10, 60])
    >>> found = identify(u, StateSpace(0.8, 0.2, 3, 0).with_delay(2).simulate(u))
    >>> found.gain_interval.round(2).ravel().tolist(), found.delay.tolist(), found.at_rest
    ([3.0, 3.0], [2], True)
    """

    model: StateSpace
    plant: StateSpace
    order: int
    drifting: tuple[str, ...]
    gamma: float
    block_rows: int
    weighting: str
    singular_values: Array
    measured_singular_values: Array
    u: Any
    y: Any
    initial_states: Array
    refinement: str | None
    stabilized: bool
    fit: float
    validation_fit: float | None
    trials: tuple[Trial, ...]
    result: Result | None
    fit_by: str = "simulation"
    feedback: bool = False
    at_rest: bool = False
    outliers: tuple[Outlier, ...] = ()
    residuals: Any = None
    solve_time: float = float("nan")
    _interval: Array | None = None
    _allowed: tuple[tuple[Array, Array], ...] = ()  # the models behind the intervals
    _unit: str = ""  # of time, for printing

    @property
    def gain_interval(self) -> Array:
        """The lower and upper ends of each gain's 95% interval, shape (2, outputs, inputs)."""
        unknown = np.multiply.outer([-np.inf, np.inf], np.ones(self.model.D.shape))
        return unknown if self._interval is None else self._interval

    @property
    def delay(self) -> Indices:
        """Each input's dead time in samples."""
        return self.model.delay

    def __repr__(self) -> str:
        plant, (p, m), unit = self.plant, self.model.D.shape, self._unit
        lines = [f"Identification: {m} input(s), {p} output(s), sampled every {plant.dt:g}{unit}"]
        gain, (lower, upper) = plant.gain, self.gain_interval
        for j, source in enumerate(plant.input_names):
            lines += [
                f"gain from {source} to {target}: {gain[i, j]:.4g} "
                f"(95% interval {lower[i, j]:.4g} to {upper[i, j]:.4g})"
                for i, target in enumerate(plant.output_names)
            ]
            lines.append(f"dead time of {source}: {self.delay[j] * plant.dt:g}{unit}")
        modes, per = plant.modes, unit or " unit of time"
        if lags := [f"{lag:.4g}{unit}" for lag, _, damping in modes if abs(damping) == 1]:
            lines.append(f"time constant(s): {', '.join(lags)}")
        lines += [
            f"oscillation: {frequency:.4g} rad per{per}, damping ratio {damping:.3g}"
            for _, frequency, damping in modes
            if abs(damping) < 1
        ]
        validated = "" if self.validation_fit is None else f", {self.validation_fit:.1f}% validated"
        by = " by prediction" * (self.fit_by == "prediction")
        lines.append(f"fit {self.fit:.1f}%{by}{validated}")
        lines.append(f"order {self.order}, the choice of {len(self.trials)} models")
        step = "plain SVD" if np.isinf(self.gamma) else f"nuclear norm with gamma {self.gamma:.3g}"
        lines.append(f"{step}, {self.block_rows} block rows, weighting {self.weighting!r}")
        if self.refinement:
            lines.append(f"refined by minimizing the {self.refinement} error")
        if self.at_rest:
            lines.append("the record starts at rest")
        if self.feedback:
            lines.append("the inputs react to the outputs")
        if self.outliers:
            lines.append(f"{len(self.outliers)} outlier(s) were set aside")
        if self.drifting:
            lines.append(f"the last state(s) follow the drift of {', '.join(self.drifting)}")
        if self.stabilized:
            lines.append("stability was enforced")
        return "\n  ".join(lines)
