"""The chosen model in the caller's units, with its dead time and its initial states."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from ..._models.delays import Delayed
from ..._models.recursion import observability, propagate
from ..._models.simulation import early_response
from ..._models.statespace import StateSpace
from ..._validation import Array, Indices
from ..fitting.estimate import Estimate
from ..record import Scale

_FIRM = 1e3  # the weight of the identified state, against a measured output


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
    model: StateSpace, starts: Array, delay: Indices, signals: list[Array], scale: Scale
) -> tuple[StateSpace, Array]:
    """Add the shift states, and carry the starts back to the first samples of the signals.

    The inputs before a record are unknown. They are given the likeliest values that explain its
    first outputs and lead to the identified state.
    """
    if not delay.any():
        return model, starts
    whole, m, shifts = model.with_delay(delay), len(delay), int(delay.sum())
    ends = np.cumsum(delay)
    lines = [np.arange(end - length, end) for length, end in zip(delay, ends, strict=True)]
    kept = shifts + np.arange(model.order)
    parts = Delayed(lines, kept, model.A, model.B, model.C, model.D, model.K)
    assert model.innovation_covariance is not None
    size = scale.size[m:]
    noise = max(float(np.sqrt(np.mean(np.diag(model.innovation_covariance) / size**2))), 1e-9)
    prior = np.r_[np.repeat(scale.size[:m], delay), np.full(model.order, 10.0)]
    found = []
    for w, later in zip(signals, starts, strict=True):
        wait = min(int(delay.max()), len(w) - 1)
        u = parts.inputs(w[: wait + 1, :m] - model.u0, np.zeros(whole.order))
        x = propagate(model.A, u @ model.B.T, np.zeros(model.order))
        errors = (w[: wait + 1, m:] - model.y0 - x @ model.C.T - u @ model.D.T)[:wait] / size
        outputs, state = early_response(parts, observability(model.A, model.C, wait), wait)
        known = ~np.isnan(errors)
        matrix = np.vstack([(outputs / size[:, None])[known], _FIRM * state]) * prior
        target = np.r_[errors[known], _FIRM * (later - x[wait]), np.zeros(whole.order)]
        matrix = np.vstack([matrix, noise * np.eye(whole.order)])
        found.append(prior * linalg.lstsq(matrix, target, lapack_driver="gelsy")[0])
    return replace(whole, x0=found[0]), np.array(found)


def _nearest_equilibrium(estimate: Estimate, m: int) -> tuple[Array, Array, Array]:
    """Return the steady state, input and output that lie closest to the data's mean.

    Holding the input at its mean would put an integrating plant's level at infinity.
    """
    A, C, n = estimate.A, estimate.C, len(estimate.A)
    B, b = estimate.B[:, :m], estimate.B[:, m : m + 1].sum(axis=1)
    D, d = estimate.D[:, :m], estimate.D[:, m : m + 1].sum(axis=1)
    if not b.any() and not d.any():
        return np.zeros(n), np.zeros(m), np.zeros(len(C))
    balance = np.hstack([np.eye(n) - A, -B])
    point = np.linalg.lstsq(balance, b, rcond=None)[0]
    directions = np.linalg.svd(balance)[2][n:].T
    signals = np.block([[np.zeros((m, n)), np.eye(m)], [C, D]])
    distance = signals @ point + np.r_[np.zeros(m), d]
    point = point - directions @ np.linalg.lstsq(signals @ directions, distance, rcond=None)[0]
    return point[:n], point[n:], C @ point[:n] + D @ point[n:] + d
