"""What `identify` returns, in the caller's units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._models.statespace import StateSpace
from .._problem.result import Result
from .._validation import Array
from .fitting.estimate import Estimate
from .record import Scale


class Trial(NamedTuple):
    """A model that `identify` tried. A lower score is better."""

    order: int
    gamma: float
    block_rows: int
    weighting: str
    refinement: str | None
    score: float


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
        The number of the model's states, drift states included.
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
        As `StateSpace.fit`, on the identification data. It is that of the one-step predictions
        if the model cannot be simulated: with no input, or if it is unstable.
    validation_fit : float or None
        The same on the validation record. It is optimistic, since that record chose the model.
    trials : tuple of named tuples
        The order, gamma, block_rows, weighting, refinement and score of each model tried.
    result : Result or None
        The convex solve behind u and y, in scaled units, if there was one.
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

    def __repr__(self) -> str:
        p, m = self.model.D.shape
        lines = [f"Identification: order {self.order}, {m} input(s), {p} output(s)"]
        validated = "" if self.validation_fit is None else f", {self.validation_fit:.1f}% validated"
        lines.append(f"fit {self.fit:.1f}%{validated}; the choice of {len(self.trials)} models")
        step = "plain SVD" if np.isinf(self.gamma) else f"nuclear norm with gamma {self.gamma:.3g}"
        lines.append(f"{step}, {self.block_rows} block rows, weighting {self.weighting!r}")
        if self.refinement == "consensus":
            lines.append("refined toward the median of the plausible models")
        elif self.refinement:
            lines.append(f"refined by minimizing the {self.refinement} error")
        if self.drifting:
            lines.append(f"the last state(s) follow the drift of {', '.join(self.drifting)}")
        if self.stabilized:
            lines.append("stability was enforced")
        return "\n  ".join(lines)


def to_state_space(
    estimate: Estimate, scales: tuple[Scale, Scale], covariance: Array, **fields: Any
) -> tuple[StateSpace, Array]:
    """Return the model in the caller's units, and every experiment's initial state."""
    u, y = scales
    m = len(u.size)
    B, D = estimate.B[:, :m], estimate.D[:, :m]
    x_rest, u_rest, y_rest = _nearest_equilibrium(estimate, m)
    starts = estimate.x0 - x_rest
    model = StateSpace(
        estimate.A,
        B / u.size,
        y.size[:, None] * estimate.C,
        y.size[:, None] * D / u.size,
        x0=starts[0],
        K=estimate.K / y.size,
        u0=u.undo(u_rest),
        y0=y.undo(y_rest),
        innovation_covariance=covariance * np.outer(y.size, y.size),
        **fields,
    )
    return model, starts


def _nearest_equilibrium(estimate: Estimate, m: int) -> tuple[Array, Array, Array]:
    """Return the steady state, input and output that lie closest to the data's mean.

    Holding the input at its mean would put an integrating plant's level at infinity.
    """
    A, C, n = estimate.A, estimate.C, len(estimate.A)
    B, b = estimate.B[:, :m], estimate.B[:, m:].sum(axis=1)
    D, d = estimate.D[:, :m], estimate.D[:, m:].sum(axis=1)
    if not b.any() and not d.any():
        return np.zeros(n), np.zeros(m), np.zeros(len(C))
    balance = np.hstack([np.eye(n) - A, -B])
    point = np.linalg.lstsq(balance, b, rcond=None)[0]
    directions = np.linalg.svd(balance)[2][n:].T
    signals = np.block([[np.zeros((m, n)), np.eye(m)], [C, D]])
    distance = signals @ point + np.r_[np.zeros(m), d]
    point = point - directions @ np.linalg.lstsq(signals @ directions, distance, rcond=None)[0]
    return point[:n], point[n:], C @ point[:n] + D @ point[n:] + d
