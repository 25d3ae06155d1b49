"""Responses about the operating point. Shift states cost nothing here: the inputs are moved."""

import numpy as np
from scipy import linalg

from .._validation import Array
from .delays import Delayed
from .recursion import filter_states, observability, propagate

# Past inputs that only an unstable inverse of the model could tell are left at rest.
_PAST_INPUT_CUTOFF = 1e-9


def respond(model: Delayed, u: Array, start: Array) -> Array:
    """Return the noise-free outputs."""
    u = model.inputs(u, start)
    return propagate(model.A, u @ model.B.T, start[model.kept]) @ model.C.T + u @ model.D.T


def predict(model: Delayed, u: Array, y: Array, start: Array, horizon: int) -> Array:
    """Return the Kalman predictor's outputs. NaN in y makes no correction."""
    u = model.inputs(u, start)
    drive, direct = u @ model.B.T, u @ model.D.T
    states = filter_states(model.A, model.C, model.K, drive, y - direct, start[model.kept])
    for _ in range(min(horizon, len(u)) - 1):
        states[1:] = states[:-1] @ model.A.T + drive[:-1]
    return states @ model.C.T + direct


def nearest_start(model: Delayed, u: Array, y: Array, spread: Array) -> Array:
    """Return the initial state that minimizes ‖(y − response)/spread‖ over y's known entries."""
    start = np.zeros(len(model.kept) + model.delay.sum())
    error, known = (y - respond(model, u, start)) / spread, ~np.isnan(y)
    model = model._replace(C=model.C / spread[:, None], D=model.D / spread[:, None])
    free = observability(model.A, model.C, len(y))
    wait = min(model.delay.max(initial=0), len(y))
    if not wait:
        start[model.kept] = np.linalg.lstsq(free[known], error[known], rcond=None)[0]
        return start

    # Once the lines have emptied, the start acts only through the state of the dynamics, so a QR
    # factorization turns the rest of the record into as many rows as there are such states.
    early, state = _early_response(model, free, wait)
    Q, R = np.linalg.qr(free[: len(y) - wait][known[wait:]])
    basis = np.vstack([early[known[:wait]], R @ state])
    target = np.concatenate([error[:wait][known[:wait]], error[wait:][known[wait:]] @ Q])
    sizes = np.linalg.norm(basis, axis=0)
    for group in (model.kept, *model.lines):  # each has units of its own
        sizes[group] = sizes[group].max(initial=0) or 1
    return linalg.lstsq(basis / sizes, target, _PAST_INPUT_CUTOFF, lapack_driver="gelsy")[0] / sizes


def _early_response(model: Delayed, free: Array, wait: int) -> tuple[Array, Array]:
    """Return the maps from the start to the outputs before t = wait, and to the state then."""
    n = len(model.kept) + model.delay.sum()
    outputs, state = np.zeros((wait, len(model.C), n)), np.zeros((len(model.kept), n))
    outputs[:, :, model.kept] = free[:wait]
    state[:, model.kept] = np.linalg.matrix_power(model.A, wait)
    impulse = np.concatenate([model.D[None], free[:wait] @ model.B])
    reach = observability(model.A.T, model.B.T, wait)
    for j, line in enumerate(model.lines):
        for t, shift in enumerate(line[:wait]):
            outputs[t:, :, shift] = impulse[: wait - t, :, j]
            state[:, shift] = reach[wait - 1 - t, j]
    return outputs, state
