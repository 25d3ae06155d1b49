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
    """A measurement that `identify` set aside. ``time`` is its stamp, or else its sample."""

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
        ``"consensus"`` is the distance from the median response of the plausible models.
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
    outliers : tuple of Outlier
        The experiment, sample, time, channel and value of each measurement that was set aside.
    residuals : array, pandas object or list of them
        The errors of the one-step predictions, in the form of y. NaN where an output is missing,
        set aside, or within the first dead time.
    solve_time : float
        Wall-clock seconds.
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
    outliers: tuple[Outlier, ...] = ()
    residuals: Any = None
    solve_time: float = float("nan")

    @property
    def delay(self) -> Indices:
        """Each input's dead time in samples."""
        return self.model.delay

    def __repr__(self) -> str:
        p, m = self.model.D.shape
        lines = [f"Identification: order {self.order}, {m} input(s), {p} output(s)"]
        validated = "" if self.validation_fit is None else f", {self.validation_fit:.1f}% validated"
        by = " by prediction" * (self.fit_by == "prediction")
        lines.append(f"fit {self.fit:.1f}%{by}{validated}; the choice of {len(self.trials)} models")
        step = "plain SVD" if np.isinf(self.gamma) else f"nuclear norm with gamma {self.gamma:.3g}"
        lines.append(f"{step}, {self.block_rows} block rows, weighting {self.weighting!r}")
        if self.refinement == "consensus":
            lines.append("refined toward the median of the plausible models")
        elif self.refinement:
            lines.append(f"refined by minimizing the {self.refinement} error")
        if self.delay.any():
            lines.append(f"the first {self.delay.sum()} state(s) hold the dead time {self.delay}")
        if self.feedback:
            lines.append("the inputs react to the outputs")
        if self.outliers:
            lines.append(f"{len(self.outliers)} outlier(s) were set aside")
        if self.drifting:
            lines.append(f"the last state(s) follow the drift of {', '.join(self.drifting)}")
        if self.stabilized:
            lines.append("stability was enforced")
        return "\n  ".join(lines)
