"""The chosen model in the caller's units, with its dead time and its initial states."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._models.statespace import StateSpace
from ..._validation import Array
from ..fitting.candidates import Spread
from ..fitting.estimate import Estimate
from ..record import Scale
from ..survey.survey import Survey
from ..uncertainty import Ellipsoid


def to_state_space(
    estimate: Estimate, scale: Scale, inputs: int, covariance: Array, **fields: Any
) -> tuple[StateSpace, Array]:
    """Return the model in the caller's units, and every experiment's initial state."""
    u, y = scale[:inputs], scale[inputs:]
    B, D = estimate.B[:, :inputs], estimate.D[:, :inputs]
    x_rest, u_rest, y_rest = _nearest_equilibrium(estimate, inputs)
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


def with_dead_time(
    model: StateSpace, starts: Array, survey: Survey, signals: list[Array]
) -> tuple[StateSpace, Array]:
    """Add the shift states, which start with the inputs from before each experiment."""
    if not survey.delay.any():
        return model, starts
    whole, m, rest = model.with_delay(survey.delay), len(survey.delay), survey.record.rest
    if rest is None:
        starts = np.array([whole.initial_state(w[:, :m], w[:, m:]) for w in signals])
    else:
        held = rest[: len(starts)] * survey.scale.size[:m]
        starts = np.hstack([np.repeat(held, survey.delay, axis=1), starts])
    return replace(whole, x0=starts[0]), starts


def to_ellipsoid(rival: Spread, scale: Scale, m: int) -> Ellipsoid:
    """Return a rival's [A B; C D] and its allowed changes, in the caller's units."""
    (e, axes), n = rival, len(rival[0].A)
    units = np.outer(np.r_[np.ones(n), scale.size[m:]], np.r_[np.ones(n), 1 / scale.size[:m]])
    S = np.block([[e.A, e.B], [e.C, e.D]])
    return units * S[:, : n + m], units * axes[:, :, : n + m]


def _nearest_equilibrium(estimate: Estimate, m: int) -> tuple[Array, Array, Array]:
    """Return the steady state, input and output that lie closest to the data's mean.

    Holding the input at its mean would put an integrating plant's level at infinity.
    """
    A, C, n = estimate.A, estimate.C, len(estimate.A)
    B, b = estimate.B[:, :m], estimate.B[:, m : m + 1].sum(axis=1)
    D, d = estimate.D[:, :m], estimate.D[:, m : m + 1].sum(axis=1)
    if not b.any():  # the caller's point, or the rest before the first experiment
        return np.zeros(n), np.zeros(m), d
    balance = np.hstack([np.eye(n) - A, -B])
    point = np.linalg.lstsq(balance, b, rcond=None)[0]
    directions = np.linalg.svd(balance)[2][n:].T
    signals = np.block([[np.zeros((m, n)), np.eye(m)], [C, D]])
    distance = signals @ point + np.r_[np.zeros(m), d]
    point = point - directions @ np.linalg.lstsq(signals @ directions, distance, rcond=None)[0]
    return point[:n], point[n:], C @ point[:n] + D @ point[n:] + d
